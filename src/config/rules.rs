//! Reads the lists of rules: `routes`, and `tools`, `prompts`, `resources` and `methods` under `mcp`.

use std::rc::Rc;

use super::guards::lists::{self, RuleByName, RuleByUri};
use super::literals::{OrLiteral, parse_claim_text};
use super::rate_limit::identify_limits;
use super::reader::{
    Field, Flag, Joined, ListOf, NonEmpty, PathWithStars, Text, ValueType, section, value_type, with_single_last_star,
};
use super::requirements::{AnyOf, RequirementKeys, refuse_arguments};
use crate::base::json::Json;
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
        /// A name, in which * is any run of characters, or a list of them.
        name: NonEmpty<OrLiteral<Text>> = required,
    }
}

section! {
    /// Holds the key that says which URIs a rule matches.
    struct UriKey as "uri_rule" {
        /// A URI, in which * is any run of characters, or a list of them.
        uri: NonEmpty<OrLiteral<Text>> = required,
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

/// Holds one entry for each pattern of a rule. Its field is the rule's own, or the pattern's if the rule has a list.
type Entries<'a, T> = Vec<(Field<'a>, T)>;

/// Reads each rule of a list, and then has `check_list` look at all of their entries.
fn read_list<'a, T>(
    field: &Field<'a>,
    read_rule: fn(&Field<'a>) -> Option<Entries<'a, T>>,
    check_list: fn(&[(Field<'_>, T)]),
) -> Option<Vec<T>> {
    let mut entries = Vec::new();
    for item in field.list()? {
        entries.extend(read_rule(&item).unwrap_or_default());
    }
    check_list(&entries);
    Some(entries.into_iter().map(|(_, entry)| entry).collect())
}

/// Gives the field for each entry of a rule whose patterns stand under this key.
fn entry_fields<'a>(rule: &Field<'a>, key: &str) -> Vec<Field<'a>> {
    if matches!(rule.at(key).value, Json::List(_)) { rule.items_at(key) } else { vec![rule.clone()] }
}

/// Says what a rule matches. Its patterns are a set, so their order must not change the id of its rate limit.
fn describe(list_key: &str, patterns: &[String]) -> String {
    let mut sorted = patterns.to_vec();
    sorted.sort_unstable();
    format!("{list_key} {}", sorted.join("\n"))
}

fn read_route<'a>(field: &Field<'a>) -> Option<Entries<'a, Route>> {
    let Joined(RouteKeys { path, methods, mcp }, common_keys) = RouteRuleKeys::read(field)?;
    refuse_arguments(field);

    // The methods are a set, so their order must not change the id of the route's rate limit.
    let mut methods = methods.unwrap_or_default();
    methods.sort_unstable();
    methods.dedup();

    let description = format!("routes {} {}", String::from_utf8_lossy(path.written.as_bytes()), methods.join(" "));
    let rule = compile_rule(field, common_keys, &description)?;
    Some(vec![(field.clone(), Route { path, methods, is_never_mcp: !mcp, rule })])
}

fn read_http_method(field: &Field<'_>) -> Option<String> {
    let name = field.text()?.to_ascii_uppercase();
    if !name.bytes().all(|byte| byte.is_ascii_uppercase() || b"-_".contains(&byte)) {
        return field.refuse("must be one HTTP method: list each. In a route, leave `methods` out to match all");
    }
    Some(name)
}

/// Reads a rule that matches by name. `list_key` is the key of its list under `mcp`.
fn read_name_rule<'a>(field: &Field<'a>, list_key: &str) -> Option<Entries<'a, RuleByName>> {
    let Joined(NameKey { name: names }, common_keys) = NameRuleKeys::read(field)?;
    let rule = compile_rule(field, common_keys, &describe(list_key, &names))?;
    let rules = names.into_iter().map(|name| (Pattern::new(name), Rc::clone(&rule)));
    Some(entry_fields(field, "name").into_iter().zip(rules).collect())
}

fn read_method_rule<'a>(field: &Field<'a>) -> Option<Entries<'a, RuleByName>> {
    let entries = read_name_rule(field, "methods")?;
    refuse_arguments(field);
    Some(entries)
}

/// Reads a rule for tools or prompts, which are called with arguments.
fn read_call_rule<'a>(field: &Field<'a>, list_key: &str) -> Option<Entries<'a, RuleByName>> {
    let entries = read_name_rule(field, list_key)?;
    let with_star = entries.iter().find(|(_, (pattern, _))| pattern.has_star());
    if with_star.and_then(|(_, (_, rule))| rule.requirement()).is_some_and(is_silent_on_other_arguments) {
        field.complain(
            "has conditions for several names, and another of those may take the same thing under another argument. \
             Add \"*\": {absent: true} to `arguments` to forbid the others, or \"*\": {optional: true} to allow them",
        );
    }
    Some(entries)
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

fn read_uri_rule<'a>(field: &Field<'a>) -> Option<Entries<'a, RuleByUri>> {
    let Joined(UriKey { uri: uris }, common_keys) = UriRuleKeys::read(field)?;
    let uris: Vec<_> = uris.iter().map(|uri| with_single_last_star(uri)).collect();
    let rule = compile_rule(field, common_keys, &describe("resources", &uris))?;
    refuse_arguments(field);

    let mut entries = Vec::new();
    for (entry, uri) in entry_fields(field, "uri").into_iter().zip(&uris) {
        let uri_field = lists::pattern_field(&entry, "uri");
        let claim_text = parse_claim_text(&uri_field, uri)?;
        if claim_text.has_claims() && !matches!(rule.effect, Effect::Require(_)) {
            uri_field.complain(
                "a `deny` or `public` rule can have no {claim:NAME}: it would match nothing without that claim",
            );
        }
        entries.push((entry, (Rc::new(UriPattern::with_claims(uri, claim_text)), Rc::clone(&rule))));
    }
    Some(entries)
}

/// Compiles what a rule does. `description` says what it matches, and goes into the ids of its rate limits.
fn compile_rule(field: &Field<'_>, keys: CommonRuleKeys, description: &str) -> Option<Rc<Rule>> {
    let Joined(mut effect_keys, requirement_keys) = keys;
    let mut requirement = requirement_keys.compile(effect_keys.any_of.take().unwrap_or_default());
    // The baseline may have the very rule that a resource has, and the two must not share a count.
    let owner = if field.place.starts_with("baseline") { "baseline " } else { "" };
    identify_limits(&mut requirement, &format!("{owner}{description}"));
    let rate_limits = std::mem::take(&mut requirement.rate_limits);

    Some(Rc::new(Rule {
        place: field.place.clone(),
        effect: choose_effect(field, &effect_keys, requirement)?,
        is_private: !effect_keys.public && field.has("public"),
        rate_limits,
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
                "`deny` refuses everyone, and has no conditions. Write what is allowed instead, without `deny`: a \
                 claim has `none_of` for that, and an argument has `except`",
            );
        }
        if !field.has("rate_limit") {
            return Some(Effect::Deny);
        }
    }

    field.refuse("a rule has `public`, or `deny`, or requirements such as `scopes`: only one of the three")
}
