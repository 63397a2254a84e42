//! Builds and serves protected resource metadata (RFC 9728).

use super::{Reply, cors};
use crate::base::headers::RequestHead;
use crate::base::json::Json;
use crate::base::variables::Values;
use crate::jose::{Algorithm, sha256_base64url};
use crate::policy::{Dpop, Resource};

pub const WELL_KNOWN: &str = "/.well-known/oauth-protected-resource";

/// These fields follow from other settings, so a config cannot give them under `metadata`.
pub const DERIVED_FIELDS: [&str; 6] = [
    "resource",
    "authorization_servers",
    "bearer_methods_supported",
    "scopes_supported",
    "dpop_signing_alg_values_supported",
    "dpop_bound_access_tokens_required",
];

/// Returns the URL of a resource's metadata (section 3.1). It is built from the config, and never from `Host`.
pub fn metadata_url(resource: &Resource) -> String {
    let identifier = &resource.identifier;
    let path = if identifier.path() == "/" { "" } else { identifier.path() };
    format!("{}{WELL_KNOWN}{path}", identifier.written_origin())
}

/// Builds a resource's metadata document (section 2).
pub fn document(resource: &Resource) -> Json {
    let bearer_methods: &[&str] = if resource.query_tokens { &["header", "query"] } else { &["header"] };
    let mut fields = vec![
        ("resource", resource.identifier.as_str().into()),
        ("authorization_servers", authorization_servers(resource)),
        ("bearer_methods_supported", Json::texts(bearer_methods.iter().copied())),
        ("scopes_supported", Json::texts(resource.advertised_scopes())),
    ];

    if let Some(path) = resource.jwks_path() {
        fields.push(("jwks_uri", Json::Text([resource.identifier.written_origin(), &path].concat())));
    }
    if resource.dpop != Dpop::Disabled {
        fields.push(("dpop_signing_alg_values_supported", Json::texts(Algorithm::ALL.map(Algorithm::name))));
    }
    if resource.dpop == Dpop::Required {
        fields.push(("dpop_bound_access_tokens_required", Json::Bool(true)));
    }
    for (name, value) in resource.metadata.iter() {
        fields.push((name.as_str(), fill_variables(value, &resource.values)));
    }

    // Section 3.2 has parameters without a value left out.
    fields.retain(|(_, value)| has_value(value));
    Json::object(fields)
}

/// Lists where a client gets its token. With `sign_in`, that is the filter itself and not the issuer behind it.
fn authorization_servers(resource: &Resource) -> Json {
    match &resource.sign_in {
        Some(sign_in) => Json::texts([sign_in.issuer(&resource.identifier).as_str()]),
        None => Json::texts(resource.issuers.iter().map(|issuer| issuer.url.as_str())),
    }
}

fn has_value(json: &Json) -> bool {
    match json {
        Json::Null => false,
        Json::List(items) => !items.is_empty(),
        _ => true,
    }
}

/// Puts the values of a template's variables into every string of a configured field.
fn fill_variables(json: &Json, values: &Values) -> Json {
    match json {
        Json::Text(text) => Json::Text(values.fill(text).into_owned()),
        Json::List(items) => Json::List(items.iter().map(|item| fill_variables(item, values)).collect()),
        Json::Object(members) => {
            Json::object(members.iter().map(|(name, value)| (name.as_str(), fill_variables(value, values))))
        }
        other => other.clone(),
    }
}

/// Replies with a JSON document that anyone may read and cache, or with 304 if the client has it already.
pub fn serve(body: Vec<u8>, max_age_seconds: u64, head: &RequestHead) -> Reply {
    let etag = format!("\"{}\"", sha256_base64url(&body));
    let is_unchanged = head.headers.items("if-none-match").any(|candidate| matches_etag(candidate, &etag));

    let reply = if is_unchanged { Reply::empty(304) } else { Reply::json(200, body) };
    cors::for_anyone(reply.with("cache-control", format!("public, max-age={max_age_seconds}")).with("etag", etag))
}

/// Tells whether one item of `If-None-Match` matches the tag. That header's comparison ignores the weak prefix `W/`.
fn matches_etag(candidate: &[u8], etag: &str) -> bool {
    candidate == b"*" || candidate.strip_prefix(b"W/").unwrap_or(candidate) == etag.as_bytes()
}
