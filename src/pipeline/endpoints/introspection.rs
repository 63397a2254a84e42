//! `serve_introspection`: tells an authorized caller about the token in its form (RFC 7662 section 2).

use super::Answer;
use crate::base::cause::Cause;
use crate::base::headers::is_visible_ascii;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, or_else};
use crate::pipeline::stages::{self, Matched};
use crate::pipeline::validation::validate;
use crate::reply::introspection;
use crate::reply::verdict::{Verdict, VerdictKind};

pub(super) fn serve(matched: Matched, cx: &mut Context<'_>) -> Answer {
    matched
        .check_origin(cx)?
        .then(cx, |matched, cx| match matched.head.method() {
            b"POST" => stages::authorize(matched, cx),
            _ => Err(Cause::WrongMethod("POST")),
        })?
        .then(cx, |_authorized, cx| Ok(Step::body(cx.config.limits.body_bytes)))?
        .then(cx, |form, cx| describe(&introspection::token_in_form(&form)?, cx))
}

fn describe(token: &[u8], cx: &mut Context<'_>) -> Answer {
    let validated = match !token.is_empty() && is_visible_ascii(token) {
        true => validate(token, cx).and_then(|step| step.then(cx, |validated, _| Ok(Step::Done(Some(validated))))),
        false => Ok(Step::Done(None)),
    };
    // Not knowing is not the same as inactive.
    let inactive = |cause, _: &mut Context<'_>| {
        if Verdict::of(cause).kind == VerdictKind::Unavailable { Err(cause) } else { Ok(Step::Done(None)) }
    };
    or_else(validated, cx, inactive)?.then(cx, |validated, cx| {
        let usable =
            validated.filter(|validated| !validated.verified().binding.unknown && !validated.verified().is_revoked());
        let reply = cx.request.origin.on_reply(introspection::answer(usable.as_ref()));
        Ok(Step::Reply(Outcome::Served(Served::Introspection), reply))
    })
}
