//! One protected resource, as compiled from the config. What several may inherit from `defaults` is shared.

use std::cell::OnceCell;
use std::rc::Rc;

use super::rules::mcp_rules::McpRules;
use super::rules::rate_limit::RateLimit;
use super::{Requirement, Routes, Rule, Sessions};
use crate::base::hash::{Map, Set};
use crate::base::json::Json;
use crate::base::members::normalized_key;
use crate::base::path::ExactPath;
use crate::base::scopes::{ScopeSet, distinct};
use crate::base::variables::Values;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::issuer::claims::ClaimName;
use crate::sign_in::{LoginTokenKind, SignIn};
use crate::token::{Accepts, Audience};
use crate::upstream::{JWKS_PATH, Upstream};

/// A template is one too, with braces in its text. `fill` makes the resource that a request is for.
pub struct Resource {
    /// Where it stands in the config.
    pub place: Rc<str>,
    /// The identifier as the config has it, which may be a template.
    pub configured: Rc<str>,
    /// Routes, audiences, claims and metadata are filled with them as they are used.
    pub values: Values,
    pub identifier: WebUrl,
    pub issuers: Vec<Rc<Issuer>>,
    pub audiences: Rc<Vec<String>>,
    pub requirement: Rc<Requirement>,
    /// For each scope, every other that implies it.
    pub implied_by: Rc<Map<String, Vec<String>>>,
    pub scopes_supported: Option<Rc<Vec<String>>>,
    pub realm: Option<Rc<String>>,
    pub routes: Rc<Routes>,
    pub rate_limit: Option<Rc<RateLimit>>,
    pub audit: Option<Rc<Audit>>,
    pub derived: Rc<OnceCell<Derived>>,
    pub mcp: Option<Rc<McpRules>>,
    pub mcp_endpoints: Vec<ExactPath>,
    pub sessions: Sessions,
    pub mode: Mode,
    pub challenges_all_scopes: bool,
    pub identity_headers: Rc<Vec<IdentityHeader>>,
    pub forward_token: bool,
    pub query_tokens: bool,
    /// As browsers spell them; `*` for any.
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

/// From all of its rules, once, so that no request has to go through them.
pub struct Derived {
    required_scopes: Vec<String>,
    known_scopes: Set<String>,
    argument_keys: Option<Set<String>>,
}

pub struct Audit {
    /// Each as written, and as a name.
    pub arguments: Vec<(String, ClaimName)>,
    pub claims: Vec<(String, ClaimName)>,
    pub log: Option<log::Level>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Enforce,
    Challenge,
    Report,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Dpop {
    Disabled,
    Allowed,
    Required,
}

#[derive(Clone)]
pub struct IntrospectionService {
    pub path: String,
    pub rule: Rc<Rule>,
}

#[derive(Clone)]
pub struct IdentityHeader {
    pub name: String,
    pub source: IdentitySource,
}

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
        sources.map(|(name, source)| Self { name: name.to_owned(), source }).into()
    }
}

