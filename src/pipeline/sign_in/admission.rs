//! Decides whether a user gets a token at all. One who could only be refused later is told why now.

use std::rc::Rc;

use super::request::party;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::validation::refuse_if_revoked_later;
use crate::sign_in::sealed::Grant;
use crate::token::unsealed::as_if_sealed;
use crate::token::{Caller, ValidatedToken};

/// Checks that the user is not revoked, and has the claims that the resource asks of every request. A missing scope
/// is no reason to refuse, because the client can step up.
pub(super) fn admit(user: &ValidatedToken, grant: &Grant, scopes: ScopeSet, cx: &mut Context<'_>) -> Result<(), Cause> {
    party(cx).subject = user.verified().subject().map(String::from);
    if user.verified().issuer.revoked.is_given_up() {
        return Err(Cause::RevokedListGivenUp);
    }
    let sealed = as_if_sealed(user, &grant.client, scopes, grant.signed_in as f64);
    let caller = Caller::new(refuse_if_revoked_later(sealed, cx)?, None, cx.host)?;
    let is_admitted = cx.request.resource().requirement.has_the_claims(cx.request.auth(Some(&caller), cx.now));
    if !is_admitted {
        log_missing_claim(&caller, cx);
    }
    party(cx).caller = Some(caller);
    if is_admitted { Ok(()) } else { Err(Cause::NotAdmitted) }
}

/// Logs which claim keeps a user out. The user is not told, since that would give the policy away.
fn log_missing_claim(caller: &Caller, cx: &mut Context<'_>) {
    let resource = Rc::clone(cx.request.resource());
    let key = match resource.requirement.failing_claim(caller, &resource) {
        Some(rule) => format!("the claim {}", Json::Text(rule.name.pointer())),
        None => "any_of".to_owned(),
    };
    let reason = format!("{} refuses the user by {key}", resource.place);
    cx.state.telemetry.note_refused_user(&caller.issuer, &reason, cx.now.moment);
}
