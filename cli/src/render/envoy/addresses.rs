//! Refuses addresses that would have Envoy call itself, or bind one address twice.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use oauth_resource_filter::base::web_url::WebUrl;

use super::options::EnvoyOptions;
use crate::destinations::bare_host;
use crate::http::is_loopback;
use crate::outcome::Misuse;
use crate::upstreams::UpstreamServer;

/// Checks that `--listen`, `--admin` and each server that Envoy calls are different addresses.
pub fn check(options: &EnvoyOptions, servers: &[UpstreamServer]) -> Result<(), Misuse> {
    let upstream_at = |bound| {
        let server = servers.iter().find(|server| leads_to(&server.origin, bound))?;
        Some(if server.is_in_config { "an `upstream.url`" } else { "--upstream" })
    };

    if let Some(upstream) = upstream_at(options.listen) {
        return Err(Misuse(format!("{upstream} is the address of --listen: Envoy would call itself")));
    }
    if options.rate_limit_service.as_ref().is_some_and(|service| leads_to(service, options.listen)) {
        return Err(Misuse("--rate-limit-service is the address of --listen: Envoy would call itself".into()));
    }
    let Some(admin) = options.admin else { return Ok(()) };
    if overlap(admin, options.listen) {
        return Err(Misuse("--admin is the address of --listen: give it another port".into()));
    }
    if let Some(upstream) = upstream_at(admin) {
        return Err(Misuse(format!("{upstream} is the address of --admin: clients would reach that")));
    }
    Ok(())
}

/// Says whether two addresses can be the same socket.
fn overlap(first: SocketAddr, second: SocketAddr) -> bool {
    // Port 0 stands for any free port.
    let shares_port = first.port() != 0 && first.port() == second.port();
    // Envoy's `[::]` takes no IPv4 connections.
    let shares_family = first.is_ipv4() == second.is_ipv4();
    let shares_host = first.ip() == second.ip() || first.ip().is_unspecified() || second.ip().is_unspecified();
    shares_port && shares_family && shares_host
}

/// Says whether a call to `url` would reach the socket that Envoy binds at `bound`, as far as can be told without
/// knowing the machine on which Envoy will run.
fn leads_to(url: &WebUrl, bound: SocketAddr) -> bool {
    known_addresses(url).into_iter().any(|ip| {
        let is_envoys_machine = ip == bound.ip() || ip.is_loopback() || ip.is_unspecified();
        is_envoys_machine && overlap(SocketAddr::new(ip, url.port()), bound)
    })
}

/// Returns the IP addresses that the URL's host has on any machine.
fn known_addresses(url: &WebUrl) -> Vec<IpAddr> {
    if let Ok(address) = bare_host(url).parse() {
        return vec![address];
    }
    if is_loopback(url) {
        return vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
    }
    Vec::new()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{envoy_misuse, simple_config};

    #[test]
    fn addresses_overlap_on_one_port_of_one_family() {
        for (first, second, expected) in [
            ("127.0.0.1:80", "127.0.0.1:80", true),
            ("0.0.0.0:80", "127.0.0.1:80", true),
            ("[::1]:80", "[::]:80", true),
            ("127.0.0.1:80", "127.0.0.1:81", false),
            ("127.0.0.1:80", "127.0.0.2:80", false),
            ("127.0.0.1:0", "127.0.0.1:0", false),
            ("[::]:80", "127.0.0.1:80", false),
        ] {
            assert_eq!(overlap(first.parse().unwrap(), second.parse().unwrap()), expected, "{first} and {second}");
        }
    }

    #[test]
    fn a_url_leads_to_envoy_only_if_it_does_on_any_machine() {
        for (url, bound, expected) in [
            ("http://localhost:80", "0.0.0.0:80", true),
            ("http://localhost:80", "[::1]:80", true),
            ("http://192.0.2.1", "192.0.2.1:80", true),
            ("http://192.0.2.1", "0.0.0.0:80", false),
            ("http://server", "0.0.0.0:80", false),
        ] {
            assert_eq!(leads_to(&WebUrl::parse(url).unwrap(), bound.parse().unwrap()), expected, "{url} to {bound}");
        }
    }

    #[test]
    fn each_collision_names_its_two_options() {
        for (options, start) in [
            ("--upstream http://localhost:8080", "--upstream is the address of --listen"),
            ("--upstream http://server --rate-limit-service grpc://localhost:8080", "--rate-limit-service is the"),
            ("--upstream http://server --admin 127.0.0.1:8080", "--admin is the address of --listen"),
            ("--upstream http://localhost:9 --admin 127.0.0.1:9", "--upstream is the address of --admin"),
        ] {
            assert!(envoy_misuse(&simple_config(), options).starts_with(start), "{options}");
        }
    }
}
