//! Reads the lists of rules: `routes`, and `tools`, `prompts`, `resources` and `methods` under `mcp`.

use std::rc::Rc;

use super::conditions::parse_claim_text;
use super::guards::lists::{self, RuleByName, RuleByUri};
use super::literals::OrLiteral;
use super::rate_limit::RateLimitKeys;
use super::reader::{
    Field, Flag, Joined, ListOf, NonEmpty, PathWithStars, Text, ValueType, section, value_type, with_single_last_star,
};
use super::requirements::{AnyOf, RequirementKeys, refuse_arguments};
use crate::base::pattern::Pattern;
use crate::policy::rules::uri::UriPattern;
use crate::policy::{Effect, Requirement, Route, Routes, Rule};

section! {
    /// Holds the keys that every rule has, and that an alternative in `any_of` does not.
    struct EffectKeys as "effect" {
        /// Waives the resource's own requirement. An explicit false holds against whatever else is public.
        public: Flag = false,
        /// Refuses everyone.
        deny: Flag = false,
        /// Requirements of which one must hold, beside the rule's others.
        any_of: AnyOf,
        /// How often it may be met.
        rate_limit: RateLimitKeys,
    }
}

section! {
    /// Holds the keys that say which requests a route matches.
    struct RouteKeys as "route" {
        /// The whole path. * is any run of characters, and /a/* matches /a too.
        path: OrLiteral<PathWithStars> = required,
        /// By default, all. GET covers HEAD.
        methods: NonEmpty<OrLiteral<HttpMethodName>>,
        /// With false, JSON that is posted here is not for the MCP server, and is not read.
        mcp: Flag = true,
    }
}

section! {
    /// Holds the key that says which tools, prompts or methods a rule matches.
    struct NameKey as "name_rule" {
        /// A name, in which * is any run of characters.
        name: OrLiteral<Text> = required,
    }
}

section! {
    /// Holds the key that says which URIs a rule matches.
    struct UriKey as "uri_rule" {
        /// A URI, in which * is any run of characters.
        uri: OrLiteral<Text> = required,
    }
}

/// Reads the keys that say what a rule does with what it matches.
type CommonRuleKeys = Joined<EffectKeys, RequirementKeys>;

/// Reads all the keys of a route.
type RouteRuleKeys = Joined<RouteKeys, CommonRuleKeys>;

/// Reads all the keys of a rule for tools, prompts or methods.
type NameRuleKeys = Joined<NameKey, CommonRuleKeys>;

/// Reads all the keys of a rule under `mcp.resources`.
type UriRuleKeys = Joined<UriKey, CommonRuleKeys>;

value_type! {
    /// Reads `routes`.
    RouteList -> Rc<Routes>, like ListOf<RouteRuleKeys>,
    |field| Some(Rc::new(Routes::new(read_list(field, read_route, lists::check_routes)?)))
}

value_type! {
    /// Reads `mcp.tools`.
    ToolRuleList -> Vec<RuleByName>, like ListOf<NameRuleKeys>,
    |field| read_list(field, |rule| read_call_rule(rule, "tools"), lists::check_tools_or_prompts)
}

value_type! {
    /// Reads `mcp.prompts`.
    PromptRuleList -> Vec<RuleByName>, like ListOf<NameRuleKeys>,
    |field| read_list(field, |rule| read_call_rule(rule, "prompts"), lists::check_tools_or_prompts)
}

value_type! {
    /// Reads `mcp.methods`.
    MethodRuleList -> Vec<RuleByName>, like ListOf<NameRuleKeys>,
    |field| read_list(field, read_method_rule, lists::check_methods)
}

value_type! {
    /// Reads `mcp.resources`.
    UriRuleList -> Vec<RuleByUri>, like ListOf<UriRuleKeys>,
    |field| read_list(field, read_uri_rule, lists::check_uris)
}

value_type! {
    /// Reads an HTTP method, and returns it in upper case.
    HttpMethodName -> String, like Text, read_http_method
}

