//! Refuses addresses that would have Envoy call itself, or bind one twice.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use oauth_resource_filter::base::web_url::WebUrl;

use super::EnvoyOptions;
use crate::destinations::bare_host;
use crate::http::is_loopback;
use crate::outcome::Misuse;

pub fn check(EnvoyOptions { listen, upstream, admin, .. }: &EnvoyOptions) -> Result<(), Misuse> {
    let is_upstream = |bound| upstream.iter().any(|one| leads_to(&one.origin, bound));
    let fault = match *admin {
        _ if is_upstream(*listen) => "--upstream is the address of --listen: Envoy would call itself",
        Some(admin) if overlap(admin, *listen) => "--admin is the address of --listen: give it another port",
        Some(admin) if is_upstream(admin) => "--upstream is the address of --admin: clients would reach that",
        _ => return Ok(()),
    };
    Err(Misuse(fault.into()))
}

/// Port 0 is any free one. Envoy's `[::]` takes no IPv4.
fn overlap(one: SocketAddr, other: SocketAddr) -> bool {
    let shares_host = one.ip() == other.ip() || one.ip().is_unspecified() || other.ip().is_unspecified();
    one.port() != 0 && one.port() == other.port() && one.is_ipv4() == other.is_ipv4() && shares_host
}

/// As far as can be told without knowing the machine on which Envoy will run.
fn leads_to(url: &WebUrl, bound: SocketAddr) -> bool {
    let addresses: Vec<IpAddr> = match bare_host(url).parse() {
        Ok(address) => vec![address],
        Err(_) if is_loopback(url) => vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()],
        Err(_) => Vec::new(),
    };
    let mut possible = addresses.into_iter().filter(|ip| *ip == bound.ip() || ip.is_loopback() || ip.is_unspecified());
    possible.any(|ip| overlap(SocketAddr::new(ip, url.port()), bound))
}
