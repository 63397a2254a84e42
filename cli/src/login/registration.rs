//! Settles which OAuth client the tool is to the issuer: one that the user names, or one that it registers.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::secret::Secret;
use serde_json::{Map, Value, json};

use super::discovery::LoginDiscovery;
use crate::http::HttpClient;
use crate::probe::excerpt;

/// How a client's secret is sent to the token endpoint (RFC 6749 section 2.3.1).
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
pub enum SecretMethod {
    ClientSecretBasic,
    ClientSecretPost,
}

/// The OAuth client as which `login` asks for a token.
pub struct LoginClient {
    pub id: String,
    /// A public client has no secret.
    pub secret: Option<Secret>,
    pub secret_method: SecretMethod,
}

impl LoginClient {
    /// Uses a client that the issuer knows already. Without a `method`, the issuer's metadata decides.
    pub fn preregistered(
        id: &str,
        secret: Option<Secret>,
        method: Option<SecretMethod>,
        discovery: &LoginDiscovery,
    ) -> Self {
        Self { id: id.into(), secret, secret_method: method.unwrap_or_else(|| default_secret_method(discovery)) }
    }

    /// Registers a public client (RFC 7591).
    pub fn register(http: &HttpClient, discovery: &LoginDiscovery, redirect_uri: &str) -> Result<Self, String> {
        let endpoint = discovery.endpoint("registration_endpoint").map_err(with_advice)?;
        let headers = [("accept", "application/json"), ("content-type", "application/json")];
        let request = registration_request(redirect_uri, &discovery.scopes).to_string();

        let call_failed = |error| format!("{}: {error}", excerpt(&endpoint));
        let response = http.send("POST", &endpoint, &headers, Some(&request)).map_err(call_failed)?;
        let status = response.status;
        let body = response.into_body().map_err(call_failed)?;

        Self::from_registration_response(status, &Json::parse_object(&body).unwrap_or(Json::Null))
    }

    fn from_registration_response(status: u16, response: &Json) -> Result<Self, String> {
        let is_success = (200..300).contains(&status);
        let id = match response.text_at("client_id") {
            Some(id) if is_success => id,
            _ => return Err(registration_error(status, response)),
        };

        // The issuer may make the client a confidential one, though a public one was asked for.
        let method = response.text_at("token_endpoint_auth_method");
        let secret = match response.text_at("client_secret") {
            Some(secret) if !secret.is_empty() && method != Some("none") => Some(Secret::new(secret)),
            _ => None,
        };
        let secret_method = match method {
            Some("client_secret_post") => SecretMethod::ClientSecretPost,
            _ => SecretMethod::ClientSecretBasic,
        };
        Ok(Self { id: id.into(), secret, secret_method })
    }
}

fn default_secret_method(discovery: &LoginDiscovery) -> SecretMethod {
    let supports = |method| discovery.issuer_lists("token_endpoint_auth_methods_supported", method);
    if supports("client_secret_post") && !supports("client_secret_basic") {
        SecretMethod::ClientSecretPost
    } else {
        SecretMethod::ClientSecretBasic
    }
}

fn registration_request(redirect_uri: &str, scopes: &[String]) -> Value {
    let mut request = Map::new();
    request.insert("client_name".into(), json!(env!("CARGO_PKG_NAME")));
    request.insert("application_type".into(), json!("native"));
    request.insert("redirect_uris".into(), json!([redirect_uri]));
    request.insert("grant_types".into(), json!(["authorization_code"]));
    request.insert("response_types".into(), json!(["code"]));
    request.insert("token_endpoint_auth_method".into(), json!("none"));
    if !scopes.is_empty() {
        request.insert("scope".into(), json!(scopes.join(" ")));
    }
    Value::Object(request)
}

fn registration_error(status: u16, response: &Json) -> String {
    let mut cause = format!("the issuer registered no client, and answered {status}");
    if let Some(reason) = response.text_at("error_description").or(response.text_at("error")) {
        cause += &format!(" ({})", excerpt(reason));
    }
    with_advice(cause)
}

fn with_advice(cause: String) -> String {
    format!("{cause}: register a client there by hand, and give --client-id")
}

#[cfg(test)]
mod tests {
    use super::SecretMethod::{ClientSecretBasic, ClientSecretPost};
    use super::*;
    use crate::http::testing::tree;

    #[test]
    fn the_secret_is_posted_only_on_request_or_if_basic_is_not_supported() {
        let method = |chosen, supported: &[&str]| {
            let discovery = LoginDiscovery::made_up(json!({ "token_endpoint_auth_methods_supported": supported }));
            LoginClient::preregistered("id", None, chosen, &discovery).secret_method
        };
        assert_eq!(method(None, &[]), ClientSecretBasic);
        assert_eq!(method(None, &["client_secret_post", "client_secret_basic"]), ClientSecretBasic);
        assert_eq!(method(None, &["client_secret_post"]), ClientSecretPost);
        assert_eq!(method(Some(ClientSecretPost), &["client_secret_basic"]), ClientSecretPost);
    }

    #[test]
    fn a_registration_names_a_scope_only_if_there_is_one() {
        assert_eq!(registration_request("http://127.0.0.1/", &["a".into(), "b".into()])["scope"], "a b");
        assert_eq!(registration_request("http://127.0.0.1/", &[]).get("scope"), None);
    }

    #[test]
    fn a_registered_client_uses_a_secret_unless_it_is_public() {
        let register = |secret, method| {
            let response = json!({ "client_id": "id", "client_secret": secret, "token_endpoint_auth_method": method });
            let client = LoginClient::from_registration_response(201, &tree(response)).unwrap();
            (client.secret, client.secret_method)
        };
        assert_eq!(register("s", None), (Some(Secret::new("s")), ClientSecretBasic));
        assert_eq!(register("s", Some("client_secret_post")), (Some(Secret::new("s")), ClientSecretPost));
        assert_eq!(register("s", Some("none")).0, None);
        assert_eq!(register("", None).0, None);
    }

    #[test]
    fn a_client_id_in_an_error_response_is_not_used() {
        let response = tree(json!({ "client_id": "id", "error": "invalid_redirect_uri" }));
        let error = LoginClient::from_registration_response(400, &response).err().unwrap();
        assert!(error.contains("answered 400 (invalid_redirect_uri): register a client"), "{error}");
    }
}
