//! Locates and reads an issuer's discovery document (RFC 8414, OpenID Connect Discovery).

use super::settings::Issuer;
use crate::base::json::Json;
use crate::base::web_url::WebUrl;

pub const OAUTH_PATH: &str = "/.well-known/oauth-authorization-server";
pub const OPENID_PATH: &str = "/.well-known/openid-configuration";

/// Returns the URLs at which the document may be, in the order in which MCP clients try them.
pub fn locations(issuer: &WebUrl) -> Vec<WebUrl> {
    let path = issuer.path_without_trailing_slash();
    let mut paths = vec![format!("{OAUTH_PATH}{path}"), format!("{OPENID_PATH}{path}"), format!("{path}{OPENID_PATH}")];
    // The last two are the same for an issuer without a path.
    paths.dedup();
    paths.iter().map(|path| issuer.with_path(path)).collect()
}

/// This is what the filter keeps of a discovery document. A URL is read only if the config needs it.
pub struct Discovered {
    pub jwks_uri: Option<WebUrl>,
    pub introspection_endpoint: Option<WebUrl>,
    /// This is `None` if it is missing or invalid, because the document still serves for finding the keys.
    pub authorization_endpoint: Option<WebUrl>,
    /// This is `None` if it is missing or invalid, as `authorization_endpoint` is.
    pub token_endpoint: Option<WebUrl>,
    /// This is `None` if it is missing or invalid. Many issuers have none.
    pub revocation_endpoint: Option<WebUrl>,
    /// This is `None` if it is missing or invalid, or if no sign-in needs it from here.
    pub userinfo_endpoint: Option<WebUrl>,
    /// This is true if the issuer says that every authorization response has an `iss` parameter (RFC 9207).
    pub promises_iss: bool,
    /// The whole document is kept only if a resource relays it to clients.
    pub document: Option<Vec<u8>>,
}

impl Discovered {
    /// Reads and checks an issuer's document. The error is a reason for the log.
    pub fn read(issuer: &Issuer, body: Vec<u8>) -> Result<Self, String> {
        let document = Json::parse_object(&body).ok_or("it is not a JSON object")?;
        check_issuer_name(&document, issuer)?;

        let mut jwks_uri = None;
        if issuer.discovers_keys() {
            jwks_uri = read_url(&document, "jwks_uri", issuer)?;
        }
        let mut introspection_endpoint = None;
        if issuer.discovers_endpoint() {
            introspection_endpoint = read_url(&document, "introspection_endpoint", issuer)?;
        }

        // An issuer whose tokens are introspected may do without keys.
        if issuer.discovers_keys() && jwks_uri.is_none() && issuer.introspection.is_none() {
            return Err("it has no jwks_uri".into());
        }
        if issuer.discovers_endpoint() && introspection_endpoint.is_none() {
            return Err("it has no introspection_endpoint: set introspection.endpoint".into());
        }

        let mut authorization_endpoint = None;
        let mut token_endpoint = None;
        let mut revocation_endpoint = None;
        if issuer.issues_tokens {
            authorization_endpoint = read_url(&document, "authorization_endpoint", issuer).unwrap_or(None);
            token_endpoint = read_url(&document, "token_endpoint", issuer).unwrap_or(None);
            revocation_endpoint = read_url(&document, "revocation_endpoint", issuer).unwrap_or(None);
        }

        let mut userinfo_endpoint = None;
        if issuer.discovers_userinfo {
            userinfo_endpoint = read_url(&document, "userinfo_endpoint", issuer).unwrap_or(None);
        }

        Ok(Self {
            jwks_uri,
            introspection_endpoint,
            authorization_endpoint,
            token_endpoint,
            revocation_endpoint,
            userinfo_endpoint,
            promises_iss: document.get("authorization_response_iss_parameter_supported") == Some(&Json::Bool(true)),
            document: if issuer.relayed { Some(body) } else { None },
        })
    }
}

/// Checks that the document is about the issuer for which it was fetched (RFC 8414 section 3.3).
fn check_issuer_name(document: &Json, issuer: &Issuer) -> Result<(), String> {
    let named = document.text_at("issuer").ok_or("it names no issuer")?;
    if named == issuer.url.as_str() || issuer.accepted_issuers.iter().any(|accepted| accepted == named) {
        return Ok(());
    }
    let named = Json::Text(named.chars().take(200).collect());
    Err(format!("it is for the issuer {named}: correct the config, or add that to accepted_issuers"))
}

/// Reads a member that holds a URL. An https issuer may not name a plain http one.
fn read_url(document: &Json, name: &str, issuer: &Issuer) -> Result<Option<WebUrl>, String> {
    let Some(text) = document.text_at(name) else { return Ok(None) };
    let url = WebUrl::parse(text).map_err(|reason| format!("its {name} {reason}"))?;
    if issuer.url.is_https() && !url.is_https() {
        return Err(format!("its {name} leads from https to http"));
    }
    Ok(Some(url))
}
