//! The two ways to a token, by the `oauth2` crate over the tool's own HTTP client.

use std::collections::HashMap;
use std::io;
use std::time::Duration;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth2::basic::{BasicClient, BasicRequestTokenError, BasicTokenResponse, BasicTokenType};
use oauth2::{
    AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointNotSet, EndpointSet, HttpRequest,
    HttpResponse, PkceCodeChallenge, RedirectUrl, RequestTokenError, Scope, TokenResponse, TokenUrl,
};

use super::callback::CallbackListener;
use super::discovery::Discovered;
use super::registration::{AuthMethod, Registration};
use crate::http::HttpClient;
use crate::probe::excerpt;

type TokenClient = BasicClient<EndpointNotSet, EndpointNotSet, EndpointNotSet, EndpointNotSet, EndpointSet>;

pub struct Grants<'a> {
    pub http: &'a HttpClient,
    pub found: &'a Discovered,
    pub registration: Registration,
}

impl Grants<'_> {
    /// RFC 6749 section 4.4.
    pub fn client_credentials(&self) -> Result<BasicTokenResponse, String> {
        let (client, endpoint) = self.client()?;
        let request = client.exchange_client_credentials().add_scopes(self.scopes());
        let request = request.add_extra_param("resource", self.found.resource.as_str());
        self.usable(request.request(&|request| self.post(&endpoint, &request)))
    }

    /// RFC 6749 section 4.1, with PKCE. `show` brings the user to the issuer.
    pub fn authorization_code(
        &self,
        authorization_endpoint: &WebUrl,
        callback: CallbackListener,
        wait: Duration,
        show: impl FnOnce(&str),
    ) -> Result<BasicTokenResponse, String> {
        let (client, endpoint) = self.client()?;
        let client = client
            .set_auth_uri(AuthUrl::new(authorization_endpoint.to_string()).map_err(|error| error.to_string())?)
            .set_redirect_uri(RedirectUrl::new(callback.redirect_uri().into()).map_err(|error| error.to_string())?);
        let (resource, (challenge, verifier)) = (self.found.resource.as_str(), PkceCodeChallenge::new_random_sha256());
        let request = client.authorize_url(CsrfToken::new_random).add_scopes(self.scopes());
        let (address, state) = request.add_extra_param("resource", resource).set_pkce_challenge(challenge).url();
        show(address.as_str());

        let code = self.code(callback.wait(state.secret(), wait)?)?;
        let request = client.exchange_code(code).set_pkce_verifier(verifier).add_extra_param("resource", resource);
        self.usable(request.request(&|request| self.post(&endpoint, &request)))
    }

    fn code(&self, mut answer: HashMap<String, String>) -> Result<AuthorizationCode, String> {
        let Discovered { issuer, metadata, .. } = self.found;
        // RFC 9207 section 2.4: a code of another issuer's must not go to this one.
        let promises = metadata.get("authorization_response_iss_parameter_supported") == Some(&Json::Bool(true));
        if answer.get("iss").map_or(promises, |named| named != issuer.as_str()) {
            return Err(format!("the browser came back without the `iss` of {issuer}"));
        }
        if let Some(error) = answer.get("error") {
            return Err(self.refusal("the sign-in", error, answer.get("error_description")));
        }
        answer.remove("code").map(AuthorizationCode::new).ok_or("the browser came back without a code".into())
    }

    fn client(&self) -> Result<(TokenClient, WebUrl), String> {
        let Registration { id, secret, auth_method } = &self.registration;
        let endpoint = self.found.endpoint("token_endpoint")?;
        let posts = *auth_method == AuthMethod::ClientSecretPost;
        let client = BasicClient::new(ClientId::new(id.clone()))
            .set_auth_type(if posts { AuthType::RequestBody } else { AuthType::BasicAuth })
            .set_token_uri(TokenUrl::new(endpoint.to_string()).map_err(|error| error.to_string())?);
        let secret = secret.iter().map(|secret| ClientSecret::new(secret.expose().into()));
        Ok((secret.fold(client, TokenClient::set_client_secret), endpoint))
    }

    fn scopes(&self) -> impl Iterator<Item = Scope> {
        self.found.scopes.iter().cloned().map(Scope::new)
    }

    fn post(&self, endpoint: &WebUrl, request: &HttpRequest) -> io::Result<HttpResponse> {
        let headers = request.headers().iter().filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)));
        let form = String::from_utf8_lossy(request.body());
        let sent = self.http.send("POST", endpoint, &headers.collect::<Vec<_>>(), Some(&form));
        let answer = sent.and_then(|response| Ok((response.status, response.into_body()?)));
        let (status, body) = answer.map_err(|error| io::Error::other(error.to_string()))?;
        if Json::parse_object(&body).is_none() {
            return Err(io::Error::other(format!("it answers {status}, and not with JSON")));
        }
        oauth2::http::Response::builder().status(status).body(body).map_err(io::Error::other)
    }

    fn usable(
        &self,
        result: Result<BasicTokenResponse, BasicRequestTokenError<io::Error>>,
    ) -> Result<BasicTokenResponse, String> {
        let answer = result.map_err(|error| match error {
            RequestTokenError::ServerResponse(own) => {
                self.refusal("a token", own.error().as_ref(), own.error_description())
            }
            RequestTokenError::Request(error) => format!("the token endpoint failed: {error}"),
            // The parser's own message may quote a token.
            RequestTokenError::Parse(error, _) => {
                format!("the token endpoint's answer does not follow RFC 6749, at `{}`", excerpt(error.path()))
            }
            RequestTokenError::Other(cause) => format!("the token endpoint failed: {}", excerpt(cause)),
        })?;
        let token = answer.access_token().secret();
        // It is printed as it is, to a terminal perhaps.
        let fits_a_header = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        match *answer.token_type() == BasicTokenType::Bearer && fits_a_header {
            true => Ok(answer),
            false => Err("the token endpoint's answer holds no Bearer token that a header could carry".into()),
        }
    }

    /// An issuer may quote the secret that it refuses.
    fn refusal(&self, what: &str, error: &str, description: Option<&String>) -> String {
        let said = description.map_or(error.into(), |description| format!("{error} ({description})"));
        let said = self.registration.secret.iter().fold(said, |said, secret| said.replace(secret.expose(), "…"));
        format!("the issuer refused {what}: {}", excerpt(said))
    }
}
