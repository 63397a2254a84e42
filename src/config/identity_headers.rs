//! `identity_headers`.

use super::reader::common_types::Claim;
use super::reader::field::Field;
use super::reader::value_type::{MapOf, ValueType, value_type};
use crate::base::headers::{is_token, same_to_backends};
use crate::policy::{IdentityHeader, IdentitySource};

value_type!(IdentityHeaders -> Vec<IdentityHeader>, like MapOf<Claim>, identity_headers);

fn identity_headers(field: &Field<'_>) -> Option<Vec<IdentityHeader>> {
    let mut headers: Vec<IdentityHeader> = Vec::new();
    for (name, claim) in field.entries()? {
        if let Some(cause) = refusal_of_name(name) {
            claim.complain(format!("this header {cause}"));
        } else if headers.iter().any(|other| same_to_backends(&other.name, name)) {
            claim.complain("this header is repeated, in another spelling");
        } else if let Some(claim) = Claim::read(&claim) {
            headers.push(IdentityHeader { name: name.to_ascii_lowercase(), source: IdentitySource::Claim(claim) });
        }
    }
    Some(headers)
}

/// Why the filter cannot set a header of this name.
pub fn refusal_of_name(name: &str) -> Option<&'static str> {
    const RESERVED: [&str; 17] = [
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
    match is_token(name) {
        false => Some("is not a valid header name"),
        true => RESERVED
            .iter()
            .any(|reserved| same_to_backends(reserved, name))
            .then_some("has a meaning of its own, and cannot carry a claim or a secret"),
    }
}
