//! Who the tool is to the issuer.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::secret::Secret;
use serde_json::json;

use super::discovery::Discovered;
use crate::http::HttpClient;
use crate::probe::excerpt;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
pub enum AuthMethod {
    ClientSecretBasic,
    ClientSecretPost,
}

pub struct Registration {
    pub id: String,
    pub secret: Option<Secret>,
    pub auth_method: AuthMethod,
}

impl Registration {
    pub fn known(id: &str, secret: Option<Secret>, auth_method: Option<AuthMethod>, found: &Discovered) -> Self {
        let offers = |method| found.offers("token_endpoint_auth_methods_supported", method);
        let posts = offers("client_secret_post") && !offers("client_secret_basic");
        Self { id: id.into(), secret, auth_method: auth_method.unwrap_or(AuthMethod::posting(posts)) }
    }

    /// RFC 7591. The issuer may make the client a confidential one all the same.
    pub fn dynamic(http: &HttpClient, found: &Discovered, redirect_uri: &str) -> Result<Self, String> {
        let advise = |cause| format!("{cause}: register a client there by hand, and give --client-id");
        let endpoint = found.endpoint("registration_endpoint").map_err(advise)?;
        let mut request = json!({
            "client_name": env!("CARGO_PKG_NAME"),
            "application_type": "native",
            "redirect_uris": [redirect_uri],
            "grant_types": ["authorization_code"],
            "response_types": ["code"],
            "token_endpoint_auth_method": "none",
        });
        let scope = (!found.scopes.is_empty()).then(|| ("scope".to_owned(), json!(found.scopes.join(" "))));
        request.as_object_mut().into_iter().for_each(|members| members.extend(scope.clone()));

        let headers = [("accept", "application/json"), ("content-type", "application/json")];
        let sent = http.send("POST", &endpoint, &headers, Some(&request.to_string()));
        let answer = sent.and_then(|response| Ok((response.status, response.into_body()?)));
        let (status, body) = answer.map_err(|error| format!("{}: {error}", excerpt(&endpoint)))?;
        let answer = Json::parse_object(&body).unwrap_or(Json::Null);
        let Some(id) = answer.text_at("client_id").filter(|_| (200..300).contains(&status)) else {
            let said = answer.text_at("error_description").or(answer.text_at("error"));
            let said = said.map(|said| format!(" ({})", excerpt(said))).unwrap_or_default();
            return Err(advise(format!("the issuer registered no client, and answered {status}{said}")));
        };
        let method = answer.text_at("token_endpoint_auth_method");
        let secret = answer.text_at("client_secret").filter(|secret| !secret.is_empty() && method != Some("none"));
        let auth_method = AuthMethod::posting(method == Some("client_secret_post"));
        Ok(Self { id: id.into(), secret: secret.map(|secret| Secret::new(secret.to_owned())), auth_method })
    }
}

impl AuthMethod {
    fn posting(posts: bool) -> Self {
        if posts { Self::ClientSecretPost } else { Self::ClientSecretBasic }
    }
}
