//! Matches an MCP message against a resource's rules for methods, tools, prompts and resources.

use std::cell::OnceCell;
use std::rc::Rc;

use super::name_rules::NameRules;
pub use super::primitive::{MessageView, Primitive, PrimitiveKind};
use super::requirement::{AuthContext, Requirement};
use super::requirements::Requirements;
use super::rule::Rule;
use super::uri::{UriBudget, UriReadings, UriRules};
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::path::normalize_case;
use crate::policy::resource::Resource;

/// `could_refuse` tries at most this many rules on a caller. With more, it assumes that one of them refuses.
const MAX_RULES_TO_TRY: usize = 256;

/// The compiled `mcp` section of a resource.
///
/// Of `tools`, `prompts` and `resources`, a list that is `None` has no say. One that is set denies what it does not
/// match. `methods` has no say on a method that it does not match.
pub struct McpRules {
    pub tools: Option<NameRules>,
    pub prompts: Option<NameRules>,
    pub resources: Option<UriRules>,
    pub uri_readings: UriReadings,
    pub methods: NameRules,
    /// The rules of `methods` with normalized patterns, for a server that ignores a method's case.
    pub normalized_methods: NameRules,
    /// Whether the handshake, notifications and lists need no token.
    pub public_discovery: bool,
    /// Whether lists leave out what the caller may not use.
    pub hide_forbidden: bool,
    /// Whether each listed tool says which scopes it needs.
    pub security_schemes: bool,
    pub denial: ToolDenial,
    /// Whether `Mcp-Method` and `Mcp-Name` are set from the body.
    pub sets_headers: bool,
    /// The lists of `baseline` hold beside these. They are joined to them as the config is compiled.
    pub baseline: OnceCell<Rc<McpRules>>,
    /// This is filled on first use.
    pub overview: OnceCell<McpOverview>,
}

/// How a tool call is refused.
#[derive(Clone, Copy, PartialEq)]
pub enum ToolDenial {
    /// The refusal is an HTTP error.
    Http,
    /// The refusal is the tool's result.
    ToolResult,
    /// The refusal is the tool's result if no sign-in could help, and an HTTP error otherwise.
    Auto,
}

/// Facts about all the lists together. They are worked out once, so that no request has to go through every rule.
pub struct McpOverview {
    has_public_rule: bool,
    guards_cacheable_results: bool,
    hides_resources: bool,
    /// The rules that only some tokens meet. A caller who meets them all cannot be refused. It is `None` if any caller
    /// could be refused, or if there are too many such rules to try.
    token_rules: Option<Vec<Rc<Rule>>>,
}

/// The first rule that matches a method as it is written, and the first that matches it when normalized.
type MethodRules<'a> = [Option<&'a Rc<Rule>>; 2];

impl McpRules {
    /// Adds the rules that match one message to `requirements`, and tells whether they make the message public.
    pub fn add_to(
        &self,
        requirements: &mut Requirements,
        message: MessageView<'_>,
        claims: Option<&Json>,
        readings: UriReadings,
        budget: &mut UriBudget,
    ) -> Result<bool, Cause> {
        requirements.start_message();
        let Some(method) = message.method else {
            return Ok(false);
        };

        if let Some(baseline) = self.baseline.get() {
            baseline.add_as_baseline(requirements, method, message, claims, readings, budget)?;
        }

        let method_rules = self.method_rules(method)?;
        for rule in method_rules.into_iter().flatten() {
            requirements.add(rule);
        }

        let mut are_primitives_public = !message.primitives.is_empty();
        for primitive in message.primitives {
            let Some(matched) = self.primitive_rules(primitive, claims, readings, budget)? else {
                are_primitives_public = false;
                continue;
            };
            for rule in &matched {
                let Some(rule) = rule else {
                    are_primitives_public = false;
                    requirements.mark_unlisted();
                    continue;
                };
                are_primitives_public &= rule.is_public();
                requirements.add(rule);
                if let Some(arguments) = message.arguments {
                    requirements.add_call(rule, arguments, claims)?;
                }
            }
        }

        Ok(are_primitives_public || self.makes_method_public(method, method_rules))
    }