/// Reads each rule of a list, and then has `check_list` look at all of them, each with its field.
fn read_list<T>(
    field: &Field<'_>,
    read_rule: fn(&Field<'_>) -> Option<T>,
    check_list: fn(&[(Field<'_>, T)]),
) -> Option<Vec<T>> {
    let rules = field.read_items(|item| Some((item.clone(), read_rule(item)?)))?;
    check_list(&rules);
    Some(rules.into_iter().map(|(_, rule)| rule).collect())
}

fn read_route(field: &Field<'_>) -> Option<Route> {
    let Joined(RouteKeys { path, methods, mcp }, common_keys) = RouteRuleKeys::read(field)?;
    refuse_arguments(field);

    // The methods are a set, so their order must not change the id of the route's rate limit.
    let mut methods = methods.unwrap_or_default();
    methods.sort_unstable();
    methods.dedup();

    let description = format!("routes {} {}", String::from_utf8_lossy(path.written.as_bytes()), methods.join(" "));
    let rule = compile_rule(field, common_keys, &description)?;
    Some(Route { path, methods, is_never_mcp: !mcp, rule })
}

fn read_http_method(field: &Field<'_>) -> Option<String> {
    let name = field.text()?.to_ascii_uppercase();
    if !name.bytes().all(|byte| byte.is_ascii_uppercase() || b"-_".contains(&byte)) {
        return field.refuse("must be one HTTP method: list each. In a route, leave `methods` out to match all");
    }
    Some(name)
}

/// Reads a rule that matches by name. `list_key` is the key of its list under `mcp`.
fn read_name_rule(field: &Field<'_>, list_key: &str) -> Option<RuleByName> {
    let Joined(NameKey { name }, common_keys) = NameRuleKeys::read(field)?;
    let rule = compile_rule(field, common_keys, &format!("{list_key} {name}"))?;
    Some((Pattern::new(name), rule))
}

fn read_method_rule(field: &Field<'_>) -> Option<RuleByName> {
    let rule = read_name_rule(field, "methods")?;
    refuse_arguments(field);
    Some(rule)
}

/// Reads a rule for tools or prompts, which are called with arguments.
fn read_call_rule(field: &Field<'_>, list_key: &str) -> Option<RuleByName> {
    let (pattern, rule) = read_name_rule(field, list_key)?;
    if pattern.has_star() && rule.requirement().is_some_and(is_silent_on_other_arguments) {
        field.complain(
            "has conditions for several names, and another of those may take the same thing under another argument. \
             Add \"*\": {absent: true} to `arguments` to forbid the others, or \"*\": {optional: true} to allow them",
        );
    }
    Some((pattern, rule))
}

/// Returns whether a requirement has conditions on some arguments, and no `"*"` that says what holds for the others.
fn is_silent_on_other_arguments(requirement: &Requirement) -> bool {
    let each_alternative_covers_others = !requirement.any_of.is_empty()
        && requirement.any_of.iter().all(|alternative| alternative.arguments.covers_others);
    if requirement.arguments.covers_others || each_alternative_covers_others {
        return false;
    }
    requirement.with_alternatives().any(|part| !part.arguments.named.is_empty() && !part.arguments.covers_others)
}

fn read_uri_rule(field: &Field<'_>) -> Option<RuleByUri> {
    let Joined(UriKey { uri }, common_keys) = UriRuleKeys::read(field)?;
    let uri = with_single_last_star(&uri);
    let rule = compile_rule(field, common_keys, &format!("resources {uri}"))?;
    let claim_text = parse_claim_text(&field.at("uri"), &uri)?;

    refuse_arguments(field);
    if claim_text.has_claims() && !matches!(rule.effect, Effect::Require(_)) {
        let cause = "a `deny` or `public` rule can have no {claim:NAME}: it would match nothing without that claim";
        field.at("uri").complain(cause);
    }
    Some((Rc::new(UriPattern::with_claims(&uri, claim_text)), rule))
}

/// Compiles what a rule does. `description` says what it matches, and goes into the id of its rate limit.
fn compile_rule(field: &Field<'_>, keys: CommonRuleKeys, description: &str) -> Option<Rc<Rule>> {
    let Joined(mut effect_keys, requirement_keys) = keys;
    let alternatives = effect_keys.any_of.take().unwrap_or_default();
    let effect = choose_effect(field, &effect_keys, requirement_keys.compile(alternatives))?;

    Some(Rc::new(Rule {
        place: field.place.clone(),
        effect,
        is_private: !effect_keys.public && field.has("public"),
        rate_limit: effect_keys.rate_limit.map(|limit| limit.compile(description)),
    }))
}

/// Decides whether a rule opens, denies or requires, and refuses one that says more than one of these.
fn choose_effect(field: &Field<'_>, keys: &EffectKeys, requirement: Requirement) -> Option<Effect> {
    if !keys.public && !keys.deny {
        return Some(Effect::Require(requirement));
    }

    if keys.public && !keys.deny {
        if requirement.is_empty() {
            return Some(Effect::Public);
        }
        if !requirement.needs_token() {
            return Some(Effect::PublicIf(requirement));
        }
    }

    if keys.deny && !keys.public {
        if !requirement.is_empty() {
            return field.refuse(
                "`deny` refuses everyone, and has no conditions. Write what is allowed instead, without `deny`",
            );
        }
        if keys.rate_limit.is_none() {
            return Some(Effect::Deny);
        }
    }

    field.refuse("a rule has `public`, or `deny`, or requirements such as `scopes`: only one of the three")
}
