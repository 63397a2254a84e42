//! Declares the keys of `sign_in`, and compiles them.

use std::rc::Rc;

use super::clients::{self, ClientId, DocumentEntry, ListedClientEntry, RedirectUriEntry};
use crate::base::json::Json;
use crate::base::scopes::is_scope_token;
use crate::base::web_url::WebUrl;
use crate::config::reader::{
    AbsolutePath, AuthMethodName, Field, Flag, HttpUrl, ListOf, MapOf, NonEmpty, PositiveSeconds, ScopeList, Text,
    ValueType, section, value_type,
};
use crate::config::secrets::{SealingSecret, SignInClientSecret};
use crate::issuer::client::Client;
use crate::sign_in::clients::Clients;
use crate::sign_in::{IssuerEndpoints, LoginTokenKind, SealingKeys, SignIn, derive_session_secrets};

/// The filter sets these parameters of the authorization request itself, or depends on their absence.
const RESERVED_PARAMETERS: &str = "response_type response_mode client_id client_secret redirect_uri state nonce scope \
    code_challenge code_challenge_method request request_uri grant_type";

section! {
    /// Holds the keys of `sign_in`.
    struct SignInKeys as "sign_in" {
        /// The filter's id at the resource's first issuer.
        client_id: Text = required,
        /// A string, or {env: NAME}.
        client_secret: SignInClientSecret,
        /// Where the credentials go.
        auth_method: AuthMethodName = "client_secret_basic",
        /// Of 32 bytes or more each. The first seals, and all open.
        secrets: NonEmpty<SealingSecret> = required,
        /// The origin and this path are the issuer that clients see.
        path: AbsolutePath = "/oauth",
        /// For clients that register, beside loopback. Exact, or with * in the path.
        redirect_uris: ListOf<RedirectUriEntry> = [],
        /// With false, no client can register, and those that have are unknown.
        registration: Flag = true,
        /// Client ID metadata documents that may be fetched. Exact, or with * in the path.
        client_documents: ListOf<DocumentEntry> = [],
        /// Clients that need not register.
        clients: ListOf<ListedClientEntry> = [],
        /// Client ids at the issuer, whose client_credentials grant is passed to it.
        machine_clients: ListOf<ClientId> = [],
        /// Let an entry of clients that has a secret trade the issuer's ID-JAG for a token.
        identity_assertions: Flag = false,
        /// What vouches for the user: the issuer's access token, its ID token, or its userinfo endpoint.
        token: LoginTokenName = "access",
        /// With token id or userinfo, let in every account at the issuer that claims does not keep out.
        admit_anyone: Flag = false,
        /// The issuer's endpoints. Each is discovered if left out.
        endpoints: EndpointKeys = {},
        /// For each scope, a sentence for the consent page.
        scope_descriptions: MapOf<Text> = {},
        /// Asked of the issuer, beside the client's or openid.
        scopes: ScopeList = [],
        /// More for the issuer's authorization request, and for a machine's token request.
        parameters: MapOf<ParameterValue> = {},
        /// Pass RFC 8707's resource on to the issuer.
        send_resource: Flag = false,
        /// How long after a sign-in its tokens end, refreshed or not.
        max_session_seconds: PositiveSeconds = 2592000,
    }
}

section! {
    /// Holds the keys of `endpoints`.
    struct EndpointKeys as "endpoints" {
        /// Where users log in.
        authorization: HttpUrl,
        /// Where codes and refresh tokens are redeemed.
        token: HttpUrl,
        /// With token userinfo, where the filter asks who a user is.
        userinfo: HttpUrl,
    }
}

value_type! {
    /// Reads `sign_in`.
    SignInSection -> Rc<SignIn>, like SignInKeys, read_sign_in
}

value_type! {
    /// Reads `token`.
    LoginTokenName -> LoginTokenKind,
    one of [
        "access" => LoginTokenKind::AccessToken,
        "id" => LoginTokenKind::IdToken,
        "userinfo" => LoginTokenKind::Userinfo
    ]
}

value_type! {
    /// Reads a value of `parameters`.
    ParameterValue -> String, like Text | Flag, read_parameter_value
}

fn read_sign_in(field: &Field<'_>) -> Option<Rc<SignIn>> {
    let keys = SignInKeys::read(field)?;
    check_keys(field, &keys);
    let clients = Clients {
        may_register: keys.registration,
        redirect_uris: keys.redirect_uris,
        listed: keys.clients,
        documents: keys.client_documents,
        machines: keys.machine_clients,
    };
    clients::check(field, &clients, keys.identity_assertions);

    let EndpointKeys { authorization, token, userinfo } = keys.endpoints;
    Some(Rc::new(SignIn {
        client: Client { id: keys.client_id, secret: keys.client_secret, auth_method: keys.auth_method },
        keys: SealingKeys::derive(&keys.secrets)?,
        session_secrets: derive_session_secrets(&keys.secrets)?.into(),
        path: keys.path.trim_end_matches('/').to_owned(),
        clients,
        identity_assertions: keys.identity_assertions,
        token: keys.token,
        admits_anyone: keys.admit_anyone,
        endpoints: IssuerEndpoints { authorization, token, userinfo },
        scope_descriptions: keys.scope_descriptions,
        scopes: keys.scopes,
        parameters: keys.parameters,
        send_resource: keys.send_resource,
        max_session: keys.max_session_seconds,
    }))
}

fn check_keys(field: &Field<'_>, keys: &SignInKeys) {
    for (name, _) in &keys.parameters {
        let is_reserved = RESERVED_PARAMETERS.split(' ').any(|reserved| reserved == name);
        if is_reserved || (name == "resource" && keys.send_resource) {
            let cause = "the filter sets this parameter itself, or depends on its absence";
            field.at("parameters").at(name).complain(cause);
        }
    }
    if WebUrl::parse(&format!("https://x{}", keys.path)).is_err() || keys.path.contains(['{', '}']) {
        field.at("path").complain("has a character that a URL cannot hold");
    }
    if keys.endpoints.userinfo.is_some() && keys.token != LoginTokenKind::Userinfo {
        field.at("endpoints").at("userinfo").complain("is asked only with `token: userinfo`");
    }
    if keys.token.has_issuers_scopes() && keys.admit_anyone {
        field.at("admit_anyone").warn(
            "is only for `token: id` or `userinfo`. With access tokens, the issuer and `claims` say who may enter",
        );
    }
    for (scope, _) in keys.scope_descriptions.iter().filter(|(scope, _)| !is_scope_token(scope)) {
        field.at("scope_descriptions").at(scope).complain("the key must be one scope");
    }
}

fn read_parameter_value(field: &Field<'_>) -> Option<String> {
    match field.value {
        Json::Bool(flag) => Some(flag.to_string()),
        _ => field.text(),
    }
}
