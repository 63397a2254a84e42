//! Holds one protected resource, as compiled from the config. What several may inherit from `defaults` is shared.

use std::cell::OnceCell;
use std::rc::Rc;

use super::routing::routes::Routes;
use super::rules::mcp_rules::McpRules;
use super::rules::requirement::Requirement;
use super::rules::rule::Rule;
use super::sessions::Sessions;
use super::used_claims::UsedClaims;
use crate::base::hash::{Map, Set};
use crate::base::json::Json;
use crate::base::members::{WantedKeys, normalized_key};
use crate::base::path::ExactPath;
use crate::base::scopes::{ScopeSet, distinct};
use crate::base::variables::Values;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::issuer::claims::ClaimName;
use crate::sign_in::{LoginTokenKind, SignIn};
use crate::token::{Accepts, Audience};
use crate::upstream::{JWKS_PATH, Upstream};

/// This is one protected resource. A template is one too, with braces in its text, and `fill` makes from it the
/// resource that a request is for. Fields that are named after a config key hold that key's value.
pub struct Resource {
    /// It stands here in the config, such as at `resources[0]`.
    pub place: Rc<str>,
    /// This is the identifier as the config has it, which may be a template.
    pub configured: Rc<str>,
    /// These are the values of the template's variables. Routes, audiences, claims and metadata are filled with them
    /// as they are used.
    pub values: Values,
    pub identifier: WebUrl,
    pub issuers: Vec<Rc<Issuer>>,
    pub audiences: Rc<Vec<String>>,
    /// Every request has to meet this, unless all that it asks for is public.
    pub requirement: Rc<Requirement>,
    /// This gives, for a scope, every other scope that implies it.
    pub implied_by: Rc<Map<String, Vec<String>>>,
    pub scopes_supported: Option<Rc<Vec<String>>>,
    pub realm: Option<Rc<String>>,
    pub routes: Rc<Routes>,
    pub baseline: Option<Rc<Baseline>>,
    pub audit: Option<Rc<Audit>>,
    /// This is worked out on first use, and shared by all resources of one template.
    pub derived: Rc<OnceCell<Derived>>,
    pub mcp: Option<Rc<McpRules>>,
    pub mcp_endpoints: Vec<ExactPath>,
    pub sessions: Sessions,
    pub mode: Mode,
    pub challenges_all_scopes: bool,
    pub identity_headers: Rc<Vec<IdentityHeader>>,
    pub forward_token: bool,
    pub query_tokens: bool,
    /// These origins are spelt as browsers send them, and `*` stands for any.
    pub cors_origins: Option<Rc<Vec<String>>>,
    pub metadata: Rc<Vec<(String, Json)>>,
    pub publish: bool,
    pub metadata_max_age_seconds: u64,
    pub dpop: Dpop,
    pub introspection_service: Option<Rc<IntrospectionService>>,
    pub sign_in: Option<Rc<SignIn>>,
    pub upstream: Option<Rc<Upstream>>,
    pub end_streams: bool,
}

/// This is worked out once from all of a resource's rules, so that no request has to go through them.
pub struct Derived {
    /// Some requirement asks for each of these.
    required_scopes: Vec<String>,
    /// The config names each of these somewhere for the resource.
    known_scopes: Set<String>,
    argument_keys: Option<WantedKeys>,
    /// Only `token: userinfo` needs these.
    used_claims: OnceCell<UsedClaims>,
}

/// This is what `baseline` adds to every resource. Its MCP rules hang on each resource's own `McpRules`.
pub struct Baseline {
    pub routes: Rc<Routes>,
    /// This rule asks for the baseline's claims. Each resource's own requirement has those too, so the rule is needed
    /// only where that is waived and yet another rule looks at the token.
    pub claims_rule: Option<Rc<Rule>>,
}

/// These are the settings of `audit`. Each argument and claim is here as the config spells it, and as a parsed name.
pub struct Audit {
    pub arguments: Vec<(String, ClaimName)>,
    /// `arguments` has had a `*` too.
    pub records_all_arguments: bool,
    pub claims: Vec<(String, ClaimName)>,
    pub log: Option<log::Level>,
}

/// This says what the filter does about a request that falls short.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    /// It refuses the request.
    Enforce,
    /// It checks no token, and only adds challenges to the denials of whoever does.
    Challenge,
    /// It reports the request and lets it pass, as a dry run.
    Report,
}

/// This says whether the resource takes tokens that are bound to a key (RFC 9449).
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Dpop {
    Disabled,
    Allowed,
    Required,
}

/// These are the settings of `serve_introspection`: where it answers, and the rule that its callers must meet.
#[derive(Clone)]
pub struct IntrospectionService {
    pub path: String,
    pub rule: Rc<Rule>,
}

/// This is a header that tells the upstream something of the caller.
#[derive(Clone)]
pub struct IdentityHeader {
    pub name: Rc<str>,
    pub source: IdentitySource,
}