    /// Adds the rules of the baseline that match a message. They make nothing public, and leave nothing unlisted.
    #[inline(never)]
    fn add_as_baseline(
        &self,
        requirements: &mut Requirements,
        method: &str,
        message: MessageView<'_>,
        claims: Option<&Json>,
        readings: UriReadings,
        budget: &mut UriBudget,
    ) -> Result<(), Cause> {
        for rule in self.method_rules(method)?.into_iter().flatten() {
            requirements.add(rule);
        }
        for primitive in message.primitives {
            let matched = match (primitive, &self.tools, &self.prompts) {
                (Primitive::Tool(name), Some(rules), _) | (Primitive::Prompt(name), _, Some(rules)) => {
                    rules.matching_in_baseline(name)?
                }
                _ => self.primitive_rules(primitive, claims, readings, budget)?.unwrap_or_default(),
            };
            for rule in matched.iter().flatten() {
                requirements.add(rule);
                if let Some(arguments) = message.arguments {
                    requirements.add_call(rule, arguments, claims)?;
                }
            }
        }
        Ok(())
    }

    /// Returns the rules that hold for a primitive, or `None` if no list has a say on it. A `None` among the rules
    /// means that the primitive is not listed.
    fn primitive_rules(
        &self,
        primitive: &Primitive<'_>,
        claims: Option<&Json>,
        readings: UriReadings,
        budget: &mut UriBudget,
    ) -> Result<Option<Vec<Option<Rc<Rule>>>>, Cause> {
        let matched = match primitive {
            Primitive::Tool(name) => self.tools.as_ref().map(|tools| tools.matching(name)),
            Primitive::Prompt(name) => self.prompts.as_ref().map(|prompts| prompts.matching(name)),
            Primitive::Uri(_) | Primitive::Subscription(_) | Primitive::Completions(..) => {
                let Some(resources) = &self.resources else {
                    return Ok(None);
                };
                Some(resources.matching(primitive, claims, readings, budget))
            }
            Primitive::Missing(kind) if self.has_rules_for(*kind) => return Err(Cause::InvalidMessage),
            Primitive::Missing(_) | Primitive::Unknown => None,
        };
        matched.transpose()
    }

    fn has_rules_for(&self, kind: PrimitiveKind) -> bool {
        match kind {
            PrimitiveKind::Tool => self.tools.is_some(),
            PrimitiveKind::Prompt => self.prompts.is_some(),
            PrimitiveKind::Uri => self.resources.is_some(),
        }
    }

    /// Tells whether the method itself is public, and no rule for it says `public: false`.
    pub fn is_public_method(&self, method: &str) -> bool {
        let Ok(rules) = self.method_rules(method) else {
            return false;
        };
        let is_private = rules.iter().flatten().any(|rule| rule.is_private);
        !is_private && self.makes_method_public(method, rules)
    }

    fn method_rules(&self, method: &str) -> Result<MethodRules<'_>, Cause> {
        if self.methods.is_empty() {
            return Ok([None, None]);
        }
        let as_written = self.methods.first_match(method)?;
        let as_normalized = self.normalized_methods.first_match(&normalize_method(method))?;
        Ok([as_written, as_normalized])
    }

    /// Tells whether both forms of the method match a public rule, or `public_discovery` opens it.
    fn makes_method_public(&self, method: &str, rules: MethodRules<'_>) -> bool {
        let has_public_rules = rules.iter().all(|rule| rule.is_some_and(|rule| rule.is_public()));
        has_public_rules || (self.public_discovery && is_discovery(method))
    }

    /// Lists these lists, and then the baseline's.
    fn with_baseline(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(self.baseline.get().map(Rc::as_ref))
    }

    /// Lists every rule: those for tools, prompts, methods and resources, and then the baseline's. A rule comes once
    /// for each of its patterns.
    pub fn rules(&self) -> Vec<&Rc<Rule>> {
        let mut rules = Vec::new();
        for lists in self.with_baseline() {
            for by_name in [lists.tools.as_ref(), lists.prompts.as_ref(), Some(&lists.methods)].into_iter().flatten() {
                rules.extend(by_name.iter().map(|(_, rule)| rule));
            }
            rules.extend(lists.resources.iter().flat_map(UriRules::rules));
        }
        rules
    }

    /// Lists its own `resources` and the baseline's, as far as they are set.
    pub fn uri_lists(&self) -> impl Iterator<Item = &UriRules> {
        self.with_baseline().flat_map(|lists| &lists.resources)
    }

    fn has_uri_rule(&self, test: fn(&Rule) -> bool) -> bool {
        self.uri_lists().any(|list| list.rules().any(|rule| test(rule)))
    }

    /// Tells whether any message at all could be refused to this caller.
    pub fn could_refuse(&self, auth: AuthContext<'_>) -> bool {
        if auth.caller.is_none() {
            return true;
        }
        match &self.overview().token_rules {
            Some(rules) => {
                let of_baseline = auth.resource.baseline.as_ref().and_then(|baseline| baseline.claims_rule.as_ref());
                rules.iter().chain(of_baseline).any(|rule| !rule.admits(auth))
            }
            None => true,
        }
    }

    /// Tells whether `could_refuse` holds for some token.
    pub fn could_refuse_some_token(&self, resource: &Resource) -> bool {
        let has_baseline_claims = resource.baseline.as_ref().is_some_and(|baseline| baseline.claims_rule.is_some());
        has_baseline_claims || self.overview().token_rules.as_ref().is_none_or(|rules| !rules.is_empty())
    }

    pub fn has_something_public(&self) -> bool {
        self.public_discovery || self.overview().has_public_rule
    }

    /// Tells whether the filter edits the lists that the server sends.
    pub fn rewrites_lists(&self) -> bool {
        self.hide_forbidden || self.security_schemes || self.hides_resources()
    }

    /// Tells whether some URI is closed to some caller whatever its scopes. Such a URI is never listed to that caller.
    pub fn hides_resources(&self) -> bool {
        self.overview().hides_resources
    }

    /// Tells whether a rule may guard a result that a server offers to shared caches.
    pub fn guards_cacheable_results(&self) -> bool {
        self.overview().guards_cacheable_results
    }

    /// Tells whether these rules need the filter to read the server's responses.
    pub fn reads_responses(&self) -> bool {
        self.rewrites_lists() || self.guards_cacheable_results()
    }

    fn overview(&self) -> &McpOverview {
        self.overview.get_or_init(|| McpOverview::of(self))
    }
}

