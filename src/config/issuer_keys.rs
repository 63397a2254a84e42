//! Declares the keys of one entry of `issuers`, and compiles them into an `Issuer`.

use std::rc::Rc;

use super::claims::RequiredClaims;
use super::literals::ExactText;
use super::reader::{
    AuthMethodName, ClaimKey, Field, Flag, HttpUrl, IdentifierUrl, Joined, Later, ListOf, NonEmpty, Nullable,
    PositiveSeconds, Seconds, Text, ValueType, section, value_type,
};
use super::revoked::RevokedSection;
use super::secrets::CalloutSecret;
use crate::base::json::Json;
use crate::base::limits::Limits;
use crate::base::scopes::is_scope_token;
use crate::base::web_url::WebUrl;
use crate::issuer::client::Client;
use crate::issuer::{Introspection, Issuer, KeySource, TENANT_PLACEHOLDER};
use crate::jose::{Algorithm, Jwks, Jws};

/// Reads all the keys of one entry of `issuers`.
pub type IssuerEntry = Joined<IssuerName, IssuerKeys>;

section! {
    /// Holds the key that says which issuer an entry is for.
    struct IssuerName as "issuer" {
        /// An entry of some authorization_servers, letter for letter.
        issuer: IdentifierUrl = required,
    }
}

section! {
    /// Holds an issuer's settings. None is required, so an issuer without an entry has the defaults.
    struct IssuerKeys as "issuer_settings" {
        /// The URL of its JWKS. By default it is discovered.
        jwks_uri: HttpUrl,
        /// The JWKS itself, as an object or as JSON text.
        jwks: Later<InlineJwks>,
        /// The exact iss values. {tenantid} stands for the token's tid.
        accepted_issuers: NonEmpty<ExactText>,
        /// The tid values to accept, or *. Required with {tenantid}.
        tenants: NonEmpty<TenantIdOrStar>,
        /// By default, all of these.
        algorithms: NonEmpty<AlgorithmName>,
        /// The typ values to accept; absent admits a token without one.
        token_types: NonEmpty<TokenTypeName> = ["JWT", "JOSE", "at+jwt", "absent"],
        /// The claim that names the audience.
        audience_claim: ClaimKey = "aud",
        /// The first that is present names the user.
        subject_claims: NonEmpty<ClaimKey> = ["sub", "username"],
        /// The claims that grant scopes.
        scope_claims: ListOf<ClaimKey> = ["scope", "scp"],
        /// Put before each granted scope.
        scope_prefix: Nullable<ScopePrefix> = "",
        /// Required of each of its tokens.
        claims: RequiredClaims = {},
        /// Tokens that no longer count: an entry has sub, client_id, jti, sid, before or JSON pointers, and all must match.
        revoked: RevokedSection = [],
        /// Allowed either way on a token's times.
        clock_skew_seconds: Seconds = 60,
        /// How often the JWKS is fetched.
        refresh_seconds: PositiveSeconds = 300,
        /// How old it may grow while fetches fail.
        stale_seconds: Seconds = 86400,
        /// Ask the issuer about opaque tokens (RFC 7662).
        introspection: IntrospectionSection,
    }
}

section! {
    /// Holds the keys of an issuer's `introspection`.
    struct IntrospectionKeys as "introspection" {
        /// The filter's id at the issuer.
        client_id: Text = required,
        /// A string, or {env: NAME}.
        client_secret: CalloutSecret = required,
        /// Where the credentials go.
        auth_method: AuthMethodName = "client_secret_basic",
        /// By default it is discovered.
        endpoint: HttpUrl,
        /// How long an active answer is believed.
        cache_seconds: Seconds = 30,
        /// Ask about JWTs too.
        jwts: Flag = false,
    }
}

impl IssuerKeys {
    /// Refuses `tenants` without a `{tenantid}` in `accepted_issuers`, and the other way round.
    pub fn check_tenants(&self, entry: &Field<'_>) {
        let accepted_issuers = self.accepted_issuers.as_deref().unwrap_or_default();
        let has_placeholder = accepted_issuers.iter().any(|accepted| accepted.contains(TENANT_PLACEHOLDER));

        if has_placeholder && !entry.has("tenants") {
            entry.at("tenants").complain("is required with {tenantid}: list the tenant ids, or \"*\" for any");
        } else if !has_placeholder && entry.has("tenants") {
            entry.at("tenants").complain("would restrict nothing: no entry of accepted_issuers has {tenantid}");
        }
    }

