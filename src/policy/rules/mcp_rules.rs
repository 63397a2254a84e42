//! Rules for MCP's methods, tools, prompts and resources.

use std::cell::OnceCell;
use std::rc::Rc;

use super::arguments::CallArguments;
pub use super::primitive::{Primitive, PrimitiveKind};
use super::uri::{UriBudget, UriReadings, UriRules};
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::path::normalize_case;
use crate::policy::{AuthContext, Effect, NameRules, Requirement, Requirements, Rule};

/// A list that is `None` has no say. One that is set denies what it does not match.
pub struct McpRules {
    pub tools: Option<NameRules>,
    pub prompts: Option<NameRules>,
    pub resources: Option<UriRules>,
    pub uri_readings: UriReadings,
    pub methods: NameRules,
    /// The same rules, for a server that ignores a method's case.
    pub normalized_methods: NameRules,
    pub public_discovery: bool,
    pub hide_forbidden: bool,
    pub security_schemes: bool,
    pub denial: ToolDenial,
    pub overview: OnceCell<Overview>,
}

/// How a tool call is refused.
#[derive(Clone, Copy, PartialEq)]
pub enum ToolDenial {
    Http,
    ToolResult,
    /// As a tool's result, where no sign-in could help.
    Auto,
}

/// What holds of the lists as a whole, so that no request has to go through them.
pub struct Overview {
    has_public_rule: bool,
    guards_cacheable_results: bool,
    hides_resources: bool,
    /// The rules that only some tokens meet. `None` if any caller could be refused, or if they are too many to try.
    by_token: Option<Vec<Rc<Rule>>>,
}

/// One message, as far as rules look at it.
#[derive(Clone, Copy)]
pub struct Named<'a> {
    /// `None` for a response.
    pub method: Option<&'a str>,
    pub primitives: &'a [Primitive<'a>],
    /// `None` unless it calls what it names.
    pub arguments: Option<&'a CallArguments<'a>>,
}

/// As written: no other form is public.
fn is_discovery(method: &str) -> bool {
    matches!(method, "initialize" | "server/discover" | "ping")
        || method.starts_with("notifications/")
        || matches!(method, "tools/list" | "prompts/list" | "resources/list" | "resources/templates/list")
}

pub fn normalize_method(method: &str) -> String {
    method.trim().chars().map(normalize_case).collect()
}

impl McpRules {
    pub fn rules(&self) -> impl Iterator<Item = &Rc<Rule>> {
        let named = self.tools.iter().chain(&self.prompts).chain([&self.methods]).flatten().map(|(_, rule)| rule);
        named.chain(self.resources.iter().flat_map(|rules| &rules.0).map(|(_, rule)| rule))
    }

    fn overview(&self) -> &Overview {
        const MOST_TRIED: usize = 256;
        self.overview.get_or_init(|| {
            let uris = || self.resources.iter().flat_map(|rules| &rules.0);
            let lists_all = self
                .tools
                .iter()
                .chain(&self.prompts)
                .all(|list| list.iter().any(|(name, _)| name.matches_everything()))
                && (self.resources.is_none() || uris().any(|(pattern, _)| pattern.written.matches_everything()));
            let may_refuse_anyone = |rule: &Rc<Rule>| {
                matches!(rule.effect, Effect::Deny)
                    || rule.rate_limit.is_some()
                    || rule.requirement().is_some_and(Requirement::has_arguments)
            };
            let by_token: Vec<_> =
                self.rules().filter(|rule| rule.requirement().is_some_and(|one| !one.is_empty())).cloned().collect();
            let mut cacheable = uris().map(|(_, rule)| rule).chain(self.methods.iter().map(|(_, rule)| rule));
            let lists_every_uri = uris().any(|(pattern, _)| pattern.written.matches_everything());
            let shuts_someone_out = uris().any(|(_, rule)| {
                matches!(rule.effect, Effect::Deny) || rule.requirement().is_some_and(Requirement::asks_for_claims)
            });
            Overview {
                hides_resources: self.resources.is_some() && (shuts_someone_out || !lists_every_uri),
                has_public_rule: self.rules().any(|rule| rule.is_public()),
                guards_cacheable_results: cacheable.any(|rule| rule.requirement().is_some()),
                by_token: Some(by_token)
                    .filter(|rules| lists_all && rules.len() <= MOST_TRIED && !self.rules().any(may_refuse_anyone)),
            }
        })
    }

