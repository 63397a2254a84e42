//! The command-line options that say how Envoy is to run the filter.

use std::net::SocketAddr;
use std::path::PathBuf;

use oauth_resource_filter::base::web_url::WebUrl;

use super::rate_limit_service;
use super::upstream::UpstreamServer;
use crate::render::unquoted::Unquoted;

/// The options that `render envoy` and `run` have, and `render istio` does not.
#[derive(clap::Args)]
pub struct EnvoyOptions {
    /// The module, oauth-resource-filter.wasm
    #[arg(long, value_name = "PATH")]
    pub module: PathBuf,
    /// The server to protect, such as http://127.0.0.1:3000; h2c:// or grpc:// for HTTP/2. Repeat it as RESOURCE=URL
    /// for a resource with a server of its own
    #[arg(long, value_name = "[RESOURCE=]URL", required = true, value_parser = Unquoted(UpstreamServer::parse))]
    pub(super) upstream: Vec<UpstreamServer>,
    /// Where Envoy listens: an IP address and a port
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = parse_address)]
    pub(super) listen: SocketAddr,
    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, value_name = "PATH", requires = "tls_key")]
    pub(super) tls_cert: Option<PathBuf>,
    /// The private key for --tls-cert
    #[arg(long, value_name = "PATH", requires = "tls_cert")]
    pub(super) tls_key: Option<PathBuf>,
    /// Send the upstream its own name as Host, in place of the client's
    #[arg(long)]
    pub(super) rewrite_host: bool,
    /// Have this rate limit service count each user's calls for all replicas, such as grpc://ratelimit:8081
    #[arg(long, value_name = "URL", value_parser = Unquoted(rate_limit_service::parse_url))]
    pub(super) rate_limit_service: Option<WebUrl>,
    /// Open Envoy's admin interface, which has the counters, at this address
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    pub(super) admin: Option<SocketAddr>,
}

/// Parses an address to listen on. Envoy binds only to an IP address, so `localhost` is replaced with one.
fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let address = match text.strip_prefix("localhost:") {
        Some(port) => format!("127.0.0.1:{port}"),
        None => text.to_owned(),
    };
    address.parse().map_err(|_| "write an IP address and a port: 0.0.0.0:8080, or [::]:8080")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_an_ip_address_or_localhost_with_a_port() {
        assert_eq!(parse_address("localhost:80").unwrap().to_string(), "127.0.0.1:80");
        assert_eq!(parse_address("[::]:8080").unwrap().to_string(), "[::]:8080");
        for text in ["example.com:80", "127.0.0.1", ":80", "localhost:65536"] {
            assert!(parse_address(text).is_err(), "{text}");
        }
    }
}
