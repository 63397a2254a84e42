//! Builds the values of the headers that tell the upstream who is calling.

use std::borrow::Cow;
use std::rc::Rc;

use crate::base::json::Json;
use crate::policy::{IdentityHeader, IdentitySource, Resource};
use crate::token::{Caller, IdentityValues};

/// Gives the caller's identity at a resource. It is built at a token's first request there, and kept with the token.
pub fn of(caller: &Caller, resource: &Resource) -> Rc<IdentityValues> {
    caller.standing_at(&resource.audience()).identity(|| build(caller, resource))
}

#[inline(never)]
fn build(caller: &Caller, resource: &Resource) -> IdentityValues {
    let mut headers = Vec::with_capacity(resource.identity_headers.len());
    for header in resource.identity_headers.iter() {
        if let Some(value) = value(header, caller) {
            headers.push((Rc::clone(&header.name), value.into_owned()));
        }
    }
    let subject = caller.subject().map(|subject| as_header_value(subject).into_owned());

    let mut user = None;
    if let Some(subject) = &subject
        && (resource.issuers.len() > 1 || !caller.issuer.tenants.is_empty())
    {
        user = Some(format!("{} {subject}", as_header_value(caller.issuer_name().into())));
    }
    IdentityValues { headers, subject, user }
}

/// Returns this header's value for the caller, or `None` if the token has nothing to put in it.
fn value<'a>(header: &IdentityHeader, caller: &'a Caller) -> Option<Cow<'a, str>> {
    match &header.source {
        IdentitySource::Subject => caller.subject().map(as_header_value),
        IdentitySource::ClientId => caller.client_id().map(as_header_value),
        IdentitySource::GrantedScopes => match caller.scopes.as_str() {
            "" => None,
            scopes => Some(as_header_value(scopes.into())),
        },
        IdentitySource::Issuer => Some(as_header_value(caller.issuer_name().into())),
        IdentitySource::Claim(name) => match name.find(&caller.claims)? {
            Json::Null => None,
            Json::List(items) => Some(list_as_header_value(items).into()),
            claim => Some(as_header_value(claim_text(claim))),
        },
    }
}

/// Joins the items with commas. A comma within an item is percent-encoded, so that it cannot pass for a separator.
fn list_as_header_value(items: &[Json]) -> String {
    let encoded: Vec<_> = items.iter().map(|item| as_header_value(claim_text(item)).replace(',', "%2C")).collect();
    encoded.join(",")
}

/// Returns a string without its quotes, and any other value as JSON.
fn claim_text(claim: &Json) -> Cow<'_, str> {
    match claim.as_text() {
        Some(text) => Cow::Borrowed(text),
        None => Cow::Owned(claim.to_string()),
    }
}

/// Makes any text safe as a header's value. It percent-encodes `%`, all that is not printable ASCII, and the spaces at
/// either end, which HTTP would trim.
pub fn as_header_value(text: Cow<'_, str>) -> Cow<'_, str> {
    let has_outer_space = text.starts_with(' ') || text.ends_with(' ');
    if !has_outer_space && text.bytes().all(is_plain) {
        return text;
    }

    let inner_start = text.len() - text.trim_start_matches(' ').len();
    let inner_end = text.trim_end_matches(' ').len();

    let mut encoded = String::with_capacity(text.len());
    for (index, byte) in text.bytes().enumerate() {
        if is_plain(byte) && (inner_start..inner_end).contains(&index) {
            encoded.push(byte.into());
        } else {
            encoded.push_str(percent_encoding::percent_encode_byte(byte));
        }
    }
    encoded.into()
}

/// Tells whether a byte can stand for itself inside a header's value.
fn is_plain(byte: u8) -> bool {
    (b' '..=b'~').contains(&byte) && byte != b'%'
}
