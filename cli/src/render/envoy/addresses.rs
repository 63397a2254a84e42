//! Refuses addresses that would have Envoy call itself, or bind one address twice.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use oauth_resource_filter::base::web_url::WebUrl;

use super::options::EnvoyOptions;
use crate::destinations::bare_host;
use crate::http::is_loopback;
use crate::outcome::Misuse;

/// Checks that `--listen`, `--admin` and each `--upstream` are different addresses.
pub fn check(options: &EnvoyOptions) -> Result<(), Misuse> {
    let is_upstream = |bound| options.upstream.iter().any(|upstream| leads_to(&upstream.origin, bound));

    if is_upstream(options.listen) {
        return Err(Misuse("--upstream is the address of --listen: Envoy would call itself".into()));
    }
    let Some(admin) = options.admin else { return Ok(()) };
    if overlap(admin, options.listen) {
        return Err(Misuse("--admin is the address of --listen: give it another port".into()));
    }
    if is_upstream(admin) {
        return Err(Misuse("--upstream is the address of --admin: clients would reach that".into()));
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