/// This says what an identity header holds.
#[derive(Clone)]
pub enum IdentitySource {
    Claim(ClaimName),
    Subject,
    ClientId,
    GrantedScopes,
    Issuer,
}

impl IdentityHeader {
    pub fn defaults() -> Vec<Self> {
        let sources = [
            ("x-auth-subject", IdentitySource::Subject),
            ("x-auth-client-id", IdentitySource::ClientId),
            ("x-auth-scope", IdentitySource::GrantedScopes),
            ("x-auth-issuer", IdentitySource::Issuer),
        ];
        sources.map(|(name, source)| Self { name: name.into(), source }).into()
    }
}

impl Resource {
    /// Tells whether it has `mcp.set_headers`.
    pub fn sets_mcp_headers(&self) -> bool {
        self.mcp.as_ref().is_some_and(|rules| rules.sets_headers)
    }

    /// Makes the resource that this template gives for one set of values.
    pub fn fill(&self, values: Values) -> Self {
        let issuer = |issuer: &Rc<Issuer>| {
            if issuer.url.is_template() { issuer.fill(&values).into() } else { Rc::clone(issuer) }
        };
        Self {
            identifier: self.identifier.fill(&values),
            issuers: self.issuers.iter().map(issuer).collect(),
            mcp_endpoints: self.mcp_endpoints.iter().map(|endpoint| endpoint.fill(&values)).collect(),
            routes: Rc::clone(&self.routes),
            baseline: self.baseline.clone(),
            audit: self.audit.clone(),
            derived: Rc::clone(&self.derived),
            values,
            place: Rc::clone(&self.place),
            configured: Rc::clone(&self.configured),
            audiences: Rc::clone(&self.audiences),
            requirement: Rc::clone(&self.requirement),
            implied_by: Rc::clone(&self.implied_by),
            scopes_supported: self.scopes_supported.clone(),
            realm: self.realm.clone(),
            mcp: self.mcp.clone(),
            sessions: self.sessions.clone(),
            identity_headers: Rc::clone(&self.identity_headers),
            cors_origins: self.cors_origins.clone(),
            metadata: Rc::clone(&self.metadata),
            sign_in: self.sign_in.clone(),
            upstream: self.upstream.clone(),
            introspection_service: self.introspection_service.clone(),
            ..*self
        }
    }

    /// Tells whether the paths of its routes and MCP endpoints are the same when they are normalized.
    pub(super) fn has_only_plain_paths(&self) -> bool {
        !self.routes.has_unusual_path
            && self.baseline.as_ref().is_none_or(|baseline| !baseline.routes.has_unusual_path)
            && self.mcp_endpoints.iter().all(|endpoint| endpoint.is_plain)
    }

