//! Asks the issuer who a user is, under `token: userinfo`, and adds that to the issuer's answer.
//!
//! Only a token that has come from the token endpoint is sent there. A token that a client brings might have been
//! issued to any other application, and the userinfo endpoint would not say so.

use std::rc::Rc;

use super::issuer_endpoints;
use super::redeem::{self, CALL_TIME};
use super::request::SignInRequest;
use crate::base::callout::{CalloutResult, HttpCallout, body_of};
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::hash::{fingerprint, owner_named};
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::pipeline::runtime::callouts::{CalloutRequest, Completion, Purpose, SharedCallout};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, wait_for_callout};
use crate::sign_in::answers::SharedAnswer;
use crate::sign_in::sealed::{Grant, IssuersAnswer, OwnClaims, RefreshToken};
use crate::sign_in::{LoginTokenKind, random_text, userinfo};

/// An access token that was kept for a retry is not used in its last seconds.
const MARGIN_SECONDS: f64 = 2.0;

/// Adds the user's claims to the answer for a code, if the sign-in takes them from userinfo.
pub(super) fn after_code(
    answer: Step<IssuersAnswer>,
    request: &Rc<SignInRequest>,
    grant: &Grant,
    cx: &mut Context<'_>,
) -> StepResult<IssuersAnswer> {
    if request.settings.token != LoginTokenKind::Userinfo {
        return Ok(answer);
    }
    let request = Rc::clone(request);
    let grant = grant.clone();
    answer.then(cx, move |answer, cx| {
        issuer_endpoints::userinfo(&request, cx)?.then(cx, move |endpoint, cx| {
            let Some((callout, reader)) = prepare(&request, &grant, &answer, endpoint, cx) else {
                return Ok(Step::Done(answer));
            };
            let read = move |result, mut completion: Completion<'_>| reader.read(result, answer, &mut completion);
            Ok(wait_for_callout(SharedCallout { request: callout, read: Box::new(read), on_turn: None }))
        })
    })
}

/// Gives the answer to a refresh with the user's claims as they are now. Workers share it as they do any other.
pub(super) fn refresh(
    request: &Rc<SignInRequest>,
    token: &Rc<RefreshToken>,
    cx: &mut Context<'_>,
) -> StepResult<IssuersAnswer> {
    let shared = Rc::new(SharedAnswer::with_userinfo(token).ok_or(Cause::Internal)?);
    if let Some(answer) = shared.get(cx.host, cx.now) {
        return Ok(Step::Done(answer));
    }
    let request = Rc::clone(request);
    let token = Rc::clone(token);
    // The endpoint is found first, so that no refresh token is spent while nobody could say who its user is.
    issuer_endpoints::userinfo(&request, cx)?.then(cx, move |endpoint, cx| {
        access_token(&request, &token, cx)?
            .then(cx, move |answer, cx| ask_once(&request, &token, shared, answer, endpoint, cx))
    })
}

/// Gives an answer with an access token that is good now.
fn access_token(
    request: &Rc<SignInRequest>,
    token: &Rc<RefreshToken>,
    cx: &mut Context<'_>,
) -> StepResult<IssuersAnswer> {
    if token.holds_access_token {
        let expires = token.access_token_expires;
        if expires.is_some_and(|expires| expires <= cx.now.unix_seconds) {
            return Ok(Step::Done(IssuersAnswer::refusal()));
        }
        let seed = random_text::<32>()?;
        return Ok(Step::Done(IssuersAnswer {
            token: Some(token.inner.clone()),
            expires,
            seed,
            ..IssuersAnswer::default()
        }));
    }

    let tokens = SharedAnswer::of(token).ok_or(Cause::Internal)?;
    let kept = tokens.get(cx.host, cx.now);
    let Some(rotated) = kept.and_then(|kept| refresh_token_if_outdated(kept, cx.now)) else {
        return redeem::refresh_token(request, token, cx);
    };
    // The retry has come too late for the access token that was kept, so the refresh token beside it is redeemed.
    // Another request may be handing out that very token as the next generation, which then finds this answer too.
    let generation = token.generation.saturating_add(1);
    let successor = Rc::new(RefreshToken { inner: rotated, generation, ..RefreshToken::clone(token) });
    redeem::refresh_token(request, &successor, cx)?.then(cx, move |mut answer, cx| {
        answer.refresh_token.get_or_insert_with(|| successor.inner.clone());
        tokens.keep_for_retry(&answer, cx.host, cx.now);
        Ok(Step::Done(answer))
    })
}

