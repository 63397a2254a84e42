//! `render istio`: the plugin, a way out to each issuer, and the patches that Istio's plugin API cannot express.

mod attachment;
mod coverage;
mod egress;
mod envoy_filter;
mod extension;
mod names;
mod raw_tcp;
mod undeclared_port;

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use self::attachment::{Attachment, Place};
use super::plugin::{Plugin, has_number, present};
use super::rendering::{Rendered, Renderer};
use super::unquoted::Unquoted;
use super::{Purpose, Shared, completion};
use crate::finding::Finding;
use crate::input::{PROXY_ANNOTATION, Source, is_long_integer, is_replaceable};
use crate::outcome::Misuse;
use crate::sessions;

#[derive(clap::Args)]
pub struct IstioOptions {
    /// The module's image, such as registry.example.com/oauth-resource-filter:0.1.0, or an https or file URL
    #[arg(long, value_name = "REF", value_parser = Unquoted(names::module_url))]
    image: String,
    /// The SHA-256 digest that the module or its image must have. An http URL needs it
    #[arg(long, value_name = "HEX", value_parser = names::sha256)]
    sha256: Option<String>,
    /// The Secret with credentials for that image
    #[arg(long, value_name = "NAME", value_parser = names::subdomain)]
    image_pull_secret: Option<String>,
    #[command(flatten)]
    attachment: Attachment,
    /// Refuse raw TCP, which no HTTP filter sees, on every port [default: for a sidecar or waypoint that enforces]
    #[arg(long, conflicts_with = "ports")]
    http_only: bool,
    /// Let raw TCP pass on this port, which must not lead to the protected server (repeatable)
    #[arg(long, value_name = "PORT", conflicts_with = "ports", value_parser = clap::value_parser!(u16).range(1..))]
    allow_tcp: Vec<u16>,
    /// The name of the plugin, and part of the other manifests' names
    #[arg(long, default_value = "oauth-resource", value_parser = names::label)]
    name: String,
    /// The namespace of the pods, gateway or waypoint [default: kubectl's]
    #[arg(long, short, value_parser = names::label)]
    namespace: Option<String>,
    /// What loads the module [default: wasm-plugin, unless the config or --service needs another]
    #[arg(long, value_enum)]
    kind: Option<Kind>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    WasmPlugin,
    TrafficExtension,
    EnvoyFilter,
}

impl Renderer for IstioOptions {
    type Output = Vec<Value>;

    fn config_errors(&self, source: &Source, config: &Config, _purpose: Purpose) -> Result<Vec<Finding>, Misuse> {
        mistakes(source, config, self)
    }

    fn complete(&self, document: &mut Value, _config: &Config, _purpose: Purpose) {
        completion::log_audits(document);
    }

    fn render(&self, plugin: &Plugin<'_>, shared: &Shared) -> Result<Rendered<Vec<Value>>, Misuse> {
        render(plugin, shared, self)
    }
}

/// What is wrong with the config in this kind of proxy.
fn mistakes(source: &Source, config: &Config, arguments: &IstioOptions) -> Result<Vec<Finding>, Misuse> {
    let place = arguments.attachment.place(arguments.namespace.as_deref())?;
    coverage::refuse_unfiltered(&place)?;
    if is_replaceable(Some(&arguments.image), arguments.sha256.as_deref()) {
        return Err(Misuse(
            "--image is plain http, so whoever is on the way can replace the module: use https, or give the module's \
             digest as --sha256"
                .into(),
        ));
    }
    let mut mistakes =
        Vec::from_iter(place.routing().and_then(|routing| routing.weaker_choice(config, &source.document)));
    mistakes.extend(sessions::unstated(source, config, Some(place.kind())));
    mistakes.extend(sessions::misplaced_auto(source, config, Some(place.kind())));
    Ok(mistakes)
}

