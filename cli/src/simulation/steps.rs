//! Puts the steps that the worker reports into the words that `explain` and `test` print.

use oauth_resource_filter::pipeline::Trace;
use oauth_resource_filter::policy::{DecidingPart, Resource};

pub(super) fn sentences(step: Trace<'_>) -> Vec<String> {
    let sentence = match step {
        Trace::ResourceFound(resource) => return about_resource(resource),
        Trace::RequirementsChecked(requirements, auth) => {
            return requirements.deciding_parts(auth).into_iter().map(about_requirement).collect();
        }
        Trace::RuleApplies(rule) => format!("the rule {} applies", rule.place),
        Trace::TokenUnsealed(grant) => {
            format!("the token is sealed for this resource and the client {}, with {:?}", grant.client, grant.scope)
        }
        Trace::JwtAccepted(issuer) => {
            format!("the token is a JWT of {}, whose algorithm and type are accepted", issuer.url)
        }
        Trace::SignatureVerified(key) => {
            format!("its signature is good, by the key {:?}", key.id.as_deref().unwrap_or_default())
        }
        Trace::TokenActive(issuer) => format!("{} says that the token is active", issuer.url),
        Trace::TokenValidated(claims) => {
            format!("its issuer, time and audience are right; it grants {:?}", claims.scopes.as_str())
        }
        Trace::BindingSatisfied => "it is bound to nothing, or its binding is satisfied".to_owned(),
    };
    vec![sentence]
}

fn about_resource(resource: &Resource) -> Vec<String> {
    let mut sentences = vec![format!("it belongs to {} ({})", resource.identifier, resource.place)];
    for (name, value) in resource.values.iter() {
        sentences.push(format!("{{{name}}} is {value}, in the template {}", resource.configured));
    }
    sentences
}

fn about_requirement(part: DecidingPart<'_>) -> String {
    match part {
        DecidingPart::FailedClaim { place } => format!("{place} does not hold"),
        DecidingPart::FailedArguments { place, alternative: None, detail } => {
            format!("{place}.arguments does not hold: {detail}")
        }
        DecidingPart::FailedArguments { place, alternative: Some(index), detail } => {
            format!("{place}.any_of[{index}].arguments does not hold: {detail}")
        }
        DecidingPart::Alternative { place, index, holds: true } => {
            format!("the alternative {place}.any_of[{index}] holds")
        }
        DecidingPart::Alternative { place, index, holds: false } => {
            format!("no alternative holds, and {place}.any_of[{index}] gives the answer")
        }
    }
}
