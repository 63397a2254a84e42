//! Checks, from an issuer's metadata, that a client which the issuer has never seen can get a token from it.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;

use super::links;
use super::metadata::string_list;
use super::report::{CheckResult, ProbeReport, excerpt};

pub fn check(metadata: &Json, issuer: &WebUrl, resource: &WebUrl, report: &mut ProbeReport) {
    let flow = AdvertisedFlow { metadata, issuer, resource };
    report.add("issuer.endpoints", flow.check_endpoints());
    report.add("issuer.pkce", flow.check_pkce());
    report.add("issuer.registration", flow.check_registration());
}

/// Tells whether the issuer is on the resource's origin, and has the endpoints that the filter's `sign_in` has.
pub fn looks_like_sign_in(metadata: &Json, issuer: &WebUrl, resource: &WebUrl) -> bool {
    let is_at = |name, path| metadata.text_at(name) == Some(&format!("{issuer}/{path}"));
    issuer.origin() == resource.origin()
        && is_at("authorization_endpoint", "authorize")
        && is_at("token_endpoint", "token")
        && metadata.get("authorization_response_iss_parameter_supported") == Some(&Json::Bool(true))
        && metadata.texts_at("token_endpoint_auth_methods_supported").any(|method| method == "none")
}

/// An issuer's metadata, with the URLs that decide which of its links a client may follow.
struct AdvertisedFlow<'a> {
    metadata: &'a Json,
    issuer: &'a WebUrl,
    resource: &'a WebUrl,
}

impl AdvertisedFlow<'_> {
    /// Checks the members that the authorization code flow needs (RFC 8414 section 2).
    fn check_endpoints(&self) -> CheckResult {
        if let Err(failure) = self.require_endpoint("token_endpoint") {
            return failure;
        }
        if !self.offers_code_grant() {
            return CheckResult::warn(
                "grant_types_supported lacks authorization_code, so no user can sign in",
                "turn that grant on, unless only machines call this resource",
            );
        }
        if let Err(failure) = self.require_endpoint("authorization_endpoint") {
            return failure;
        }
        if !self.lists("response_types_supported", "code") {
            return CheckResult::fail(
                "response_types_supported is not a list with \"code\"",
                "turn the authorization code flow on, and advertise it",
            );
        }

        let mut detail = "authorization and token endpoints, for the code flow".to_owned();
        if self.lists("grant_types_supported", "client_credentials") {
            detail += "; machines can use client credentials";
        }
        if self.lists("authorization_grant_profiles_supported", "urn:ietf:params:oauth:grant-profile:id-jag") {
            detail += "; identity assertions are taken";
        }
        CheckResult::pass(detail)
    }

    /// Checks that PKCE is advertised, because MCP has clients refuse to go on otherwise.
    fn check_pkce(&self) -> CheckResult {
        const FIELD: &str = "code_challenge_methods_supported";
        if self.lists(FIELD, "S256") {
            return CheckResult::pass("S256");
        }
        if !self.offers_code_grant() {
            return CheckResult::skip("there is no authorization code to protect");
        }

        let fix = format!("turn PKCE on, and advertise \"{FIELD}\": [\"S256\"]; or set `sign_in` in the filter");
        match self.metadata.get(FIELD) {
            Some(methods) => CheckResult::fail(format!("{FIELD} is {}, not a list with S256", excerpt(methods)), fix),
            None => CheckResult::fail(format!("{FIELD} is missing, so MCP clients must refuse to sign in"), fix),
        }
    }

    /// Checks that a way to register is advertised. It is not tried, because that would leave a client behind.
    fn check_registration(&self) -> CheckResult {
        let mut ways = Vec::new();
        if self.metadata.get("client_id_metadata_document_supported") == Some(&Json::Bool(true)) {
            ways.push("client ID metadata documents");
        }
        if self.metadata.get("registration_endpoint").is_some() {
            if let Err(failure) = self.require_endpoint("registration_endpoint") {
                return failure;
            }
            ways.push("dynamic registration");
        }

        if ways.is_empty() && looks_like_sign_in(self.metadata, self.issuer, self.resource) {
            return CheckResult::pass("none: only the clients that `sign_in` lists can connect");
        }
        if ways.is_empty() {
            return CheckResult::warn(
                "neither client_id_metadata_document_supported nor registration_endpoint is advertised",
                "set `sign_in` in the filter, which then registers clients itself; or turn one on, or register each client by hand",
            );
        }
        CheckResult::pass(ways.join(" and "))
    }

    /// Fails unless the member `name` is a URL that a client may follow.
    fn require_endpoint(&self, name: &str) -> Result<(), CheckResult> {
        let fix = format!("have the authorization server advertise its public https URL as {name}");
        let Some(link) = self.metadata.text_at(name) else {
            return Err(CheckResult::fail(format!("{name} is missing, or is not a string"), fix));
        };
        match links::admit_from(self.issuer, link, self.resource) {
            Ok(_) => Ok(()),
            Err(reason) => Err(CheckResult::fail(format!("{name} {} {reason}", excerpt(link)), fix)),
        }
    }

    fn offers_code_grant(&self) -> bool {
        match self.metadata.get("grant_types_supported").and_then(string_list) {
            Some(grant_types) => grant_types.contains(&"authorization_code"),
            // The default of `grant_types_supported` has the code grant.
            None => true,
        }
    }

    /// Tells whether the member `name` is a list of strings that has this item.
    fn lists(&self, name: &str, item: &str) -> bool {
        self.metadata.get(name).and_then(string_list).is_some_and(|items| items.contains(&item))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::http::testing::{tree, url};

    /// Returns the results for the endpoints, PKCE and registration, after one member of sound metadata is set.
    fn results_with(name: &str, value: Value) -> [CheckResult; 3] {
        let mut metadata = json!({
            "authorization_endpoint": "https://localhost/authorize",
            "token_endpoint": "https://localhost/token",
            "response_types_supported": ["code"],
        });
        metadata[name] = value;
        let origin = url("https://localhost");
        let flow = AdvertisedFlow { metadata: &tree(metadata), issuer: &origin, resource: &origin };
        [flow.check_endpoints(), flow.check_pkce(), flow.check_registration()]
    }

    #[test]
    fn the_code_grant_is_the_default_and_needs_pkce() {
        let [endpoints, pkce, registration] = results_with("code_challenge_methods_supported", json!(["plain"]));
        endpoints.assert_is("pass", "code flow");
        pkce.assert_is("FAIL", "not a list with S256");
        registration.assert_is("WARN", "neither");
    }

    #[test]
    fn an_issuer_for_machines_needs_no_pkce() {
        let [endpoints, pkce, _] = results_with("grant_types_supported", json!(["client_credentials"]));
        endpoints.assert_is("WARN", "no user can sign in");
        pkce.assert_is("skip", "no authorization code");
    }

    #[test]
    fn an_endpoint_must_be_one_that_a_client_may_follow() {
        let [endpoints, ..] = results_with("token_endpoint", json!("http://localhost/token"));
        endpoints.assert_is("FAIL", "leads from https to http");
        let [.., registration] = results_with("registration_endpoint", Value::Null);
        registration.assert_is("FAIL", "is not a string");
    }
}
