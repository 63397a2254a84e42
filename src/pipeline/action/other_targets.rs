//! Finds the headers from which a backend or an access log may take another host or path than the one that was checked.

use crate::base::headers::{Headers, RequestHead, same_to_backends};
use crate::policy::Resource;
use crate::policy::routing::virtual_hosts::canonical_host;

/// Envoy puts the path here when it rewrites it. A client can send it too.
pub(super) const ORIGINAL_PATH: &str = "x-envoy-original-path";

/// Some backends route by these in place of the request's own target. They are always removed.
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

/// Some backends take the host from these. Proxies set them honestly too, so only those that name another host go.
const HOST_HEADERS: [&str; 5] =
    ["x-forwarded-host", "x-forwarded-server", "x-original-host", "x-host", "x-http-host-override"];

/// Tells whether the request has any header from which a backend could take the host.
pub(super) fn has_host_header(headers: &Headers) -> bool {
    headers.first("forwarded").is_some() || HOST_HEADERS.iter().any(|name| headers.has_in_any_variant(name))
}

/// Lists the headers that name a host which is neither the request's nor its resource's.
#[inline(never)]
pub(super) fn naming_other_hosts<'a>(head: &'a RequestHead, resource: Option<&Resource>) -> Vec<&'a [u8]> {
    let is_checked = |host: &[u8]| {
        let host = canonical_host(host.trim_ascii());
        host == canonical_host(head.authority())
            || resource.is_some_and(|resource| host == canonical_host(resource.identifier.authority().as_bytes()))
    };
    let mut names = Vec::new();
    for (name, value) in head.headers.iter() {
        let is_harmless = if name == b"forwarded" {
            hosts_in_forwarded(value).all(is_checked)
        } else if HOST_HEADERS.iter().any(|known| same_to_backends(known, name)) {
            value.split(|&byte| byte == b',').all(is_checked)
        } else {
            true
        };
        if !is_harmless {
            names.push(name);
        }
    }
    names
}

/// Lists the values of `host` in a `Forwarded` header (RFC 7239 section 5.3). It splits inside quotes too, because
/// some parsers do.
fn hosts_in_forwarded(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    value.split(|byte| b",;".contains(byte)).filter_map(|pair| {
        let mut halves = pair.splitn(2, |&byte| byte == b'=');
        let name = halves.next()?.trim_ascii();
        let host = halves.next()?.trim_ascii();
        if !name.eq_ignore_ascii_case(b"host") {
            return None;
        }
        let unquoted = host.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
        Some(unquoted.unwrap_or(host))
    })
}