    /// Reads an entry's `jwks`, if it has one. That is read apart from the other keys, since it needs `limits.keys`.
    pub fn read_inline_jwks(entry: &Field<'_>, limits: &Limits) -> Option<Jwks> {
        let field = entry.get("jwks")?;
        if entry.has("jwks_uri") {
            field.complain("cannot stand beside `jwks_uri`: keep one of them");
        }
        match Jwks::read(&InlineJwks::read(&field)?, limits.keys) {
            Ok(jwks) => Some(jwks),
            Err(reason) => field.refuse(reason),
        }
    }

    /// Builds the issuer. The caller notes afterwards what the resources use it for.
    pub fn into_issuer(self, url: WebUrl, inline_jwks: Option<Jwks>) -> Issuer {
        let keys = if let Some(jwks) = inline_jwks {
            KeySource::Inline(jwks.into())
        } else if let Some(jwks_uri) = self.jwks_uri {
            KeySource::Url(jwks_uri)
        } else {
            KeySource::Discovered
        };

        let configured: Rc<str> = url.as_str().into();
        Issuer {
            id: Rc::clone(&configured),
            configured,
            keys,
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
            discovers_userinfo: false,
        }
    }
}

value_type! {
    /// Reads `introspection`.
    IntrospectionSection -> Introspection, like IntrospectionKeys, read_introspection
}

fn read_introspection(field: &Field<'_>) -> Option<Introspection> {
    let keys = IntrospectionKeys::read(field)?;
    Some(Introspection {
        client: Client { id: keys.client_id, secret: Some(keys.client_secret), auth_method: keys.auth_method },
        endpoint: keys.endpoint,
        cache: keys.cache_seconds,
        jwts: keys.jwts,
        is_shared_by_tenants: false,
    })
}

value_type! {
    /// Reads `jwks` as JSON, from an object or from JSON text.
    InlineJwks -> Json, named "jwks" { "type": ["object", "string"], "required": ["keys"] }, read_jwks_json
}

fn read_jwks_json(field: &Field<'_>) -> Option<Json> {
    let Json::Text(text) = field.value else {
        return Some(field.value.clone());
    };
    match Json::parse(text.as_bytes()) {
        Ok(json) => Some(json),
        Err(reason) => field.refuse(reason),
    }
}

value_type! {
    /// Reads an entry of `tenants`: a tenant's id, or `*` for any.
    TenantIdOrStar -> String, like ExactText, read_tenant
}

fn read_tenant(field: &Field<'_>) -> Option<String> {
    if field.value.as_text() == Some("*") { field.text() } else { ExactText::read(field) }
}

value_type! {
    /// Reads an entry of `algorithms`.
    AlgorithmName -> Algorithm, named "algorithm" { "enum": Algorithm::ALL.map(Algorithm::name) }, read_algorithm
}

fn read_algorithm(field: &Field<'_>) -> Option<Algorithm> {
    let name = field.value.as_text().unwrap_or_default();
    if name.eq_ignore_ascii_case("none") || name.starts_with("HS") {
        return field.refuse("`none` and the HS algorithms are never accepted");
    }
    field.choice(&Algorithm::ALL.map(|algorithm| (algorithm.name(), algorithm)))
}

value_type! {
    /// Reads an entry of `token_types`. The word `absent` gives `None`, which stands for a token without `typ`.
    TokenTypeName -> Option<String>, like Text, read_token_type
}

fn read_token_type(field: &Field<'_>) -> Option<Option<String>> {
    let name = Jws::canonical_type(&field.text()?);
    if name == "absent" { Some(None) } else { Some(Some(name)) }
}

value_type! {
    /// Reads `scope_prefix`, which may be empty.
    ScopePrefix -> String, named "string" { "type": "string" }, read_scope_prefix
}

fn read_scope_prefix(field: &Field<'_>) -> Option<String> {
    let Json::Text(prefix) = field.value else {
        return field.mistyped("text");
    };
    if !prefix.is_empty() && !is_scope_token(prefix) {
        return field.refuse("must be visible ASCII, without a quote or a backslash");
    }
    Some(prefix.clone())
}
