//! Serves the filter's own authorization server metadata (RFC 8414 section 2), by which a client finds the endpoints.

use super::request::SignInRequest;
use super::token;
use crate::base::json::Json;
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::reply::metadata;

const AUTH_METHODS: [&str; 3] = ["none", "client_secret_basic", "client_secret_post"];
const ID_JAG_PROFILE: &str = "urn:ietf:params:oauth:grant-profile:id-jag";

pub(super) fn serve(request: &SignInRequest) -> Answer {
    let issuer = request.own_issuer();
    let endpoint = |path| Json::Text(format!("{issuer}/{path}"));
    let settings = &request.settings;
    let mut members = vec![
        ("issuer", Json::Text(issuer.clone())),
        ("authorization_endpoint", endpoint("authorize")),
        ("token_endpoint", endpoint("token")),
        ("revocation_endpoint", endpoint("revoke")),
        ("response_types_supported", Json::texts(["code"])),
        ("response_modes_supported", Json::texts(["query"])),
        ("grant_types_supported", Json::texts(token::grant_types(settings))),
        ("token_endpoint_auth_methods_supported", Json::texts(AUTH_METHODS)),
        ("revocation_endpoint_auth_methods_supported", Json::texts(AUTH_METHODS)),
        ("code_challenge_methods_supported", Json::texts(["S256"])),
        ("authorization_response_iss_parameter_supported", Json::Bool(true)),
    ];
    if settings.clients.may_register {
        members.push(("registration_endpoint", endpoint("register")));
    }
    if settings.clients.offers_documents() {
        members.push(("client_id_metadata_document_supported", Json::Bool(true)));
    }
    if settings.identity_assertions {
        members.push(("authorization_grant_profiles_supported", Json::texts([ID_JAG_PROFILE])));
    }

    let document = Json::object(members);
    let max_age = request.resource.metadata_max_age_seconds;
    Answer::served(Served::ServerMetadata, metadata::serve(document.to_string().into(), max_age, &request.head))
}
