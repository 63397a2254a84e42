//! Reads `identity_headers`, which names the headers that carry claims to the upstream.

use std::rc::Rc;

use super::reader::{ClaimKey, Field, MapOf, ValueType, value_type};
use crate::base::headers::{is_token, same_to_backends};
use crate::base::scopes::distinct;
use crate::policy::{IdentityHeader, IdentitySource, Resource};

/// HTTP, OAuth or MCP gives each of these headers a meaning of its own.
const RESERVED_HEADERS: [&str; 17] = [
    "authorization",
    "connection",
    "content-encoding",
    "content-length",
    "content-type",
    "dpop",
    "expect",
    "host",
    "keep-alive",
    "mcp-method",
    "mcp-name",
    "mcp-session-id",
    "origin",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

value_type! {
    /// Reads `identity_headers`.
    IdentityHeaderMap -> Vec<IdentityHeader>, like MapOf<ClaimKey>, read_headers
}

fn read_headers(field: &Field<'_>) -> Option<Vec<IdentityHeader>> {
    let mut headers: Vec<IdentityHeader> = Vec::new();
    for (name, member) in field.entries()? {
        if let Some(cause) = why_header_cannot_be_set(name) {
            member.complain(format!("this header {cause}"));
        } else if headers.iter().any(|other| same_to_backends(&*other.name, name)) {
            member.complain("this header is repeated, in another spelling");
        } else if let Some(claim) = ClaimKey::read(&member) {
            headers
                .push(IdentityHeader { name: name.to_ascii_lowercase().into(), source: IdentitySource::Claim(claim) });
        }
    }
    Some(headers)
}

/// Returns why the filter cannot set a header of this name, or `None` if it can.
pub fn why_header_cannot_be_set(name: &str) -> Option<&'static str> {
    if !is_token(name) {
        return Some("is not a valid header name");
    }
    if RESERVED_HEADERS.iter().any(|reserved| same_to_backends(reserved, name)) {
        return Some("has a meaning of its own, and cannot carry a claim or a secret");
    }
    None
}

/// Returns the names of the default identity headers and of every resource's, without repeats.
pub fn all_names(resources: &[Rc<Resource>]) -> Vec<String> {
    let default_headers = IdentityHeader::defaults();
    let configured_headers = resources.iter().flat_map(|resource| resource.identity_headers.iter());
    let names = default_headers.iter().chain(configured_headers).map(|header| &*header.name);
    distinct(names).into_iter().map(str::to_owned).collect()
}
