//! Holds the config's settings for one authorization server, and decides which `iss` values name it.

use std::rc::Rc;
use std::time::Duration;

use super::claim_rule::ClaimRule;
use super::claims::ClaimName;
use super::client::Client;
use super::revoked::Revoked;
use crate::base::clock::Now;
use crate::base::json::Json;
use crate::base::variables::Values;
use crate::base::web_url::WebUrl;
use crate::jose::{Algorithm, Jwks};

/// In `accepted_issuers`, this placeholder stands for the token's `tid` claim.
pub const TENANT_PLACEHOLDER: &str = "{tenantid}";

/// An id names the keys and documents that are fetched for an issuer. It starts with the issuer's URL, or is its
/// template's URL if every tenant has the same keys and endpoints.
pub type IssuerId = Rc<str>;

/// An issuer is an authorization server, a template for many of them, or one tenant of such a template.
#[derive(Clone)]
pub struct Issuer {
    pub id: IssuerId,
    /// This is the URL as the config has it, which may be a template.
    pub configured: Rc<str>,
    /// This is the issuer identifier. For a tenant, it has the tenant's values filled in.
    pub url: WebUrl,
    pub keys: KeySource,
    /// A token's `iss` must be one of these.
    pub accepted_issuers: Vec<String>,
    /// These `tid` values may stand for `TENANT_PLACEHOLDER`, and `*` allows any.
    pub tenants: Rc<Vec<String>>,
    pub algorithms: Rc<Vec<Algorithm>>,
    /// These are the accepted `typ` values, in canonical form. `None` admits a token without `typ`.
    pub token_types: Rc<Vec<Option<String>>>,
    pub audience_claim: ClaimName,
    /// The first of these claims that is present names the user.
    pub subject_claims: Rc<Vec<ClaimName>>,
    pub scope_claims: Rc<Vec<ClaimName>>,
    /// This text is put before each scope that a token grants.
    pub scope_prefix: String,
    /// Every token of this issuer must meet these rules.
    pub claims: Rc<Vec<ClaimRule>>,
    pub revoked: Rc<Revoked>,
    pub clock_skew: Duration,
    /// The keys are fetched this often.
    pub refresh: Duration,
    /// The keys may grow this old while fetches fail.
    pub stale: Duration,
    pub introspection: Option<Introspection>,
    /// This is true if some resource checks the issuer's tokens.
    pub checks_tokens: bool,
    /// This is true if some resource serves the issuer's discovery document to clients.
    pub relayed: bool,
    /// This is true if the filter gets tokens from the issuer, and reads the endpoints for that by discovery.
    pub issues_tokens: bool,
    /// This is true if some sign-in asks a userinfo endpoint that only discovery names.
    pub discovers_userinfo: bool,
}

/// This says where an issuer's keys come from.
#[derive(Clone)]
pub enum KeySource {
    /// The keys are at the `jwks_uri` of the discovery document.
    Discovered,
    /// The config gives the URL of the keys.
    Url(WebUrl),
    /// The config holds the keys themselves.
    Inline(Rc<Jwks>),
}

impl KeySource {
    fn fill(&self, values: &Values) -> Self {
        match self {
            Self::Url(url) => Self::Url(url.fill(values)),
            Self::Discovered | Self::Inline(_) => self.clone(),
        }
    }
}

/// These settings say how the filter asks the issuer about a token (RFC 7662).
#[derive(Clone)]
pub struct Introspection {
    pub client: Client,
    /// If the config gives no endpoint, the discovery document names it.
    pub endpoint: Option<WebUrl>,
    /// An answer that a token is active is believed for this long.
    pub cache: Duration,
    /// If this is true, the issuer is asked about JWTs as well as opaque tokens.
    pub jwts: bool,
    /// This is true if all tenants of a template have this endpoint, so that only `iss` says whose a token is.
    pub is_shared_by_tenants: bool,
}

impl Introspection {
    fn fill(&self, values: &Values) -> Self {
        Self {
            client: Client { id: values.fill(&self.client.id).into_owned(), ..self.client.clone() },
            endpoint: self.endpoint.as_ref().map(|endpoint| endpoint.fill(values)),
            is_shared_by_tenants: self.endpoint.as_ref().is_some_and(|endpoint| !endpoint.is_template()),
            ..*self
        }
    }
}

impl Issuer {
    /// Returns the issuer of the tenant that has these values for the template's variables.
    pub fn fill(&self, values: &Values) -> Self {
        let url = self.url.fill(values);
        Self {
            id: if self.differs_by_tenant() { self.tenant_id(&url, values) } else { Rc::clone(&self.id) },
            url,
            keys: self.keys.fill(values),
            accepted_issuers: self.accepted_issuers.iter().map(|name| values.fill(name).into_owned()).collect(),
            introspection: self.introspection.as_ref().map(|settings| settings.fill(values)),
            configured: Rc::clone(&self.configured),
            tenants: Rc::clone(&self.tenants),
            algorithms: Rc::clone(&self.algorithms),
            token_types: Rc::clone(&self.token_types),
            audience_claim: self.audience_claim.clone(),
            subject_claims: Rc::clone(&self.subject_claims),
            scope_claims: Rc::clone(&self.scope_claims),
            scope_prefix: self.scope_prefix.clone(),
            claims: Rc::clone(&self.claims),
            revoked: Rc::clone(&self.revoked),
            ..*self
        }
    }

