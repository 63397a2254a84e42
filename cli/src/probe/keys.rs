//! Checks an issuer's signing keys, with the code that the filter reads them with.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::default_limits;
use oauth_resource_filter::jose::Jwks;

use super::document::FetchedDocument;
use super::flow::looks_like_sign_in;
use super::links;
use super::report::{CheckResult, excerpt};
use crate::remote::RemoteTarget;

const FIX_PUBLISH: &str = "publish a JWK set there, with a public RSA (2048 bits or more), EC or Ed25519 signing key";

/// Only a private or symmetric JWK has these members (RFC 7518 sections 6.2.2, 6.3.2 and 6.4.1).
const PRIVATE_MEMBERS: [&str; 4] = ["d", "p", "q", "k"];

pub fn check(target: &RemoteTarget, metadata: &Json, issuer: &WebUrl) -> CheckResult {
    if let Some(jwks_uri) = metadata.get("jwks_uri") {
        return check_jwks_uri(target, jwks_uri, issuer);
    }
    if metadata.get("introspection_endpoint").is_some() {
        return CheckResult::skip("there is no jwks_uri, so tokens must be checked by introspection");
    }
    if looks_like_sign_in(metadata, issuer, &target.url) {
        return CheckResult::pass("none are needed: the resource's own host issues its tokens, as `sign_in` does");
    }
    CheckResult::warn(
        "there is neither a jwks_uri nor an introspection_endpoint",
        "advertise one, unless the resource has another way to check tokens",
    )
}

fn check_jwks_uri(target: &RemoteTarget, jwks_uri: &Json, issuer: &WebUrl) -> CheckResult {
    let admitted = match jwks_uri.as_text() {
        Some(link) => links::admit_from(issuer, link, &target.url),
        None => Err("is not a string"),
    };
    let url = match admitted {
        Ok(url) => url,
        Err(reason) => {
            let detail = format!("jwks_uri {} {reason}", excerpt(jwks_uri));
            return CheckResult::fail(detail, "advertise the key set's public https URL");
        }
    };

    match FetchedDocument::fetch(target, &url) {
        Ok(document) => check_jwks(&url, &document),
        Err(error) => error.to_failure(&url, FIX_PUBLISH),
    }
}

fn check_jwks(url: &WebUrl, document: &FetchedDocument) -> CheckResult {
    let shown_url = excerpt(url);
    let unusable = |reason| CheckResult::fail(format!("{shown_url}: {reason}"), FIX_PUBLISH);

    let json = match document.object() {
        Ok(json) => json,
        Err(reason) => return unusable(reason),
    };
    if has_private_key(&json) {
        return CheckResult::fail(
            format!("{shown_url} publishes a private or symmetric key, with which anyone can sign tokens"),
            "replace that key now, and publish public keys only",
        );
    }
    let max_keys = default_limits().map_or(usize::MAX, |limits| limits.keys);
    let jwks = match Jwks::read(&json, max_keys) {
        Ok(jwks) => jwks,
        Err(reason) => return unusable(reason),
    };
    if document.was_redirected {
        return CheckResult::warn(
            format!("{shown_url} redirects to {}", excerpt(&document.url)),
            "advertise the final URL, or set it as `jwks_uri` in the filter, which follows no redirect",
        );
    }

    // A skipped key is no fault, because a set may well hold encryption keys too.
    let usable = jwks.keys.len();
    let mut detail = format!("{usable} of {} usable at {shown_url}", usable + jwks.skipped.len());
    if let Some(reason) = jwks.skipped.first() {
        detail += &format!("; {reason}");
    }
    CheckResult::pass(detail)
}

fn has_private_key(jwks: &Json) -> bool {
    let keys = jwks.get("keys").and_then(Json::items).unwrap_or_default();
    keys.iter().any(is_private)
}

fn is_private(jwk: &Json) -> bool {
    PRIVATE_MEMBERS.iter().any(|name| jwk.text_at(name).is_some_and(|value| !value.is_empty()))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::http::testing::url;

    fn check_keys(keys: Value) -> CheckResult {
        let url = url("http://127.0.0.1/jwks");
        check_jwks(&url, &FetchedDocument::made_up(&url, &json!({ "keys": keys }).to_string()))
    }

    /// Returns the public key of RFC 8037 appendix A.2.
    fn public_key() -> Value {
        json!({ "kty": "OKP", "crv": "Ed25519", "x": "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo" })
    }

    #[test]
    fn one_usable_key_is_enough() {
        check_keys(json!([public_key(), { "kty": "unknown" }])).assert_is("pass", "1 of 2 usable");
        check_keys(json!([{ "kty": "unknown" }])).assert_is("FAIL", "http://127.0.0.1/jwks: ");
    }

    #[test]
    fn a_published_secret_fails_beside_a_usable_key() {
        check_keys(json!([public_key(), { "kty": "oct", "k": "AA" }])).assert_is("FAIL", "private or symmetric");
    }
}
