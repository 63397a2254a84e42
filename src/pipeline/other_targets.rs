//! Headers from which a backend or an access log may take another host or path than the one that was checked.

use crate::base::headers::{RequestHead, same_to_backends};
use crate::policy::Resource;
use crate::policy::routing::virtual_hosts::canonical_host;

pub(super) const ORIGINAL_PATH: &str = "x-envoy-original-path";

pub(super) const PATH_HEADERS: [&str; 8] = [
    "x-original-url",
    "x-original-uri",
    "x-rewrite-url",
    "x-forwarded-uri",
    "x-forwarded-path",
    ORIGINAL_PATH,
    "x-envoy-original-url",
    "x-envoy-original-host",
];

const HOST_HEADERS: [&str; 5] =
    ["x-forwarded-host", "x-forwarded-server", "x-original-host", "x-host", "x-http-host-override"];

/// The headers that name a host which is neither the request's nor its resource's.
pub(super) fn naming_other_hosts<'a>(head: &'a RequestHead, resource: Option<&Resource>) -> Vec<&'a str> {
    let is_checked = |host: &[u8]| {
        let host = canonical_host(host.trim_ascii());
        host == canonical_host(head.authority())
            || resource.is_some_and(|own| host == canonical_host(own.identifier.authority().as_bytes()))
    };
    let mut names = Vec::new();
    for (name, value) in &head.headers.0 {
        let is_harmless = if name == "forwarded" {
            hosts_in_forwarded(value).all(is_checked)
        } else if HOST_HEADERS.iter().any(|own| same_to_backends(own, name)) {
            value.split(|&byte| byte == b',').all(is_checked)
        } else {
            true
        };
        if !is_harmless {
            names.push(name.as_str());
        }
    }
    names
}

/// The values of `host` (RFC 7239 section 5.3). Quotes hide no separator here, since not every parser knows them.
fn hosts_in_forwarded(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    value.split(|byte| b",;".contains(byte)).filter_map(|pair| {
        let mut halves = pair.splitn(2, |&byte| byte == b'=');
        let (name, host) = (halves.next()?.trim_ascii(), halves.next()?.trim_ascii());
        let unquoted = host.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
        name.eq_ignore_ascii_case(b"host").then(|| unquoted.unwrap_or(host))
    })
}