    /// Builds a tenant's id from its URL and the URLs that are called for it. Its URL alone is not enough, because a
    /// template such as `{a}-{b}` gives one URL for several sets of values, whose keys may differ.
    fn tenant_id(&self, url: &WebUrl, values: &Values) -> IssuerId {
        let mut id = url.as_str().to_owned();
        for called in self.configured_urls() {
            id.push(' ');
            id.push_str(&values.fill(called.as_str()));
        }
        id.into()
    }

    /// Returns whether this is a template whose tenants each have keys or endpoints of their own.
    pub fn differs_by_tenant(&self) -> bool {
        self.url.is_template() && (self.needs_discovery() || self.configured_urls().any(WebUrl::is_template))
    }

    /// Returns whether this is a tenant with keys or endpoints of its own. Only a request has named it, so it may not
    /// exist.
    pub fn is_tenant(&self) -> bool {
        !Rc::ptr_eq(&self.id, &self.configured) && self.id != self.configured
    }

    /// Returns the URLs of the JWKS and the introspection endpoint, as far as the config gives them.
    pub fn configured_urls(&self) -> impl Iterator<Item = &WebUrl> {
        let jwks_uri = if let KeySource::Url(url) = &self.keys { Some(url) } else { None };
        let introspection_endpoint = self.introspection.as_ref().and_then(|settings| settings.endpoint.as_ref());
        [jwks_uri, introspection_endpoint].into_iter().flatten()
    }

    /// Returns whether the `iss` claim names this issuer. The comparison is exact.
    pub fn is_named_by(&self, claims: &Json) -> bool {
        let Some(named) = claims.text_at("iss") else { return false };
        self.accepted_issuers.iter().any(|accepted| {
            if self.tenants.is_empty() || !accepted.contains(TENANT_PLACEHOLDER) {
                return accepted == named;
            }
            self.tenant_of(claims).is_some_and(|tenant| accepted.replace(TENANT_PLACEHOLDER, tenant) == named)
        })
    }

    /// Returns whether the claims are of a tenant of this issuer that `tenants` does not list.
    pub fn is_unlisted_tenant(&self, claims: &Json) -> bool {
        let Some(named) = claims.text_at("iss") else { return false };
        !self.tenants.is_empty() && !self.is_named_by(claims) && self.may_have_responded_as(named)
    }

    /// Returns whether an authorization response with this `iss` can be from this issuer (RFC 9207 section 2.4).
    pub fn may_have_responded_as(&self, named: &str) -> bool {
        named == self.url.as_str()
            || self.accepted_issuers.iter().any(|accepted| matches_for_some_tenant(accepted, named))
    }

    /// Returns whether an introspection response can be about a token of this issuer. The response may leave out `iss`,
    /// but does not thereby escape the list of tenants.
    pub fn may_have_issued(&self, claims: &Json) -> bool {
        if claims.get("iss").is_some() {
            return self.is_named_by(claims);
        }
        if self.introspection.as_ref().is_some_and(|settings| settings.is_shared_by_tenants) {
            return false;
        }
        self.tenants.is_empty() || self.tenant_of(claims).is_some()
    }

    /// Returns the `tid` claim, if it is well formed and `tenants` allows it.
    fn tenant_of<'a>(&self, claims: &'a Json) -> Option<&'a str> {
        let tenant = claims.text_at("tid")?;
        if tenant.is_empty() || tenant.contains(['/', '{']) {
            return None;
        }
        let is_allowed = self.tenants.iter().any(|allowed| allowed == "*" || allowed == tenant);
        if is_allowed { Some(tenant) } else { None }
    }

    /// Returns whether a token of this issuer with this `exp` has expired, allowing for clock skew.
    pub fn has_expired(&self, expires: Option<f64>, now: Now) -> bool {
        expires.is_some_and(|expires| now.unix_seconds - self.clock_skew.as_secs_f64() >= expires)
    }

    /// Returns whether the URL of the keys has to come from the discovery document.
    pub(super) fn discovers_keys(&self) -> bool {
        self.checks_tokens && matches!(self.keys, KeySource::Discovered)
    }

    /// Returns whether the introspection endpoint has to come from the discovery document.
    pub fn discovers_endpoint(&self) -> bool {
        self.checks_tokens && self.introspection.as_ref().is_some_and(|settings| settings.endpoint.is_none())
    }

    /// Returns whether the filter will call some URL that only the discovery document names.
    pub fn discovers_addresses(&self) -> bool {
        self.discovers_keys() || self.discovers_endpoint() || self.issues_tokens
    }

    pub fn needs_discovery(&self) -> bool {
        self.relayed || self.discovers_addresses()
    }

    pub fn fetches_keys(&self) -> bool {
        self.checks_tokens && !matches!(self.keys, KeySource::Inline(_))
    }
}

/// Returns whether `named` is the accepted issuer, with any text but a slash in place of its tenant placeholder.
fn matches_for_some_tenant(accepted: &str, named: &str) -> bool {
    let Some((before, after)) = accepted.split_once(TENANT_PLACEHOLDER) else { return accepted == named };
    let Some(rest) = named.strip_prefix(before) else { return false };
    let Some(tenant) = rest.strip_suffix(after) else { return false };
    !tenant.contains('/')
}
