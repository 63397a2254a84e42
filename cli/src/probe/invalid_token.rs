//! A token that is no good gets 401 `invalid_token` (RFC 6750 section 3.1), which makes a client get a new one.

use std::time::UNIX_EPOCH;

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::jose::encode_base64url;
use serde_json::json;

use super::challenge::Challenge;
use super::document::fix_for_call;
use super::report::Finding;
use super::request::Request;
use crate::remote::RemoteTarget;

const LIFETIME_SECONDS: u64 = 60;

pub fn check(target: &RemoteTarget, request: &Request, issuer: Option<&WebUrl>) -> Finding {
    let credentials = format!("Bearer {}", worthless_token(&target.url, issuer));
    let answer = match request.send(target, Some(("authorization", &credentials))) {
        Ok(answer) => answer,
        Err(error) => return Finding::fail(format!("with an invalid token: {error}"), fix_for_call(&error)),
    };
    let got = format!("an invalid token gets {}", answer.summary());
    let challenges = Challenge::all_of(&answer).unwrap_or_default();
    let is_named = challenges.iter().any(|challenge| challenge.get("error") == Some("invalid_token"));
    match answer.status {
        _ if answer.is_denial() && is_named => {
            Finding::pass(format!("an invalid token gets {} invalid_token", answer.status))
        }
        _ if answer.is_denial() => Finding::warn(
            format!("{got}, with no error=\"invalid_token\" in a challenge"),
            "add that, so that clients can tell a token to renew from a missing one",
        ),
        200..=299 => Finding::fail(
            format!("{got}: the resource takes a token that is not signed"),
            "verify each token's signature, issuer, audience and expiry",
        ),
        502..=504 => Finding::fail(
            got,
            "the resource may be unable to reach its issuer: check the proxy's cluster for it, and that cluster's TLS",
        ),
        _ => Finding::fail(got, "answer 401 with error=\"invalid_token\": clients renew a token on nothing else"),
    }
}

/// Not signed, for nobody, and with no scope. All else about it is right and its key is new, so the resource has to ask
/// the issuer before it can refuse: the one way to see from outside whether it can.
fn worthless_token(resource: &WebUrl, issuer: Option<&WebUrl>) -> String {
    let expiry = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() + LIFETIME_SECONDS;
    let header = json!({ "alg": "RS256", "typ": "at+jwt", "kid": "oauth-resource-probe" });
    let claims = json!({ "iss": issuer.unwrap_or(resource).as_str(), "aud": resource.as_str(), "exp": expiry });
    [header.to_string().as_bytes(), claims.to_string().as_bytes(), &[0; 256]].map(encode_base64url).join(".")
}
