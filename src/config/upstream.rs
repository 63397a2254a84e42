//! `upstream`.

use std::rc::Rc;

use super::identity_headers::refusal_of_name;
use super::issuer_keys::AuthMethods;
use super::reader::common_types::{Flag, Scopes, Text, Url};
use super::reader::field::Field;
use super::reader::section::section;
use super::reader::value_type::{List, MapOf, NonEmpty, value_type};
use super::secrets::{CalloutSecret, SecretText};
use crate::base::headers::same_to_backends;
use crate::base::secret::Secret;
use crate::issuer::claims::ClaimName;
use crate::issuer::client::Client;
use crate::policy::{Mode, Resource};
use crate::sign_in::LoginTokenKind;
use crate::upstream::{Assertion, Exchange, ExchangeGrant, SigningKey, Upstream};

section! {
    struct UpstreamKeys as "upstream" {
        /// Header names and their secrets.
        headers: MapOf<HeaderValue> = {},
        /// A public MCP call without a token gets those headers too.
        anonymous: Flag = false,
        /// A JWT that the filter signs, which says who is calling.
        assertion: AssertionKeys,
        /// Trade the caller's token at its issuer for one that is the upstream's.
        exchange: ExchangeKeys,
    }
}

section! {
    struct AssertionKeys as "assertion" {
        /// P-256 or Ed25519, as PKCS#8 PEM. The first signs, and all are published.
        keys: NonEmpty<PrivateKey> = required,
        /// Where it goes.
        header: Text = "x-auth-assertion",
        /// Its aud. By default, the resource.
        audience: Text,
        /// Further claims of the token, by name or JSON pointer.
        claims: List<Text> = [],
    }
}

section! {
    struct ExchangeKeys as "exchange" {
        /// The filter's id at the issuer.
        client_id: Text = required,
        /// A string, or {env: NAME}.
        client_secret: CalloutSecret = required,
        /// Where the credentials go.
        auth_method: AuthMethods = "client_secret_basic",
        /// By default it is discovered.
        endpoint: Url,
        /// RFC 8693, or Entra ID's grant.
        grant: Grants = "token-exchange",
        /// The issuer's name for the kind of token that callers send. By default, RFC 8693's for an access token.
        subject_token_type: Text,
        /// Whom the new token is for, by the issuer's name for it.
        audience: Text,
        /// Whom the new token is for, by its URI.
        resource: Text,
        /// Asked for the new token.
        scopes: Scopes = [],
    }
}

value_type!(Grants -> ExchangeGrant, one of ["token-exchange" => ExchangeGrant::TokenExchange, "on-behalf-of" => ExchangeGrant::OnBehalfOf]);

value_type!(HeaderValue -> Secret, like SecretText, |field| {
    let cause = "has a line break or another control character, which a header cannot hold: a file's last line often ends in one";
    Some(SecretText::read(field)?).filter(|secret| !secret.expose().contains(char::is_control)).or_else(|| field.refuse(cause))
});

value_type!(PrivateKey -> Rc<SigningKey>, like SecretText, |field| {
    let secret = SecretText::read(field)?;
    #[cfg(not(target_arch = "wasm32"))]
    if field.secret_record().is_unresolved_at(&field.place) {
        return SigningKey::throwaway().map(Rc::new);
    }
    let cause = "must be a P-256 or Ed25519 private key in PKCS#8 PEM: make one with `openssl genpkey -algorithm ed25519`";
    SigningKey::from_pem(secret.expose()).map(Rc::new).or_else(|| field.refuse(cause))
});

value_type!(UpstreamSettings -> Rc<Upstream>, like UpstreamKeys, |field| {
    let keys = UpstreamKeys::read(field)?;
    Some(Rc::new(Upstream {
        headers: keys.headers.into_iter().map(|(name, secret)| (name.to_ascii_lowercase(), secret)).collect(),
        anonymous: keys.anonymous,
        assertion: keys.assertion.map(|keys| keys.compile(&field.at("assertion"))),
        exchange: keys.exchange.map(|keys| keys.compile(&field.at("exchange")).into()),
    }))
});

impl AssertionKeys {
    fn compile(self, field: &Field<'_>) -> Assertion {
        let mut claims: Vec<(String, ClaimName)> = Vec::new();
        for claim in self.claims.iter().map(|written| ClaimName::new(written)) {
            let name = claim.steps().last().cloned().unwrap_or_default();
            if Assertion::OWN_CLAIMS.contains(&name.as_str()) || claims.iter().any(|(own, _)| *own == name) {
                field.at("claims").complain("names a claim that the assertion has already");
            }
            claims.push((name, claim));
        }
        Assertion { keys: self.keys, header: self.header.to_ascii_lowercase(), audience: self.audience, claims }
    }
}

impl ExchangeKeys {
    fn compile(self, field: &Field<'_>) -> Exchange {
        if self.endpoint.as_ref().is_some_and(|url| url.is_template()) {
            field.at("endpoint").complain("takes no variable: leave it out, and each tenant's is discovered");
        }
        if self.grant == ExchangeGrant::OnBehalfOf
            && (self.scopes.is_empty() || self.audience.is_some() || self.resource.is_some())
        {
            field
                .at("scopes")
                .complain("`on-behalf-of` names its target by `scopes` alone, such as api://app/.default");
        }
        if let Some(subject_type) = &self.subject_token_type {
            let field = field.at("subject_token_type");
            if self.grant == ExchangeGrant::OnBehalfOf {
                field.complain("is not sent with `on-behalf-of`: remove it");
            } else if !subject_type.contains(':') {
                field.complain("must be a whole URI, such as urn:ietf:params:oauth:token-type:jwt");
            }
        }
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
}

/// Notes what the resource's other keys rule out.
pub fn check(field: &Field<'_>, resource: &Resource) {
    if resource.end_streams && resource.mode != Mode::Enforce {
        field.at("end_streams").complain("needs `mode: enforce`");
    }
    let (field, Some(upstream)) = (field.at("upstream"), &resource.upstream) else { return };
    let mut taken: Vec<&str> = resource.identity_headers.iter().map(|header| header.name.as_str()).collect();
    taken.extend(resource.forward_token.then_some("authorization"));
    for name in upstream.header_names() {
        let repeated = taken
            .iter()
            .any(|other| same_to_backends(other, name))
            .then_some("has two sources, counting `forward_token` and the identity headers");
        if let Some(cause) = refusal_of_name(name).filter(|_| name != "authorization").or(repeated) {
            field.complain(format!("the header {} {cause}", crate::base::json::Json::from(name)));
        }
        taken.push(name);
    }
    let (exchanges, by_id_token) = (
        upstream.exchange.is_some(),
        resource.sign_in.as_ref().is_some_and(|own| own.token == LoginTokenKind::IdToken),
    );
    let has_own_jwks = resource.metadata.iter().any(|(name, _)| name == "jwks_uri");
    let conflicts = [
        (resource.mode != Mode::Enforce, "needs `mode: enforce`"),
        (
            exchanges && resource.issuers.len() > 1,
            "`exchange` needs a resource with one issuer: its client is registered at one",
        ),
        (exchanges && by_id_token, "with `token: id` under `sign_in`, there is no access token for `exchange`"),
        (
            upstream.assertion.is_some() && has_own_jwks,
            "`assertion` sets the metadata's jwks_uri: remove that from `metadata`",
        ),
    ];
    conflicts.into_iter().filter(|(holds, _)| *holds).for_each(|(_, cause)| field.complain(cause));
}