    pub fn audience(&self) -> Audience<'_> {
        Audience { place: &self.place, identifier: &self.identifier, others: &self.audiences, values: &self.values }
    }

    pub fn accepts(&self) -> Accepts {
        Accepts { query: self.query_tokens, dpop: self.dpop != Dpop::Disabled }
    }

    /// Gives what the values of its sign-in are sealed for: the filter's own issuer, and the login issuer. A value
    /// opens only where both are the same.
    pub fn seal_context(&self, sign_in: &SignIn) -> String {
        let issuer = self.issuers.first().map_or("", |issuer| issuer.url.as_str());
        format!("{} {issuer}", sign_in.issuer(&self.identifier))
    }

    /// Tells whether it has `sign_in` with `token: id`, so that its own tokens hold the issuer's ID token.
    pub fn seals_id_tokens(&self) -> bool {
        self.sign_in.as_ref().is_some_and(|sign_in| sign_in.token == LoginTokenKind::IdToken)
    }

    /// Gives the path at which the keys of its assertions are published, if it has `upstream.assertion`.
    pub fn jwks_path(&self) -> Option<String> {
        self.upstream.as_ref()?.assertion.as_ref()?;
        Some([JWKS_PATH, self.identifier.path_without_trailing_slash()].concat())
    }

    /// Tells whether a token with these scopes has `scope`, itself or by a wider one that implies it.
    pub fn is_granted(&self, scope: &str, granted: &ScopeSet) -> bool {
        if granted.contains(scope) {
            return true;
        }
        let Some(wider_scopes) = self.implied_by.get(scope) else { return false };
        wider_scopes.iter().any(|wider| granted.contains(wider))
    }

    /// Lists these scopes, and then in alphabetical order all others that they imply.
    pub fn with_implied<'a>(&'a self, scopes: &'a ScopeSet) -> Vec<&'a str> {
        let mut implied: Vec<&str> =
            self.implied_by.keys().map(String::as_str).filter(|scope| self.is_granted(scope, scopes)).collect();
        implied.sort_unstable();
        distinct(scopes.as_str().split_whitespace().chain(implied))
    }

    /// Lists all of its rules: those of its routes, and then those under `mcp`. The baseline's are among them.
    pub fn rules(&self) -> impl Iterator<Item = &Rc<Rule>> {
        let of_baseline = self.baseline.as_ref().map(|baseline| &baseline.routes[..]).unwrap_or_default();
        self.routes
            .iter()
            .chain(of_baseline)
            .map(|route| &route.rule)
            .chain(self.mcp.iter().flat_map(|mcp| mcp.rules()))
    }

    fn derived(&self) -> &Derived {
        self.derived.get_or_init(|| Derived::of(self))
    }

    /// Gives the keys of a call's arguments that a rule or the audit looks at, normalized. It gives `None` if nothing
    /// looks at arguments, and none are then kept.
    pub fn argument_keys(&self) -> Option<&WantedKeys> {
        self.derived().argument_keys.as_ref()
    }

    pub fn used_claims(&self) -> &UsedClaims {
        self.derived().used_claims.get_or_init(|| UsedClaims::of(self))
    }

    /// Gives the metadata's `scopes_supported`: those that the config lists as such, or else all that it requires.
    pub fn advertised_scopes(&self) -> Vec<&str> {
        let scopes = match &self.scopes_supported {
            Some(listed) => listed,
            None => &self.derived().required_scopes,
        };
        scopes.iter().map(String::as_str).collect()
    }

    /// Gives the scopes of one of the filter's own tokens: those that the user has consented to and that the issuer has
    /// granted, also by what a scope implies. Both are needed, because an issuer may return all that the filter's one
    /// client was ever given. Where the issuer grants no scopes, the consent stands alone.
    pub fn sealed_scopes(&self, consented: &ScopeSet, granted: &ScopeSet) -> ScopeSet {
        let has_issuers_scopes = self.sign_in.as_ref().is_none_or(|sign_in| sign_in.token.has_issuers_scopes());
        self.common_scopes(consented, if has_issuers_scopes { granted } else { consented })
    }

    /// Gives the scopes that both sets have, themselves or by a wider one that implies them.
    pub fn common_scopes(&self, one: &ScopeSet, other: &ScopeSet) -> ScopeSet {
        let all = one.as_str().split(' ').chain(other.as_str().split(' '));
        let common = all.filter(|scope| self.is_granted(scope, one) && self.is_granted(scope, other));
        ScopeSet::new("", &common.collect::<Vec<_>>())
    }

    /// Gives those of a token's scopes that the config names anywhere for this resource, in the token's order.
    pub fn known_among<'a>(&self, granted: &'a ScopeSet) -> Vec<&'a str> {
        granted.as_str().split(' ').filter(|scope| self.derived().known_scopes.contains(*scope)).collect()
    }
}

impl Derived {
    fn of(resource: &Resource) -> Self {
        let mut requirements: Vec<&Requirement> = resource.requirement.with_alternatives().collect();
        for rule in resource.rules() {
            if let Some(requirement) = rule.requirement() {
                requirements.extend(requirement.with_alternatives());
            }
        }
        let scopes = requirements.iter().flat_map(|requirement| &requirement.scopes).map(String::as_str);
        let required_scopes: Vec<String> =
            distinct(scopes).into_iter().filter(|scope| is_about_resources(scope)).map(str::to_owned).collect();
        Self {
            known_scopes: known_scopes(resource, &required_scopes),
            argument_keys: argument_keys(resource, &requirements),
            used_claims: OnceCell::new(),
            required_scopes,
        }
    }
}

fn known_scopes(resource: &Resource, required: &[String]) -> Set<String> {
    let mut known: Set<String> = required.iter().cloned().collect();
    if let Some(listed) = &resource.scopes_supported {
        known.extend(listed.iter().cloned());
    }
    for (narrower, wider) in resource.implied_by.iter() {
        known.insert(narrower.clone());
        known.extend(wider.iter().cloned());
    }
    known.retain(|scope| is_about_resources(scope));
    known
}

fn argument_keys(resource: &Resource, requirements: &[&Requirement]) -> Option<WantedKeys> {
    let keeps_others = resource.audit.as_ref().is_some_and(|audit| audit.records_all_arguments);
    let audited = resource.audit.as_ref().map(|audit| audit.arguments.as_slice()).unwrap_or_default();
    if !keeps_others && audited.is_empty() && requirements.iter().all(|requirement| requirement.arguments.is_empty()) {
        return None;
    }
    let mut names: Vec<&ClaimName> = audited.iter().map(|(_, name)| name).collect();
    for requirement in requirements {
        names.extend(requirement.arguments.named.iter().map(|argument| &argument.name));
    }
    let names = names.iter().filter_map(|name| name.steps().first()).map(|key| normalized_key(key).into_owned());
    Some(WantedKeys { names: names.collect(), keeps_others })
}

/// Tells whether a scope may stand in challenges and metadata. MCP 2026-07-28 keeps `offline_access` out of those,
/// because it is a matter between client and issuer.
fn is_about_resources(scope: &str) -> bool {
    scope != "offline_access"
}