impl McpOverview {
    fn of(mcp: &McpRules) -> Self {
        let has_unlisted_names = mcp.tools.iter().chain(&mcp.prompts).any(|list| !list.lists_every_name());
        let has_unlisted_uris = mcp.resources.as_ref().is_some_and(|list| !list.lists_every_uri());
        let rules = mcp.rules();
        let may_refuse_anyone =
            has_unlisted_names || has_unlisted_uris || rules.iter().any(|rule| may_refuse_any_token(rule));

        let token_rules: Vec<_> = rules.iter().copied().filter(|rule| rule.has_conditions()).cloned().collect();
        let are_token_rules_usable = !may_refuse_anyone && token_rules.len() <= MAX_RULES_TO_TRY;

        let guards_uris = mcp.has_uri_rule(|rule| rule.requirement().is_some());
        let guards_methods =
            mcp.with_baseline().flat_map(|lists| &lists.methods).any(|(_, rule)| rule.requirement().is_some());

        Self {
            has_public_rule: rules.iter().any(|rule| rule.is_public()),
            guards_cacheable_results: guards_uris || guards_methods,
            hides_resources: has_unlisted_uris || mcp.has_uri_rule(may_refuse_despite_scopes),
            token_rules: if are_token_rules_usable { Some(token_rules) } else { None },
        }
    }
}

/// Tells whether the rule could refuse a message whatever token comes with it.
fn may_refuse_any_token(rule: &Rule) -> bool {
    rule.is_denial() || rule.has_rate_limit() || rule.requirement().is_some_and(Requirement::has_arguments)
}

/// Tells whether the rule shuts some callers out in a way that no further scope would fix.
fn may_refuse_despite_scopes(rule: &Rule) -> bool {
    rule.is_denial() || rule.requirement().is_some_and(Requirement::asks_for_claims)
}

/// Tells whether `public_discovery` opens this method. Only these exact spellings are public.
fn is_discovery(method: &str) -> bool {
    matches!(method, "initialize" | "server/discover" | "ping")
        || method.starts_with("notifications/")
        || matches!(method, "tools/list" | "prompts/list" | "resources/list" | "resources/templates/list")
}

/// Tells whether a message asks for no work: it is a handshake, a ping, a notification or a response.
pub(in crate::policy) fn is_upkeep(method: Option<&str>) -> bool {
    method.is_none_or(|name| {
        matches!(name, "initialize" | "server/discover" | "ping") || name.starts_with("notifications/")
    })
}

/// Returns the method as a lenient server may read it: trimmed and in lower case.
pub fn normalize_method(method: &str) -> String {
    method.trim().chars().map(normalize_case).collect()
}