    pub fn has_something_public(&self) -> bool {
        self.public_discovery || self.overview().has_public_rule
    }

    pub fn rewrites_lists(&self) -> bool {
        self.hide_forbidden || self.security_schemes || self.hides_resources()
    }

    /// Whether some URI is closed to some caller whatever its scopes. Such a URI is never listed to that caller.
    pub fn hides_resources(&self) -> bool {
        self.overview().hides_resources
    }

    /// Whether a rule may guard a result that a server offers to shared caches.
    pub fn guards_cacheable_results(&self) -> bool {
        self.overview().guards_cacheable_results
    }

    pub fn reads_responses(&self) -> bool {
        self.rewrites_lists() || self.guards_cacheable_results()
    }

    fn has_rules_for(&self, kind: PrimitiveKind) -> bool {
        match kind {
            PrimitiveKind::Tool => self.tools.is_some(),
            PrimitiveKind::Prompt => self.prompts.is_some(),
            PrimitiveKind::Uri => self.resources.is_some(),
        }
    }

    /// Whether any message at all could be refused to this caller.
    pub fn could_refuse(&self, asker: AuthContext<'_>) -> bool {
        asker.caller.is_none()
            || self.overview().by_token.as_ref().is_none_or(|rules| !rules.iter().all(|rule| rule.admits(asker)))
    }

    pub fn is_public_method(&self, method: &str) -> bool {
        let is_private = |rules: &[Option<&Rc<Rule>>; 2]| rules.iter().flatten().any(|rule| rule.is_private);
        self.method_rules(method).is_ok_and(|rules| !is_private(&rules) && self.makes_public(method, rules))
    }

    /// As written, and in any case.
    fn method_rules(&self, method: &str) -> Result<[Option<&Rc<Rule>>; 2], Cause> {
        if self.methods.is_empty() {
            return Ok([None; 2]);
        }
        Ok([self.methods.first_match(method)?, self.normalized_methods.first_match(&normalize_method(method))?])
    }

    fn makes_public(&self, method: &str, rules: [Option<&Rc<Rule>>; 2]) -> bool {
        rules.iter().all(|rule| rule.is_some_and(|rule| rule.is_public()))
            || (self.public_discovery && is_discovery(method))
    }

    /// Adds the rules that match one message, and tells whether they make it public.
    pub fn add_to(
        &self,
        requirements: &mut Requirements,
        Named { method, primitives, arguments }: Named<'_>,
        claims: Option<&Json>,
        (readings, budget): (UriReadings, &mut UriBudget),
    ) -> Result<bool, Cause> {
        requirements.start_message();
        let Some(method) = method else { return Ok(false) };
        let method_rules = self.method_rules(method)?;
        method_rules.into_iter().flatten().for_each(|rule| requirements.add(rule));
        let mut are_public = !primitives.is_empty();
        for primitive in primitives {
            let by_name = |list: &'_ Option<NameRules>, name| list.as_ref().map(|list| list.met_by(name)).transpose();
            // `None` if no list has a say, and a `None` in it for what is not listed.
            let matched: Option<Vec<Option<Rc<Rule>>>> = match primitive {
                Primitive::Tool(name) => by_name(&self.tools, name)?,
                Primitive::Prompt(name) => by_name(&self.prompts, name)?,
                Primitive::Missing(kind) if self.has_rules_for(*kind) => return Err(Cause::InvalidMessage),
                Primitive::Unknown | Primitive::Missing(_) => None,
                _ => self
                    .resources
                    .as_ref()
                    .map(|rules| rules.met_by(primitive, claims, readings, budget))
                    .transpose()?,
            };
            are_public &= matched
                .as_ref()
                .is_some_and(|all| all.iter().all(|rule| rule.as_ref().is_some_and(|rule| rule.is_public())));
            for rule in matched.iter().flatten() {
                let Some(rule) = rule else {
                    requirements.mark_unlisted();
                    continue;
                };
                requirements.add(rule);
                arguments.map_or(Ok(()), |given| requirements.add_call(rule, given, claims))?;
            }
        }
        Ok(are_public || self.makes_public(method, method_rules))
    }
}