impl Resource {
    pub fn fill(&self, values: Values) -> Self {
        let issuer = |issuer: &Rc<Issuer>| {
            if issuer.url.is_template() { issuer.fill(&values).into() } else { Rc::clone(issuer) }
        };
        Self {
            identifier: self.identifier.fill(&values),
            issuers: self.issuers.iter().map(issuer).collect(),
            mcp_endpoints: self.mcp_endpoints.iter().map(|endpoint| endpoint.fill(&values)).collect(),
            routes: Rc::clone(&self.routes),
            rate_limit: self.rate_limit.clone(),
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

    pub fn audience(&self) -> Audience<'_> {
        Audience { identifier: &self.identifier, others: &self.audiences, values: &self.values }
    }

    pub fn accepts(&self) -> Accepts {
        Accepts { query: self.query_tokens, dpop: self.dpop != Dpop::Disabled }
    }

    /// What the values of its sign-in are sealed for: our issuer, and the one behind it.
    pub fn seal_context(&self, sign_in: &SignIn) -> String {
        let issuer = self.issuers.first().map_or("", |issuer| issuer.url.as_str());
        format!("{} {issuer}", sign_in.issuer(&self.identifier))
    }

    /// Where the keys of its assertions are published.
    pub fn jwks_path(&self) -> Option<String> {
        self.upstream
            .as_ref()?
            .assertion
            .as_ref()
            .map(|_| [JWKS_PATH, self.identifier.path_without_trailing_slash()].concat())
    }

    pub fn is_granted(&self, scope: &str, granted: &ScopeSet) -> bool {
        let implied = || self.implied_by.get(scope).is_some_and(|wider| wider.iter().any(|one| granted.contains(one)));
        granted.contains(scope) || implied()
    }

    pub fn rules(&self) -> impl Iterator<Item = &Rc<Rule>> {
        self.routes.iter().map(|route| &route.rule).chain(self.mcp.iter().flat_map(|mcp| mcp.rules()))
    }

    fn derived(&self) -> &Derived {
        self.derived.get_or_init(|| {
            let own =
                std::iter::once(self.requirement.as_ref()).chain(self.rules().filter_map(|rule| rule.requirement()));
            let all: Vec<_> = own.flat_map(Requirement::with_alternatives).collect();
            let required = distinct(all.iter().flat_map(|requirement| &requirement.scopes).map(String::as_str));
            let required_scopes: Vec<_> =
                required.into_iter().filter(|scope| is_about_resources(scope)).map(str::to_owned).collect();
            let listed = self.scopes_supported.iter().flat_map(|scopes| scopes.iter());
            let related = self.implied_by.iter().flat_map(|(narrow, wider)| wider.iter().chain([narrow]));
            let known = listed.chain(related).chain(&required_scopes).filter(|scope| is_about_resources(scope));
            let audited = || self.audit.iter().flat_map(|audit| &audit.arguments).map(|(_, name)| name);
            let names = all
                .iter()
                .flat_map(|requirement| &requirement.arguments.named)
                .map(|argument| &argument.name)
                .chain(audited());
            let reads_arguments =
                audited().next().is_some() || all.iter().any(|requirement| !requirement.arguments.is_empty());
            Derived {
                known_scopes: known.cloned().collect(),
                argument_keys: reads_arguments
                    .then(|| names.filter_map(|name| name.steps().first()).map(|key| normalized_key(key)).collect()),
                required_scopes,
            }
        })
    }

    /// The normalized keys to keep of a call's arguments. `None` if nothing looks at those.
    pub fn argument_keys(&self) -> Option<&Set<String>> {
        self.derived().argument_keys.as_ref()
    }

    pub fn advertised_scopes(&self) -> Vec<&str> {
        self.scopes_supported
            .as_deref()
            .unwrap_or_else(|| &self.derived().required_scopes)
            .iter()
            .map(String::as_str)
            .collect()
    }

    /// Those both consented to and granted, also by what a scope implies: an issuer may return all that our one
    /// client was ever given. An ID token grants none, so there the consent stands alone.
    pub fn sealed_scopes(&self, consented: &ScopeSet, granted: &ScopeSet) -> ScopeSet {
        let by_id_token = self.sign_in.as_ref().is_some_and(|sign_in| sign_in.token == LoginTokenKind::IdToken);
        let granted = if by_id_token { consented } else { granted };
        let all = consented.as_str().split(' ').chain(granted.as_str().split(' '));
        let common = all.filter(|scope| self.is_granted(scope, consented) && self.is_granted(scope, granted));
        ScopeSet::new("", &common.collect::<Vec<_>>())
    }

    /// Those of a token's scopes that the config names anywhere for this resource, in the token's order.
    pub fn known_among<'a>(&self, granted: &'a ScopeSet) -> Vec<&'a str> {
        granted.as_str().split(' ').filter(|scope| self.derived().known_scopes.contains(*scope)).collect()
    }
}

/// MCP 2026-07-28 keeps `offline_access` out of challenges and metadata: it is between client and issuer.
fn is_about_resources(scope: &str) -> bool {
    scope != "offline_access"
}
