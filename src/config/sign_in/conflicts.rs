//! Finds what a resource or its issuer has that its sign-in cannot stand beside.

use std::rc::Rc;

use crate::base::variables::Variable;
use crate::base::web_url::WebUrl;
use crate::config::guards::selective_claims::keeps_some_users_out;
use crate::config::templates::variables::has_listed_values;
use crate::issuer::Issuer;
use crate::issuer::claim_rule::ClaimRule;
use crate::policy::{Dpop, Mode, Resource};
use crate::sign_in::{LoginTokenKind, SignIn};

/// Returns the first reason why the resource cannot have this sign-in, if there is one.
pub fn first_conflict(resource: &Resource, sign_in: &SignIn, host_variables: &[&Rc<Variable>]) -> Option<&'static str> {
    let issuer = resource.issuers.first()?;
    let has_exchange = resource.upstream.as_ref().is_some_and(|upstream| upstream.exchange.is_some());
    let needs_admission = !sign_in.token.has_issuers_scopes() && !sign_in.admits_anyone;

    let cause = if resource.mode != Mode::Enforce {
        "needs `mode: enforce`"
    } else if is_in_the_clear(&resource.identifier) {
        "needs an https resource, or one on loopback: codes and cookies would travel in the clear"
    } else if is_in_the_clear(&issuer.url) || sign_in.endpoints.authorization.as_ref().is_some_and(is_in_the_clear) {
        "needs an https issuer and authorization endpoint, or ones on loopback: users would send their passwords in \
         the clear"
    } else if issuer.url.is_template() {
        "is not possible with an issuer that has a variable: one client is registered at one issuer"
    } else if !host_variables.iter().all(|variable| has_listed_values(variable)) {
        "needs the values of a variable in the host to be listed under `variables`: each host has its own callback"
    } else if resource.dpop == Dpop::Required {
        "issues bearer tokens, which `dpop: required` would refuse"
    } else if sign_in.token == LoginTokenKind::Userinfo && !issuer.tenants.is_empty() {
        "with `token: userinfo` nothing says which tenant a user is of, so the issuer's `tenants` would restrict \
         nobody: use `token: id`"
    } else if needs_admission && !says_who_may_enter(resource, issuer, sign_in) {
        "with `token: id` or `userinfo`, anyone who has an account at the issuer could enter: say who may with \
         `claims`, on the resource, its issuer or each alternative of `any_of`. `none_of`, `optional`, the issuer, \
         the audience, the kind of login, what users write in their profile, and a client through which they sign in \
         do not say that. If anyone may, set `admit_anyone: true`"
    } else if sign_in.token == LoginTokenKind::IdToken && resource.forward_token {
        "with `token: id` there is no access token for `forward_token`"
    } else if sign_in.identity_assertions && (resource.forward_token || has_exchange) {
        "with `identity_assertions` there is no access token for `forward_token` or `upstream.exchange`"
    } else {
        return None;
    };
    Some(cause)
}

fn is_in_the_clear(url: &WebUrl) -> bool {
    !url.is_https() && !url.is_loopback()
}

fn says_who_may_enter(resource: &Resource, issuer: &Issuer, sign_in: &SignIn) -> bool {
    let keeps_some_out = |rules: &[ClaimRule]| rules.iter().any(|rule| keeps_some_users_out(rule, sign_in));
    let alternatives = &resource.requirement.any_of;
    keeps_some_out(&resource.requirement.claims)
        || keeps_some_out(&issuer.claims)
        || (!alternatives.is_empty() && alternatives.iter().all(|alternative| keeps_some_out(&alternative.claims)))
}
