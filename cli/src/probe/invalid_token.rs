//! Checks that a bad token gets 401 `invalid_token` (RFC 6750 section 3.1), which makes a client get a new one.

use std::time::UNIX_EPOCH;

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::jose::encode_base64url;
use serde_json::json;

use super::challenge::ReceivedChallenge;
use super::document::fix_for_call;
use super::report::CheckResult;
use super::request::{ProbeRequest, ProbeResponse};
use crate::remote::RemoteTarget;

const LIFETIME_SECONDS: u64 = 60;

pub fn check(target: &RemoteTarget, request: &ProbeRequest, issuer: Option<&WebUrl>) -> CheckResult {
    let credentials = format!("Bearer {}", unsigned_token(&target.url, issuer));
    match request.send(target, Some(("authorization", &credentials))) {
        Ok(response) => check_response(&response),
        Err(error) => CheckResult::fail(format!("with an invalid token: {error}"), fix_for_call(&error)),
    }
}

fn check_response(response: &ProbeResponse) -> CheckResult {
    let detail = format!("an invalid token gets {}", response.summary());
    if response.is_denial() {
        let challenges = ReceivedChallenge::all_of(response).unwrap_or_default();
        if challenges.iter().any(|challenge| challenge.get("error") == Some("invalid_token")) {
            return CheckResult::pass(format!("an invalid token gets {} invalid_token", response.status));
        }
        return CheckResult::warn(
            format!("{detail}, with no error=\"invalid_token\" in a challenge"),
            "add that, so that clients can tell a token to renew from a missing one",
        );
    }

    match response.status {
        200..=299 => CheckResult::fail(
            format!("{detail}: the resource takes a token that is not signed"),
            "verify each token's signature, issuer, audience and expiry",
        ),
        502..=504 => CheckResult::fail(
            detail,
            "the resource may be unable to reach its issuer: check the proxy's cluster for it, and that cluster's TLS",
        ),
        _ => {
            CheckResult::fail(detail, "answer 401 with error=\"invalid_token\": clients renew a token on nothing else")
        }
    }
}

/// Makes a JWT with no subject, no scope and a signature of zeros. All else about it is right and its key is unknown,
/// so the resource has to ask the issuer before it can refuse. That is the only way to see from outside whether the
/// resource can reach its issuer.
fn unsigned_token(resource: &WebUrl, issuer: Option<&WebUrl>) -> String {
    let expiry = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() + LIFETIME_SECONDS;
    let header = json!({ "alg": "RS256", "typ": "at+jwt", "kid": "oauth-resource-probe" });
    let claims = json!({ "iss": issuer.unwrap_or(resource).as_str(), "aud": resource.as_str(), "exp": expiry });
    let signature = [0; 256];

    [header.to_string().as_bytes(), claims.to_string().as_bytes(), &signature].map(encode_base64url).join(".")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_401_that_names_the_error_passes() {
        let check =
            |status, challenge| check_response(&ProbeResponse::made_up(status, &[("www-authenticate", challenge)], ""));
        check(401, "Basic, Bearer error=\"invalid_token\"").assert_is("pass", "gets 401 invalid_token");
        check(401, "Bearer").assert_is("WARN", "with no error=");
        check(403, "Bearer error=\"invalid_token\"").assert_is("FAIL", "gets 403");
        check(202, "").assert_is("FAIL", "takes a token that is not signed");
    }
}
