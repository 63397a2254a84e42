//! The `render` command prints a config together with all that a proxy needs around it.

mod completion;
mod discovery;
mod envoy;
mod envoy_gateway;
mod istio;
mod kubernetes;
mod names;
mod objects;
mod options;
mod plugin;
mod private_keys;
mod rendering;
#[cfg(test)]
pub mod test_support;
mod unquoted;
pub mod yaml;

use serde_json::{Value, json};

pub use self::discovery::IssuerMetadataCache;
pub use self::envoy::{
    AuditOutput, EnvoyBootstrap, EnvoyCluster, EnvoyListener, EnvoyOptions, RouteSource, parse_address, served_tls,
};
use self::envoy_gateway::EnvoyGatewayOptions;
use self::istio::IstioOptions;
pub use self::options::{RenderOptions, RenderPurpose};
pub use self::plugin::{STRING_VALUE, WASM_FILTER};
pub use self::rendering::{Rendering, render};
use crate::outcome::{CommandResult, Misuse};
use crate::terminal;

/// The subcommands of `render`, one for each kind of proxy.
#[derive(clap::Subcommand)]
pub enum RenderCommand {
    /// Print a complete Envoy bootstrap
    Envoy {
        #[command(flatten)]
        shared: RenderOptions,
        #[command(flatten)]
        proxy: EnvoyOptions,
    },
    /// Print Envoy Gateway's manifests for a protected HTTPRoute
    EnvoyGateway {
        #[command(flatten)]
        shared: RenderOptions,
        #[command(flatten)]
        proxy: EnvoyGatewayOptions,
    },
    /// Print Istio's manifests for a sidecar, a gateway or a waypoint
    Istio {
        #[command(flatten)]
        shared: RenderOptions,
        #[command(flatten)]
        proxy: IstioOptions,
    },
}

/// Runs the command: prints the proxy's configuration as YAML, or as JSON if `json` is set.
pub fn run(target: &RenderCommand, json: bool) -> Result<CommandResult, Misuse> {
    let mut cache = IssuerMetadataCache::default();
    match target {
        RenderCommand::Envoy { shared, proxy } => {
            let rendering = render(proxy, shared, RenderPurpose::Print, &mut cache)?;
            Ok(command_result(rendering, json, bootstrap_text))
        }
        RenderCommand::EnvoyGateway { shared, proxy } => {
            let rendering = render(proxy, shared, RenderPurpose::Print, &mut cache)?;
            Ok(command_result(rendering, json, manifests_text))
        }
        RenderCommand::Istio { shared, proxy } => {
            let rendering = render(proxy, shared, RenderPurpose::Print, &mut cache)?;
            Ok(command_result(rendering, json, manifests_text))
        }
    }
}

/// Turns a rendering into what the command prints. `to_text` writes out the proxy's configuration, if there is one.
fn command_result<T>(rendering: Rendering<T>, json: bool, to_text: fn(T, bool) -> String) -> CommandResult {
    let Rendering { output, remarks, .. } = rendering;
    match output {
        Ok(output) => CommandResult { output: to_text(output, json), remarks, has_findings: false },
        Err(errors) => CommandResult { remarks, ..CommandResult::of_errors("", &errors, json) },
    }
}

fn bootstrap_text(bootstrap: EnvoyBootstrap, json: bool) -> String {
    let document = bootstrap.to_static_json();
    if json { terminal::json(&document) } else { yaml::documents(&[document]) }
}

fn manifests_text(manifests: Vec<Value>, json: bool) -> String {
    if json {
        terminal::json(&json!({ "apiVersion": "v1", "kind": "List", "items": manifests }))
    } else {
        yaml::documents(&manifests)
    }
}

#[cfg(test)]
mod tests {
    use super::test_support::render_envoy;
    use super::*;
    use crate::finding::Finding;

    /// This only renders, so nothing listens at the address.
    fn for_run(listen: &str) -> Result<Vec<Value>, Vec<Finding>> {
        let resource =
            json!({ "resource": "http://127.0.0.1/mcp", "authorization_servers": "http://127.0.0.1:1", "mcp": {} });
        let options = format!("--upstream http://127.0.0.1:2 --listen {listen}");
        let bootstrap =
            render_envoy(&json!({ "resources": [resource] }), &options, RenderPurpose::Run).unwrap().output?;
        Ok(vec![bootstrap.to_static_json()])
    }

    #[test]
    fn run_chooses_a_session_secret_only_on_loopback() {
        for listen in ["127.0.0.1:0", "[::1]:0"] {
            assert!(Value::from(for_run(listen).unwrap()).to_string().contains(r#""session_secrets":"auto""#));
        }
        let places: Vec<_> = for_run("0.0.0.0:0").unwrap_err().into_iter().map(|finding| finding.place).collect();
        assert_eq!(places, ["resources[0].mcp"]);
    }
}