fn render(plugin: &Plugin<'_>, shared: &Shared, arguments: &IstioOptions) -> Result<Rendered<Vec<Value>>, Misuse> {
    let place = arguments.attachment.place(arguments.namespace.as_deref())?;
    let kind = kind(plugin, &place, arguments)?;
    let tcp_policy = raw_tcp::policy(&plugin.compiled.config, &place, arguments)?;
    let egress = egress::plan(plugin, shared, arguments)?;
    let config = plugin.config(|origin| egress.cluster(origin));
    if kind != Kind::EnvoyFilter && has_number(&config, |number| is_long_integer(&number.to_string())) {
        return Err(Misuse(
            "Istio passes numbers as doubles, which would change an integer of 2^53 or more: quote it".into(),
        ));
    }
    let (extension, loading) = match kind {
        Kind::WasmPlugin => (Some(extension::wasm_plugin(plugin, config, &place, arguments)), Vec::new()),
        Kind::TrafficExtension => (Some(extension::traffic_extension(plugin, config, &place, arguments)), Vec::new()),
        Kind::EnvoyFilter => (None, envoy_filter::loading_patches(plugin, config, &place, arguments)?),
    };
    let filters = [loading, undeclared_port::patches(&place, arguments)].concat();
    let patches = envoy_filter::manifest(plugin, filters, &egress.services(), &place, arguments);

    let mut notes = [egress.notes, coverage::notes(plugin, &place, arguments)].concat();
    notes.extend(raw_tcp::note(&place, tcp_policy.is_some()));
    notes.extend(audit_note(&plugin.compiled.config));
    notes.extend(extension.as_ref().and_then(|_| extension::environment_note(plugin)));
    let warnings = Vec::from_iter(coverage::release_warning(&place));
    // Clusters and buffers first, so that they are there when the filter starts.
    let documents = egress.manifests.into_iter().chain(patches).chain(tcp_policy);
    Ok(Rendered { output: documents.chain(extension).collect(), warnings, notes })
}

fn audit_note(config: &Config) -> Option<String> {
    let mut levels = config.resources.iter().filter_map(|resource| resource.audit.as_ref()?.log);
    let note = "Istio's proxies log at `warning`, which leaves out the records of `audit.log: info`: write `log: warn`, \
                unless an access log takes them or you have lowered that level";
    levels.any(|level| level.as_str() == "INFO").then(|| note.to_owned())
}

fn kind(plugin: &Plugin<'_>, place: &Place<'_>, arguments: &IstioOptions) -> Result<Kind, Misuse> {
    match (arguments.kind, plugin.key_that_reads_bodies()) {
        (None | Some(Kind::EnvoyFilter), Some(_)) => Ok(Kind::EnvoyFilter),
        (Some(_), Some(key)) => Err(Misuse(
            format!("`{key}` needs a setting of Envoy's that only --kind envoy-filter can make"),
        )),
        // Istio 1.28 and 1.29 would take a WasmPlugin and never load it. A kind that they lack makes kubectl fail.
        (Some(Kind::WasmPlugin), None) if place.service_namespace().is_some() => Err(Misuse(
            "before 1.30.3, Istio accepts a WasmPlugin outside the waypoint's namespace and never loads it: use --kind \
             traffic-extension, or give the Service a waypoint in its own namespace"
                .into(),
        )),
        (None, None) if place.service_namespace().is_some() => Ok(Kind::TrafficExtension),
        (chosen, None) => Ok(chosen.unwrap_or(Kind::WasmPlugin)),
    }
}

impl IstioOptions {
    /// In the proxy's namespace.
    fn manifest(&self, api: (&str, &str), name: &str, annotations: Option<Value>, spec: Value) -> Value {
        manifest(api, json!({ "name": name, "namespace": self.namespace, "annotations": annotations }), spec)
    }

    /// A plugin or a policy for the place. Istio attaches one only from the namespace of what it names.
    fn attached(&self, api: (&str, &str), name: &str, place: &Place<'_>, spec: Value) -> Value {
        let namespace = place.service_namespace().or(self.namespace.as_deref());
        let annotations = kind_annotation(place);
        let metadata = json!({ "name": name, "namespace": namespace, "annotations": annotations });
        manifest(api, metadata, joined(place.selection(), spec))
    }
}

/// Tells `check` which kind of proxy a manifest is for, where it would guess wrong.
fn kind_annotation(place: &Place<'_>) -> Option<Value> {
    (place.apparent_kind() != place.kind()).then(|| json!({ PROXY_ANNOTATION: place.kind().name() }))
}

fn manifest((api_version, kind): (&str, &str), metadata: Value, spec: Value) -> Value {
    json!({ "apiVersion": api_version, "kind": kind, "metadata": present(metadata), "spec": present(spec) })
}

fn joined(first: Value, second: Value) -> Value {
    [first, second].iter().filter_map(Value::as_object).flatten().map(|(key, value)| (key, value.clone())).collect()
}
