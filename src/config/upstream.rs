//! Reads `upstream`, the credentials that the upstream gets in place of the caller's token. The section also says where
//! the upstream is, which only the command-line tool uses.

use std::rc::Rc;

use super::identity_headers::why_header_cannot_be_set;
use super::reader::{
    AuthMethodName, Field, Flag, HttpUrl, ListOf, MapOf, NonEmpty, ScopeList, Text, ValueType, section, value_type,
};
use super::secrets::{CalloutSecret, SecretText};
use crate::base::headers::same_to_backends;
use crate::base::json::Json;
use crate::base::secret::Secret;
use crate::issuer::claims::ClaimName;
use crate::issuer::client::Client;
use crate::jose::SigningKey;
use crate::policy::{Mode, Resource};
use crate::upstream::{Assertion, Exchange, ExchangeGrant, Upstream};

section! {
    /// Holds the keys of `upstream`.
    struct UpstreamKeys as "upstream" {
        /// Where the server is, for run and render envoy. A path replaces the resource's.
        url: Text,
        /// Send that server its own name as Host.
        rewrite_host: Flag,
        /// Header names and their secrets.
        headers: MapOf<HeaderSecret> = {},
        /// A public MCP call without a token gets those headers too.
        anonymous: Flag = false,
        /// A JWT that the filter signs, which says who is calling.
        assertion: AssertionKeys,
        /// Trade the caller's token at its issuer for one that is the upstream's.
        exchange: ExchangeKeys,
    }
}

section! {
    /// Holds the keys of `upstream.assertion`.
    struct AssertionKeys as "assertion" {
        /// P-256 or Ed25519, as PKCS#8 PEM. The first signs, and all are published.
        keys: NonEmpty<SigningKeyPem> = required,
        /// Where it goes.
        header: Text = "x-auth-assertion",
        /// Its aud. By default, the resource.
        audience: Text,
        /// Further claims of the token, by name or JSON pointer.
        claims: ListOf<Text> = [],
    }
}

section! {
    /// Holds the keys of `upstream.exchange`.
    struct ExchangeKeys as "exchange" {
        /// The filter's id at the issuer.
        client_id: Text = required,
        /// A string, or {env: NAME}.
        client_secret: CalloutSecret = required,
        /// Where the credentials go.
        auth_method: AuthMethodName = "client_secret_basic",
        /// By default it is discovered.
        endpoint: HttpUrl,
        /// RFC 8693, or Entra ID's grant.
        grant: ExchangeGrantName = "token-exchange",
        /// The issuer's name for the kind of token that callers send. By default, RFC 8693's for an access token.
        subject_token_type: Text,
        /// Whom the new token is for, by the issuer's name for it.
        audience: Text,
        /// Whom the new token is for, by its URI.
        resource: Text,
        /// Asked for the new token.
        scopes: ScopeList = [],
    }
}

value_type! {
    /// Reads `upstream`. The value is `None` if the section only says where the server is.
    UpstreamSection -> Option<Rc<Upstream>>, like UpstreamKeys, read_upstream
}

value_type! {
    /// Reads a value of `headers`.
    HeaderSecret -> Secret, like SecretText, read_header_secret
}

value_type! {
    /// Reads an entry of `assertion.keys`.
    SigningKeyPem -> Rc<SigningKey>, like SecretText, read_signing_key
}

value_type! {
    /// Reads `exchange.grant`.
    ExchangeGrantName -> ExchangeGrant,
    one of ["token-exchange" => ExchangeGrant::TokenExchange, "on-behalf-of" => ExchangeGrant::OnBehalfOf]
}

fn read_upstream(field: &Field<'_>) -> Option<Option<Rc<Upstream>>> {
    let keys = UpstreamKeys::read(field)?;
    let names_server = keys.url.is_some() || keys.rewrite_host.is_some();
    if names_server && keys.headers.is_empty() && keys.assertion.is_none() && keys.exchange.is_none() {
        return Some(None);
    }
    Some(Some(Rc::new(Upstream {
        headers: keys.headers.into_iter().map(|(name, secret)| (name.to_ascii_lowercase(), secret)).collect(),
        anonymous: keys.anonymous,
        assertion: keys.assertion.map(|assertion| assertion.compile(&field.at("assertion"))),
        exchange: keys.exchange.map(|exchange| Rc::new(exchange.compile(&field.at("exchange")))),
    })))
}

fn read_header_secret(field: &Field<'_>) -> Option<Secret> {
    let secret = SecretText::read(field)?;
    if secret.expose().contains(char::is_control) {
        return field.refuse(
            "has a line break or another control character, which a header cannot hold: a file's last line often ends in one",
        );
    }
    Some(secret)
}

