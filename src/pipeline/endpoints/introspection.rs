//! Tells an authorized caller about the token in its form, for `serve_introspection` (RFC 7662 section 2).

use crate::base::budget::BudgetOwner;
use crate::base::cause::Cause;
use crate::base::headers::is_visible_ascii;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, wait_for_body, when_settled};
use crate::pipeline::stages::{self, Answer, Answered, Matched, Rejection};
use crate::pipeline::telemetry::Served;
use crate::pipeline::validation::validate;
use crate::reply::introspection;
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::token::{Token, ValidatedToken};

/// Checks the caller's own token, and only then reads the form with the token that it asks about.
pub(super) fn serve(matched: Matched, cx: &mut Context<'_>) -> StepResult<Answered, Rejection> {
    if let Some(preflight) = matched.check_origin_and_denials(cx)? {
        return Ok(Step::Done(preflight));
    }
    if matched.head.method() != b"POST" {
        return Err(matched.reject(Cause::WrongMethod("POST"), cx.request));
    }
    stages::admit_to_endpoint(matched, cx)?.then(cx, |findings, cx| {
        let answer = answer_form(findings.owner(), cx);
        when_settled(answer, cx, |answer, _| match answer {
            Ok(answer) => Ok(Step::Done(Answered { answer, findings })),
            Err(cause) => Err(Rejection::new(cause, findings)),
        })
    })
}

fn answer_form(owner: BudgetOwner, cx: &mut Context<'_>) -> StepResult<Answer> {
    wait_for_body(cx.config.limits.body_bytes, owner).then(cx, |form, cx| {
        let token = Token::from(introspection::token_in_form(&form)?);
        if token.is_empty() || !is_visible_ascii(&token) {
            return Ok(Step::Done(describe(None, cx)));
        }
        let validation = validate(&token, cx);
        when_settled(validation, cx, |validated, cx| match validated {
            Ok(validated) if is_usable(&validated) => Ok(Step::Done(describe(Some(&validated), cx))),
            // If the issuer cannot be reached, the filter does not know. That is a 503, and not an inactive token.
            Err(cause) if Verdict::of(cause).kind == VerdictKind::Unavailable => Err(cause),
            _ => Ok(Step::Done(describe(None, cx))),
        })
    })
}

/// Tells whether anyone could use the token. A binding that is known is left to the caller, who sees its sender.
fn is_usable(validated: &ValidatedToken) -> bool {
    let verified = validated.verified();
    !verified.binding.unknown && !verified.is_revoked()
}

/// Makes the answer about an active token, or about an inactive one if there is none.
fn describe(active: Option<&ValidatedToken>, cx: &Context<'_>) -> Answer {
    Answer::served(Served::Introspection, cx.request.origin.on_reply(introspection::answer(active)))
}
