//! The options that a rendering takes for any proxy.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use oauth_resource_filter::base::web_url::WebUrl;

use super::unquoted::Unquoted;
use crate::destinations::parse_origin;
use crate::load::ConfigChoice;

/// The command-line options that `render envoy`, `render istio` and `run` share.
#[derive(clap::Args)]
pub struct RenderOptions {
    #[command(flatten)]
    pub choice: ConfigChoice,
    /// Do not ask the issuers where their keys are
    #[arg(long)]
    pub(super) offline: bool,
    /// Go on without an issuer whose discovery fails, as --offline does for all
    #[arg(long, conflicts_with = "offline")]
    pub(super) keep_going: bool,
    /// A further origin that the filter calls, such as the key host with --offline (repeatable)
    #[arg(long = "origin", value_name = "URL", value_parser = Unquoted(parse_origin))]
    pub(super) origins: Vec<WebUrl>,
    /// Trust the certificates in this PEM file, in place of the system's
    #[arg(long, value_name = "PATH")]
    pub(super) ca_file: Option<PathBuf>,
    /// The PEM file that the proxy is to trust, by its path where the proxy runs
    #[arg(long, value_name = "PATH", value_parser = NonEmptyStringValueParser::new())]
    pub(super) proxy_ca_file: Option<String>,
}

/// Says what the rendered configuration is for.
#[derive(Clone, Copy, PartialEq)]
pub enum RenderPurpose {
    /// `render` prints it, for a proxy that may run anywhere.
    Print,
    /// `run` starts Envoy with it in the tool's own environment, and applies edits to it.
    Run,
}