fn read_signing_key(field: &Field<'_>) -> Option<Rc<SigningKey>> {
    let secret = SecretText::read(field)?;

    // The placeholder for an unset variable is not a key, so the tool makes one up.
    #[cfg(not(target_arch = "wasm32"))]
    if field.secret_record().is_unresolved_at(&field.place) {
        return SigningKey::throwaway().map(Rc::new);
    }

    match SigningKey::from_pem(secret.expose()) {
        Some(key) => Some(Rc::new(key)),
        None => field.refuse(
            "must be a P-256 or Ed25519 private key in PKCS#8 PEM: make one with `openssl genpkey -algorithm ed25519`",
        ),
    }
}

impl AssertionKeys {
    fn compile(self, field: &Field<'_>) -> Assertion {
        let mut claims: Vec<(String, ClaimName)> = Vec::new();
        for name_or_pointer in &self.claims {
            // A nested claim goes to the top of the assertion, under the last step of its pointer.
            let claim = ClaimName::new(name_or_pointer);
            let name = claim.steps().last().cloned().unwrap_or_default();
            if Assertion::OWN_CLAIMS.contains(&name.as_str()) || claims.iter().any(|(earlier, _)| *earlier == name) {
                field.at("claims").complain("names a claim that the assertion has already");
            }
            claims.push((name, claim));
        }
        Assertion { keys: self.keys, header: self.header.to_ascii_lowercase(), audience: self.audience, claims }
    }
}

impl ExchangeKeys {
    fn compile(self, field: &Field<'_>) -> Exchange {
        self.check(field);
        Exchange {
            client: Client { id: self.client_id, secret: Some(self.client_secret), auth_method: self.auth_method },
            endpoint: self.endpoint,
            grant: self.grant,
            subject_token_type: self.subject_token_type,
            audience: self.audience.unwrap_or_default(),
            resource: self.resource.unwrap_or_default(),
            scope: self.scopes.join(" "),
        }
    }

    /// Refuses a variable in the endpoint, and the keys that do not fit the grant.
    fn check(&self, field: &Field<'_>) {
        if self.endpoint.as_ref().is_some_and(|url| url.is_template()) {
            field.at("endpoint").complain("takes no variable: leave it out, and each tenant's is discovered");
        }

        let is_on_behalf_of = self.grant == ExchangeGrant::OnBehalfOf;
        let has_scopes_alone = !self.scopes.is_empty() && self.audience.is_none() && self.resource.is_none();
        if is_on_behalf_of && !has_scopes_alone {
            let cause = "`on-behalf-of` names its target by `scopes` alone, such as api://app/.default";
            field.at("scopes").complain(cause);
        }

        if let Some(subject_token_type) = &self.subject_token_type {
            let field = field.at("subject_token_type");
            if is_on_behalf_of {
                field.complain("is not sent with `on-behalf-of`: remove it");
            } else if !subject_token_type.contains(':') {
                field.complain("must be a whole URI, such as urn:ietf:params:oauth:token-type:jwt");
            }
        }
    }
}

/// Refuses an `upstream` that conflicts with the resource's other keys.
pub fn check(resource_field: &Field<'_>, resource: &Resource) {
    let Some(upstream) = &resource.upstream else { return };
    let field = resource_field.at("upstream");
    check_header_names(&field, upstream, resource);

    if resource.mode != Mode::Enforce {
        field.complain("needs `mode: enforce`");
    }
    if upstream.exchange.is_some() {
        if resource.issuers.len() > 1 {
            field.complain("`exchange` needs a resource with one issuer: its client is registered at one");
        }
        if resource.seals_id_tokens() {
            field.complain("with `token: id` under `sign_in`, there is no access token for `exchange`");
        }
    }
    if upstream.assertion.is_some() && resource.metadata.iter().any(|(name, _)| name == "jwks_uri") {
        field.complain("`assertion` sets the metadata's jwks_uri: remove that from `metadata`");
    }
}

/// Refuses a header that the filter cannot set, or that something else sets too.
fn check_header_names(field: &Field<'_>, upstream: &Upstream, resource: &Resource) {
    let mut taken_names: Vec<&str> = resource.identity_headers.iter().map(|header| &*header.name).collect();
    if resource.forward_token {
        taken_names.push("authorization");
    }

    for name in upstream.header_names() {
        let complain = |cause: &str| field.complain(format!("the header {} {cause}", Json::from(name)));
        // `authorization` cannot carry a claim, but it is the usual header for the upstream's credential.
        if name != "authorization"
            && let Some(cause) = why_header_cannot_be_set(name)
        {
            complain(cause);
        } else if taken_names.iter().any(|taken| same_to_backends(taken, name)) {
            complain("has two sources, counting `forward_token` and the identity headers");
        }
        taken_names.push(name);
    }
}
