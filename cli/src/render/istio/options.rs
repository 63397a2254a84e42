//! The command-line options that say how Istio is to load the filter.

use super::attachment::AttachmentOptions;
use super::placement::Placement;
use crate::outcome::Misuse;
use crate::render::names;
use crate::render::unquoted::Unquoted;

/// The options that only `render istio` has.
#[derive(clap::Args)]
pub struct IstioOptions {
    /// The module's image, such as registry.example.com/oauth-resource-filter:0.1.0, or an https or file URL
    #[arg(long, value_name = "REF", value_parser = Unquoted(names::module_url))]
    pub(super) image: String,
    /// The SHA-256 digest that the module or its image must have. An http URL needs it
    #[arg(long, value_name = "HEX", value_parser = names::sha256)]
    pub(super) sha256: Option<String>,
    /// The Secret with credentials for that image
    #[arg(long, value_name = "NAME", value_parser = names::dns_subdomain)]
    pub(super) image_pull_secret: Option<String>,
    #[command(flatten)]
    attachment: AttachmentOptions,
    /// Refuse raw TCP, which no HTTP filter sees, on every port [default: for a sidecar or waypoint that enforces]
    #[arg(long, conflicts_with = "ports")]
    pub(super) http_only: bool,
    /// Let raw TCP pass on this port, which must not lead to the protected server (repeatable)
    #[arg(long, value_name = "PORT", conflicts_with = "ports", value_parser = clap::value_parser!(u16).range(1..))]
    pub(super) allow_tcp: Vec<u16>,
    /// The name of the plugin, and part of the other manifests' names
    #[arg(long, default_value = "oauth-resource", value_parser = names::dns_label)]
    pub(super) name: String,
    /// The namespace of the pods, gateway or waypoint [default: kubectl's]
    #[arg(long, short, value_parser = names::dns_label)]
    pub(super) namespace: Option<String>,
    /// What loads the module [default: wasm-plugin, unless the config or --service needs another]
    #[arg(long, value_enum)]
    pub(super) kind: Option<LoaderKind>,
}

/// The kinds of manifest that can load the module.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LoaderKind {
    WasmPlugin,
    TrafficExtension,
    EnvoyFilter,
}

impl IstioOptions {
    /// Returns the proxies that get the filter.
    pub(super) fn placement(&self) -> Result<Placement<'_>, Misuse> {
        self.attachment.placement(self.namespace.as_deref())
    }
}
