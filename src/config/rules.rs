//! Rules, in `routes` and under `mcp`.

use std::rc::Rc;

use super::arguments::claim_text;
use super::guards::{lists, syntax};
use super::literals::OrLiteral;
use super::rate_limit::RateKeys;
use super::reader::common_types::{Flag, PathWithStars, Text};
use super::reader::field::Field;
use super::reader::section::{Joined, section};
use super::reader::value_type::{List, NonEmpty, ValueType, value_type};
use super::reader::values::with_single_last_star;
use super::requirements::{AnyOf, RequirementKeys, refuse_arguments};
use crate::base::pattern::Pattern;
use crate::policy::rules::uri::UriPattern;
use crate::policy::{Effect, Requirement, Route, Routes, Rule};

section! {
    /// What every rule has.
    struct EffectKeys as "effect" {
        /// Waives the resource's own requirement. An explicit false holds against whatever else is public.
        public: Flag = false,
        /// Refuses everyone.
        deny: Flag = false,
        /// Requirements of which one must hold, beside the rule's others.
        any_of: AnyOf,
        /// How often it may be met.
        rate_limit: RateKeys,
    }
}

type Common = Joined<EffectKeys, RequirementKeys>;

section! {
    struct RouteKeys as "route" {
        /// The whole path. * is any run of characters, and /a/* matches /a too.
        path: OrLiteral<PathWithStars> = required,
        /// By default, all. GET covers HEAD.
        methods: NonEmpty<OrLiteral<Method>>,
        /// With false, JSON that is posted here is not for the MCP server, and is not read.
        mcp: Flag = true,
    }
}

section! {
    struct NameKey as "name_rule" {
        /// A name, in which * is any run of characters.
        name: OrLiteral<Text> = required,
    }
}

section! {
    struct UriKey as "uri_rule" {
        /// A URI, in which * is any run of characters.
        uri: OrLiteral<Text> = required,
    }
}

value_type!(RouteList -> Rc<Routes>, like List<RouteRule>, |field| {
    Some(Routes::new(checked_list::<RouteRule>(field, lists::check_routes)?).into())
});
value_type!(ToolRules -> Vec<NameRule>, like List<ToolRule>, |field| {
    checked_list::<ToolRule>(field, |rules| lists::check_names(rules, syntax::in_name))
});
value_type!(PromptRules -> Vec<NameRule>, like List<PromptRule>, |field| {
    checked_list::<PromptRule>(field, |rules| lists::check_names(rules, syntax::in_name))
});
value_type!(MethodRules -> Vec<NameRule>, like List<MethodRule>, |field| {
    checked_list::<MethodRule>(field, |rules| lists::check_names(rules, syntax::in_mcp_method))
});
value_type!(UriRuleList -> Vec<(Rc<UriPattern>, Rc<Rule>)>, like List<UriRule>, |field| checked_list::<UriRule>(field, lists::check_uris));

/// Reads a list of rules, and shows `check` each beside what was written for it.
fn checked_list<K: ValueType>(field: &Field<'_>, check: fn(&[(Field<'_>, K::Value)])) -> Option<Vec<K::Value>> {
    let rules = field.each(|item| Some((item.clone(), K::read(item)?)))?;
    check(&rules);
    Some(rules.into_iter().map(|(_, rule)| rule).collect())
}

value_type!(RouteRule -> Route, like Joined<RouteKeys, Common>, |field| {
    let Joined(RouteKeys { path, methods, mcp }, common) = Joined::<RouteKeys, Common>::read(field)?;
    // The methods are a set, so their order must not change what a rate limit is known by.
    let mut methods = methods.unwrap_or_default();
    methods.sort_unstable();
    methods.dedup();
    let matched = format!("routes {} {}", String::from_utf8_lossy(path.written.as_bytes()), methods.join(" "));
    refuse_arguments(field);
    Some(Route { path, methods, is_never_mcp: !mcp, rule: rule(field, common, &matched)? })
});

