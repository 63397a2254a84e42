//! One entry of `issuers`.

use super::literals::{Claims, Literal};
use super::reader::common_types::{Claim, Flag, Identifier, PositiveSeconds, Seconds, Text, Url};
use super::reader::field::Field;
use super::reader::section::{Joined, section};
use super::reader::value_type::{Later, List, NonEmpty, Nullable, ValueType, value_type};
use super::revoked::Revocations;
use super::secrets::CalloutSecret;
use crate::base::json::Json;
use crate::base::limits::Limits;
use crate::base::scopes::is_scope_token;
use crate::base::web_url::WebUrl;
use crate::issuer::client::{AuthMethod, Client};
use crate::issuer::{Introspection, Issuer, KeySource, TENANT_PLACEHOLDER};
use crate::jose::{Algorithm, Jwks, Jws};

pub type IssuerEntry = Joined<IssuerName, IssuerKeys>;

section! {
    struct IssuerName as "issuer" {
        /// An entry of some authorization_servers, letter for letter.
        issuer: Identifier = required,
    }
}

section! {
    struct IssuerKeys as "issuer_settings" {
        /// The URL of its JWKS. By default it is discovered.
        jwks_uri: Url,
        /// The JWKS itself, as an object or as JSON text.
        jwks: Later<InlineJwks>,
        /// The exact iss values. {tenantid} stands for the token's tid.
        accepted_issuers: NonEmpty<Literal>,
        /// The tid values to accept, or *. Required with {tenantid}.
        tenants: NonEmpty<Tenant>,
        /// By default, all of these.
        algorithms: NonEmpty<AlgorithmName>,
        /// The typ values to accept; absent admits a token without one.
        token_types: NonEmpty<TokenType> = ["JWT", "JOSE", "at+jwt", "absent"],
        /// The claim that names the audience.
        audience_claim: Claim = "aud",
        /// The first that is present names the user.
        subject_claims: NonEmpty<Claim> = ["sub", "username"],
        /// The claims that grant scopes.
        scope_claims: List<Claim> = ["scope", "scp"],
        /// Put before each granted scope.
        scope_prefix: Nullable<ScopePrefix> = "",
        /// Required of each of its tokens.
        claims: Claims = {},
        /// Tokens that no longer count: an entry has sub, client_id, jti, sid, before or JSON pointers, and all must match.
        revoked: Revocations = [],
        /// Allowed either way on a token's times.
        clock_skew_seconds: Seconds = 60,
        /// How often the JWKS is fetched.
        refresh_seconds: PositiveSeconds = 300,
        /// How old it may grow while fetches fail.
        stale_seconds: Seconds = 86400,
        /// Ask the issuer about opaque tokens (RFC 7662).
        introspection: IntrospectionSettings,
    }
}

section! {
    struct IntrospectionKeys as "introspection" {
        /// The filter's id at the issuer.
        client_id: Text = required,
        /// A string, or {env: NAME}.
        client_secret: CalloutSecret = required,
        /// Where the credentials go.
        auth_method: AuthMethods = "client_secret_basic",
        /// By default it is discovered.
        endpoint: Url,
        /// How long an active answer is believed.
        cache_seconds: Seconds = 30,
        /// Ask about JWTs too.
        jwts: Flag = false,
    }
}

value_type!(AuthMethods -> AuthMethod, one of [
    "client_secret_basic" => AuthMethod::ClientSecretBasic,
    "client_secret_post" => AuthMethod::ClientSecretPost,
]);

value_type!(IntrospectionSettings -> Introspection, like IntrospectionKeys, |field| {
    let keys = IntrospectionKeys::read(field)?;
    let client = Client { id: keys.client_id, secret: Some(keys.client_secret), auth_method: keys.auth_method };
    Some(Introspection { client, endpoint: keys.endpoint, cache: keys.cache_seconds, jwts: keys.jwts, is_shared_by_tenants: false })
});

value_type!(InlineJwks -> Json, named "jwks" { "type": ["object", "string"], "required": ["keys"] }, |field| match field.value {
    Json::Text(text) => Json::parse(text.as_bytes()).map_err(|reason| field.complain(reason)).ok(),
    json => Some(json.clone()),
});

value_type!(Tenant -> String, like Literal, |field| if field.value.as_text() == Some("*") { field.text() } else { Literal::read(field) });

value_type!(AlgorithmName -> Algorithm, named "algorithm" { "enum": Algorithm::ALL.map(Algorithm::name) }, |field| {
    match field.value.as_text() {
        Some(name) if name.eq_ignore_ascii_case("none") || name.starts_with("HS") => {
            field.refuse("`none` and the HS algorithms are never accepted")
        }
        _ => field.choice(&Algorithm::ALL.map(|algorithm| (algorithm.name(), algorithm))),
    }
});

value_type!(TokenType -> Option<String>, like Text, |field| {
    Some(Some(Jws::canonical_type(&field.text()?)).filter(|name| name != "absent"))
});

value_type!(ScopePrefix -> String, named "string" { "type": "string" }, |field| {
    let prefix = field.value.as_text().or_else(|| field.mistyped("text"))?;
    let fits = prefix.is_empty() || is_scope_token(prefix);
    fits.then(|| prefix.to_owned()).or_else(|| field.refuse("must be visible ASCII, without a quote or a backslash"))
});

impl IssuerKeys {
    /// Notes the keys that contradict each other, and reads `jwks`.
    pub fn check(&self, entry: &Field<'_>, limits: &Limits) -> Option<Jwks> {
        let has_placeholder = self.accepted_issuers.iter().flatten().any(|one| one.contains(TENANT_PLACEHOLDER));
        match (has_placeholder, entry.get("tenants")) {
            (true, None) => {
                entry.at("tenants").complain("is required with {tenantid}: list the tenant ids, or \"*\" for any")
            }
            (false, Some(field)) => {
                field.complain("would restrict nothing: no entry of accepted_issuers has {tenantid}")
            }
            _ => {}
        }
        let field = entry.get("jwks")?;
        if entry.get("jwks_uri").is_some() {
            field.complain("cannot stand beside `jwks_uri`: keep one of them");
        }
        Jwks::read(&InlineJwks::read(&field)?, limits.keys).map_err(|reason| field.complain(reason)).ok()
    }

    pub fn issuer(self, url: WebUrl, inline_jwks: Option<Jwks>) -> Issuer {
        Issuer {
            id: url.as_str().into(),
            configured: url.as_str().into(),
            keys: inline_jwks
                .map(|jwks| KeySource::Inline(jwks.into()))
                .or(self.jwks_uri.map(KeySource::Url))
                .unwrap_or(KeySource::Discovered),
            accepted_issuers: self.accepted_issuers.unwrap_or_else(|| vec![url.to_string()]),
            url,
            tenants: self.tenants.unwrap_or_default().into(),
            algorithms: self.algorithms.unwrap_or_else(|| Algorithm::ALL.to_vec()).into(),
            token_types: self.token_types.into(),
            audience_claim: self.audience_claim,
            subject_claims: self.subject_claims.into(),
            scope_claims: self.scope_claims.into(),
            scope_prefix: self.scope_prefix,
            claims: self.claims.into(),
            revoked: self.revoked,
            clock_skew: self.clock_skew_seconds,
            refresh: self.refresh_seconds,
            stale: self.stale_seconds,
            introspection: self.introspection,
            checks_tokens: false,
            relayed: false,
            issues_tokens: false,
        }
    }
}
