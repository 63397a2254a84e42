//! The command-line options that say how Envoy is to run the filter.

use std::net::SocketAddr;
use std::path::PathBuf;

use oauth_resource_filter::base::web_url::WebUrl;

use super::peer::AddressRange;
use super::rate_limit_service;
use crate::render::unquoted::Unquoted;
use crate::upstreams::UpstreamServer;

/// The options that `render envoy` and `run` have, and `render istio` does not.
#[derive(clap::Args)]
pub struct EnvoyOptions {
    /// The module, oauth-resource-filter.wasm
    #[arg(long, value_name = "PATH")]
    pub module: PathBuf,
    /// The server to protect, such as http://127.0.0.1:3000; h2c:// or grpc:// for HTTP/2. Repeat it as RESOURCE=URL
    /// for a resource with a server of its own [default: the config's upstream.url]
    #[arg(long, value_name = "[RESOURCE=]URL", value_parser = Unquoted(UpstreamServer::parse))]
    pub(super) upstream: Vec<UpstreamServer>,
    /// Where Envoy listens: an IP address and a port
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = parse_address)]
    pub(super) listen: SocketAddr,
    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, value_name = "PATH", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// The private key for --tls-cert
    #[arg(long, value_name = "PATH", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// Send the upstream its own name as Host, in place of the client's
    #[arg(long)]
    pub(super) rewrite_host: bool,
    /// Take the caller's address from X-Forwarded-For if the request comes from here, such as 10.0.0.0/8 (repeatable)
    #[arg(long = "trusted-proxy", value_name = "CIDR", value_parser = AddressRange::parse)]
    pub(super) trusted_proxies: Vec<AddressRange>,
    /// Have this rate limit service count each user's calls for all replicas, such as grpc://ratelimit:8081
    #[arg(long, value_name = "URL", value_parser = Unquoted(rate_limit_service::parse_url))]
    pub(super) rate_limit_service: Option<WebUrl>,
    /// Open Envoy's admin interface, which has the counters, at this address
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    pub(super) admin: Option<SocketAddr>,
}

/// Parses an address to listen on. Envoy binds only to an IP address, so `localhost` is replaced with one.
pub fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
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