fn refresh_token_if_outdated(kept: IssuersAnswer, now: Now) -> Option<String> {
    let has_expired = kept.expires.is_some_and(|expires| expires < now.unix_seconds + MARGIN_SECONDS);
    if has_expired || kept.token.is_none() { kept.refresh_token } else { None }
}

/// Waits for a call about this answer's access token, by this worker or another.
fn ask_once(
    request: &SignInRequest,
    token: &RefreshToken,
    shared: Rc<SharedAnswer>,
    answer: IssuersAnswer,
    endpoint: WebUrl,
    cx: &mut Context<'_>,
) -> StepResult<IssuersAnswer> {
    let Some((callout, reader)) = prepare(request, &token.grant, &answer, endpoint, cx) else {
        return Ok(Step::Done(answer));
    };
    let callout = CalloutRequest { key: shared.key.into(), ..callout };
    let on_turn = redeem::claim_on_turn(&shared, &callout, cx, |answer| answer);

    let tokens = SharedAnswer::of(token).ok_or(Cause::Internal)?;
    let is_kept_for_retry = answer.rotates(token);
    let is_from_earlier_try = answer.received + MARGIN_SECONDS < cx.now.unix_seconds;
    let read = move |result, mut completion: Completion<'_>| {
        let mut completed = reader.read(result, answer.clone(), &mut completion);
        let Completion { data, now, .. } = completion;
        // An access token may have ended while it was kept, whatever its `expires_in` said. That is not the end of the
        // grant, so the next retry redeems the refresh token beside it.
        if is_kept_for_retry && is_from_earlier_try && completed.as_ref().is_ok_and(|completed| completed.is_refusal) {
            tokens.keep_for_retry(&IssuersAnswer { token: None, ..answer.clone() }, data, now);
            completed = Err(Cause::UserinfoUnavailable);
        }
        match &completed {
            Ok(completed) => {
                shared.keep(completed, data, now);
                if is_kept_for_retry {
                    tokens.keep(&answer, data, now);
                }
            }
            Err(_) => shared.release(data, now),
        }
        completed
    };
    Ok(wait_for_callout(SharedCallout { request: callout, read: Box::new(read), on_turn: Some(on_turn) }))
}

/// Makes the callout and its reader. It gives `None` if the answer has no access token, which is reported later.
fn prepare(
    request: &SignInRequest,
    grant: &Grant,
    answer: &IssuersAnswer,
    endpoint: WebUrl,
    cx: &Context<'_>,
) -> Option<(CalloutRequest, UserinfoReader)> {
    let access_token = answer.token.as_ref()?;
    let authorization = Some(Secret::new(format!("Bearer {access_token}")));
    let callout = CalloutRequest {
        issuer: Rc::clone(&request.login_issuer.id),
        purpose: Purpose::Userinfo,
        owner: Some(owner_named(&grant.id)),
        key: fingerprint(&[grant.id.as_bytes()]).into(),
        http: HttpCallout { authorization, min_timeout: CALL_TIME, ..HttpCallout::get(endpoint) },
    };
    let looked_for = cx.request.resource().used_claims().names().cloned().collect();
    Some((callout, UserinfoReader { issuer: Rc::clone(&request.login_issuer), looked_for }))
}

/// This reads the answer to one call.
struct UserinfoReader {
    issuer: Rc<Issuer>,
    looked_for: Vec<String>,
}

impl UserinfoReader {
    /// Only a 401 says that the grant has ended. GitHub answers 403 when its rate limit is reached.
    fn read(
        self,
        result: CalloutResult,
        answer: IssuersAnswer,
        completion: &mut Completion<'_>,
    ) -> Result<IssuersAnswer, Cause> {
        let now = completion.now;
        if result.as_ref().is_ok_and(|response| response.status == 401) {
            completion.telemetry.note_refused_grant(
                &self.issuer,
                "a token at its userinfo endpoint",
                "status 401",
                now.moment,
            );
            return Ok(IssuersAnswer::refusal());
        }

        let expires = answer.expires.unwrap_or(f64::INFINITY).min(now.unix_seconds + OwnClaims::MAX_SECONDS);
        let claims =
            body_of(result).and_then(|body| Ok(userinfo::read(&body, &self.issuer, self.looked_for, expires)?));
        match claims {
            Ok(claims) => Ok(IssuersAnswer { userinfo: Some(claims), ..answer }),
            Err(reason) => {
                let line = format!("a sign-in failed at the userinfo endpoint: {reason}");
                completion.telemetry.warn_of_issuer(&self.issuer, &line, now.moment);
                Err(Cause::UserinfoUnavailable)
            }
        }
    }
}
