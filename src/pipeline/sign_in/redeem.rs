//! Calls the login issuer's token endpoint, with the issuer's own code or refresh token.
//!
//! Either may work only once. So a call gets far longer than any other, and its answer is read even if the client has
//! left. `sign_in::answers` keeps the answer to a refresh for the client's next attempt.

use std::rc::Rc;
use std::time::Duration;

use super::answer_reader::AnswerReader;
use super::issuer_endpoints;
use super::request::SignInRequest;
use super::token_request::IssuersCode;
use crate::base::callout::{CalloutResult, HttpCallout};
use crate::base::cause::Cause;
use crate::base::hash::owner_named;
use crate::base::scopes::distinct;
use crate::base::shared_data::SharedData;
use crate::base::web_url::WebUrl;
use crate::pipeline::runtime::callouts::{CalloutRequest, Completion, OnTurn, Purpose, SharedCallout, Turn};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, wait_for_callout};
use crate::sign_in::answers::{Claim, SharedAnswer};
use crate::sign_in::sealed::{Grant, IssuersAnswer, RefreshToken};
use crate::sign_in::{LoginTokenKind, SignIn, random_text};

/// The issuer has this long to answer.
pub(super) const CALL_TIME: Duration = Duration::from_secs(15);

/// Waits for the tokens that the issuer gives for its code.
pub(super) fn code(
    request: &SignInRequest,
    grant: &Grant,
    code: &IssuersCode,
    endpoint: &WebUrl,
) -> StepResult<IssuersAnswer> {
    let callback = request.callback();
    let form = [
        ("grant_type", "authorization_code"),
        ("code", &code.code),
        ("redirect_uri", &callback),
        ("code_verifier", &code.verifier),
    ];
    let callout = CalloutRequest {
        issuer: Rc::clone(&request.login_issuer.id),
        purpose: Purpose::Code,
        owner: Some(owner_named(&code.login_id)),
        // The key is random, so that no other request joins this callout. A code works once, and two requests with
        // the same code must not both get its tokens.
        key: random_text::<16>()?.into_bytes().into(),
        http: post(&request.settings, grant, endpoint, &form),
    };

    let reader = AnswerReader::new(request, "a code");
    let nonce = code.nonce.clone();
    let read =
        move |result: CalloutResult, mut completion: Completion<'_>| reader.read_code(result, &nonce, &mut completion);
    Ok(wait_for_callout(SharedCallout { request: callout, read: Box::new(read), on_turn: None }))
}

/// Gives the issuer's answer to its refresh token: the one that it has given lately, or else a new one.
pub(super) fn refresh_token(
    request: &Rc<SignInRequest>,
    token: &Rc<RefreshToken>,
    cx: &mut Context<'_>,
) -> StepResult<IssuersAnswer> {
    let shared = Rc::new(SharedAnswer::of(token).ok_or(Cause::Internal)?);
    if let Some(answer) = shared.get(cx.host, cx.now) {
        return Ok(Step::Done(answer));
    }

    let scope = scope_of_refresh(&request.settings, token);
    let request = Rc::clone(request);
    let token = Rc::clone(token);
    issuer_endpoints::token(&request, cx)?.then(cx, move |endpoint, cx| {
        let refresh = Refresh { request, token, shared, endpoint };
        refresh.call(&scope, cx).then(cx, move |answer, cx| match answer {
            Some(answer) => Ok(Step::Done(answer)),
            // The issuer has granted less than it was asked, and did not say so. Without `scope`, it goes by its own
            // record.
            None => refresh.call("", cx).then(cx, |answer, _| answer.map(Step::Done).ok_or(Cause::Internal)),
        })
    })
}

/// Gives the `scope` that a refresh sends. RFC 6749 lets it be left out, but Entra ID then fails for some clients, and
/// some issuers give no ID token.
fn scope_of_refresh(settings: &SignIn, token: &RefreshToken) -> String {
    let asked = settings.scopes_to_ask(&token.grant);
    if token.issuers_scope.is_empty() {
        return asked.join(" ");
    }
    // Entra ID may add a `.default` scope to those that it grants, and refuses that mix when it is sent back.
    let granted = token.issuers_scope.split(' ').filter(|scope| !scope.ends_with("/.default") || asked.contains(scope));
    distinct(granted.chain(settings.openid_scope())).join(" ")
}

/// This is one refresh, which may take two calls.
struct Refresh {
    request: Rc<SignInRequest>,
    token: Rc<RefreshToken>,
    shared: Rc<SharedAnswer>,
    endpoint: WebUrl,
}

impl Refresh {
    /// Waits for a call with this `scope`, by this worker or another. It gives `None` if the issuer refuses the scope.
    fn call(&self, scope: &str, cx: &Context<'_>) -> Step<Option<IssuersAnswer>> {
        let has_scope = !scope.is_empty();
        let form = [("grant_type", "refresh_token"), ("refresh_token", &self.token.inner), ("scope", scope)];
        let callout = CalloutRequest {
            issuer: Rc::clone(&self.request.login_issuer.id),
            purpose: Purpose::Refresh,
            owner: Some(owner_named(&self.token.grant.id)),
            key: [self.shared.key.as_slice(), &[u8::from(has_scope)]].concat().into(),
            http: post(&self.request.settings, &self.token.grant, &self.endpoint, &form),
        };

        let on_turn = claim_on_turn(&self.shared, &callout, cx, Some);

        let shared = Rc::clone(&self.shared);
        let reader = AnswerReader::new(&self.request, "a refresh token");
        let awaits_userinfo = self.request.settings.token == LoginTokenKind::Userinfo;
        let token = Rc::clone(&self.token);
        let read = move |result: CalloutResult, mut completion: Completion<'_>| {
            let answer = reader.read_refresh(result, has_scope, &mut completion);
            match &answer {
                Ok(Some(answer)) if awaits_userinfo && answer.rotates(&token) => {
                    shared.keep_for_retry(answer, completion.data, completion.now);
                }
                Ok(Some(answer)) => shared.keep(answer, completion.data, completion.now),
                Ok(None) | Err(_) => shared.release(completion.data, completion.now),
            }
            answer
        };
        wait_for_callout(SharedCallout { request: callout, read: Box::new(read), on_turn: Some(on_turn) })
    }
}

/// Has the callout sent only if this worker is the first to claim it. `wrap` makes a result of another's answer.
pub(super) fn claim_on_turn<T: 'static>(
    shared: &Rc<SharedAnswer>,
    callout: &CalloutRequest,
    cx: &Context<'_>,
    wrap: fn(IssuersAnswer) -> T,
) -> OnTurn<Result<T, Cause>> {
    let shared = Rc::clone(shared);
    let timeout = callout.http.timeout(&cx.config.limits);
    Box::new(move |data: &dyn SharedData, now| match shared.claim(timeout, data, now) {
        Claim::Won => Turn::Send,
        Claim::Taken => Turn::Later,
        Claim::Answered(answer) => Turn::Skip(Ok(wrap(answer))),
    })
}

fn post(settings: &SignIn, grant: &Grant, endpoint: &WebUrl, form: &[(&str, &str)]) -> HttpCallout {
    let mut form: Vec<(&str, &[u8])> = form.iter().map(|(name, value)| (*name, value.as_bytes())).collect();
    if settings.send_resource {
        form.push(("resource", grant.resource.as_bytes()));
    }
    HttpCallout { min_timeout: CALL_TIME, ..settings.client.post(endpoint, &form) }
}
