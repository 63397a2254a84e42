//! Renders configs for unit tests. It asks no issuer, and opens no socket.

use clap::Parser;
use serde_json::{Value, json};

use super::discovery::IssuerMetadataCache;
use super::envoy::{EnvoyBootstrap, EnvoyOptions};
use super::envoy_gateway::EnvoyGatewayOptions;
use super::istio::IstioOptions;
use super::options::{RenderOptions, RenderPurpose};
use super::rendering::{Renderer, Rendering, render};
use crate::outcome::Misuse;

/// A command line with the shared options and those of one proxy.
#[derive(Parser)]
struct TestCommandLine<T: clap::Args> {
    #[command(flatten)]
    shared: RenderOptions,
    #[command(flatten)]
    proxy: T,
}

/// Returns a config with these resources, which all trust one issuer.
pub fn config_of(identifiers: &[&str]) -> Value {
    let resources: Vec<Value> = identifiers.iter().map(|identifier| json!({ "resource": identifier })).collect();
    json!({ "defaults": { "authorization_servers": ["https://auth.example.com"] }, "resources": resources })
}

/// Returns a config with one resource.
pub fn simple_config() -> Value {
    config_of(&["https://api.example.com/mcp"])
}

/// Renders a config with options that are separated by spaces. The error is the message of a misuse.
fn render_with<T>(config: &Value, options: &str, purpose: RenderPurpose) -> Result<Rendering<T::Output>, String>
where
    T: clap::Args + Renderer,
{
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), config.to_string()).unwrap();

    let mut words = vec!["render", file.path().to_str().unwrap(), "--offline"];
    words.extend(options.split_whitespace());
    let command = TestCommandLine::<T>::try_parse_from(words).unwrap();
    render(&command.proxy, &command.shared, purpose, &mut IssuerMetadataCache::default()).map_err(|Misuse(cause)| cause)
}

pub fn render_envoy(
    config: &Value,
    options: &str,
    purpose: RenderPurpose,
) -> Result<Rendering<EnvoyBootstrap>, String> {
    let options = format!("--module /absent/filter.wasm --proxy-ca-file /ca.pem {options}");
    render_with::<EnvoyOptions>(config, &options, purpose)
}

/// Returns the bootstrap that `render envoy` would print.
pub fn bootstrap(config: &Value, options: &str) -> EnvoyBootstrap {
    render_envoy(config, options, RenderPurpose::Print).unwrap().output.unwrap()
}

/// Returns the message with which `render envoy` refuses the options.
pub fn envoy_misuse(config: &Value, options: &str) -> String {
    render_envoy(config, options, RenderPurpose::Print).err().expect("the options were accepted")
}

fn render_istio(config: &Value, options: &str) -> Result<Rendering<Vec<Value>>, String> {
    render_with::<IstioOptions>(
        config,
        &format!("--image registry.example.com/filter:1 {options}"),
        RenderPurpose::Print,
    )
}

/// Returns the manifests that `render istio` would print.
pub fn manifests(config: &Value, options: &str) -> Vec<Value> {
    render_istio(config, options).unwrap().output.unwrap()
}

/// Returns the first manifest of a kind.
pub fn manifest_of_kind(kind: &str, config: &Value, options: &str) -> Option<Value> {
    manifests(config, options).into_iter().find(|manifest| manifest["kind"] == kind)
}

/// Returns what `render istio` would print on standard error.
pub fn istio_remarks(config: &Value, options: &str) -> String {
    render_istio(config, options).unwrap().remarks.join("\n")
}

/// Returns the message with which `render istio` refuses the options.
pub fn istio_misuse(config: &Value, options: &str) -> String {
    render_istio(config, options).err().expect("the options were accepted")
}

/// Renders for the Service `server` in the namespace `apps`. Without a `--gateway` among the options, that is `edge`.
pub fn render_envoy_gateway(config: &Value, options: &str) -> Result<Rendering<Vec<Value>>, String> {
    let mut options = format!("--namespace apps --listener https --backend server:80 {options}");
    for (option, value) in [("--gateway ", "edge"), ("--image ", "registry.example.com/filter:1")] {
        if !options.contains(option) {
            options = format!("{options} {option}{value}");
        }
    }
    render_with::<EnvoyGatewayOptions>(config, &options, RenderPurpose::Print)
}

/// Returns the manifest of this kind that `render envoy-gateway` would print.
pub fn gateway_manifest(kind: &str, config: &Value, options: &str) -> Value {
    let manifests = render_envoy_gateway(config, options).unwrap().output.unwrap();
    manifests.into_iter().find(|manifest| manifest["kind"] == kind).unwrap()
}

/// Returns the errors with which `render envoy-gateway` refuses a config, each as its place and its message.
pub fn gateway_errors(config: &Value) -> String {
    let errors = render_envoy_gateway(config, "").unwrap().output.unwrap_err();
    errors.iter().map(|error| format!("{}: {}\n", error.place, error.message)).collect()
}