type NameRule = (Pattern, Rc<Rule>);

value_type!(ToolRule -> NameRule, like Joined<NameKey, Common>, |field| call_rule(field, "tools"));
value_type!(PromptRule -> NameRule, like ToolRule, |field| call_rule(field, "prompts"));
value_type!(MethodRule -> NameRule, like ToolRule, |field| name_rule(field, "methods").inspect(|_| refuse_arguments(field)));

fn name_rule(field: &Field<'_>, list: &str) -> Option<NameRule> {
    let Joined(NameKey { name }, common) = Joined::<NameKey, Common>::read(field)?;
    let rule = rule(field, common, &format!("{list} {name}"))?;
    Some((Pattern::new(name), rule))
}

/// A rule for what is called with arguments.
fn call_rule(field: &Field<'_>, list: &str) -> Option<NameRule> {
    let (pattern, rule) = name_rule(field, list)?;
    if pattern.has_star() && rule.requirement().is_some_and(leaves_other_arguments_unsaid) {
        field.complain(
            "has conditions for several names, and another of those may take the same thing under another argument. \
             Add \"*\": {absent: true} to `arguments` to forbid the others, or \"*\": {optional: true} to allow them",
        );
    }
    Some((pattern, rule))
}

fn leaves_other_arguments_unsaid(requirement: &Requirement) -> bool {
    let alternatives_say =
        !requirement.any_of.is_empty() && requirement.any_of.iter().all(|one| one.arguments.covers_others);
    let is_silent = |one: &Requirement| !one.arguments.named.is_empty() && !one.arguments.covers_others;
    !requirement.arguments.covers_others && !alternatives_say && requirement.with_alternatives().any(is_silent)
}

value_type!(UriRule -> (Rc<UriPattern>, Rc<Rule>), like Joined<UriKey, Common>, |field| {
    let Joined(UriKey { uri }, common) = Joined::<UriKey, Common>::read(field)?;
    let uri = with_single_last_star(&uri);
    let (rule, by_claim) = (rule(field, common, &format!("resources {uri}"))?, claim_text(&field.at("uri"), &uri)?);
    refuse_arguments(field);
    if by_claim.has_claims() && !matches!(rule.effect, Effect::Require(_)) {
        field.at("uri").complain("a `deny` or `public` rule can have no {claim:NAME}: it would match nothing without that claim");
    }
    Some((Rc::new(UriPattern::with_claims(&uri, by_claim)), rule))
});

value_type!(Method -> String, like Text, |field| {
    let name = field.text()?.to_ascii_uppercase();
    let is_method = name.bytes().all(|byte| byte.is_ascii_uppercase() || b"-_".contains(&byte));
    is_method.then_some(name).or_else(|| field.refuse("must be one HTTP method: list each. In a route, leave `methods` out to match all"))
});

fn rule(field: &Field<'_>, Joined(keys, asked): Common, matched: &str) -> Option<Rc<Rule>> {
    let requirement = asked.requirement(keys.any_of.unwrap_or_default());
    let effect = match (keys.public, keys.deny, requirement.is_empty()) {
        (false, false, _) => Effect::Require(requirement),
        (true, false, true) => Effect::Public,
        (true, false, false) if !requirement.needs_token() => Effect::PublicIf(requirement),
        (false, true, true) if keys.rate_limit.is_none() => Effect::Deny,
        (false, true, false) => field
            .refuse("`deny` refuses everyone, and has no conditions. Write what is allowed instead, without `deny`")?,
        _ => field.refuse("a rule has `public`, or `deny`, or requirements such as `scopes`: only one of the three")?,
    };
    Some(Rc::new(Rule {
        place: field.place.clone(),
        effect,
        is_private: !keys.public && field.get("public").is_some(),
        rate_limit: keys.rate_limit.map(|keys| keys.limit(matched)),
    }))
}
