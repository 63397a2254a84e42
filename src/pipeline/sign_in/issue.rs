//! Seals the issuer's tokens for the client, and makes the token response (RFC 6749 section 5.1).

use std::rc::Rc;

use super::inner_token::{InnerToken, unusable};
use super::replies;
use super::request::SignInRequest;
use super::token_request::{ToRedeem, TokenRequest};
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::scopes::{ScopeSet, is_scope_token};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::runtime::timers::Timer;
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::policy::Resource;
use crate::sign_in::LoginTokenKind;
use crate::sign_in::generations::Generations;
use crate::sign_in::sealed::{AccessToken, Grant, IssuersAnswer, RefreshToken};

/// A longer `scope` in the issuer's answer is not kept. Refreshes then send what was asked.
const MAX_SCOPE_BYTES: usize = 4096;

/// Checks the issuer's answer, which may have to wait for keys, and gives the client its tokens.
pub(super) fn for_answer(
    request: Rc<SignInRequest>,
    token_request: TokenRequest,
    answer: IssuersAnswer,
    cx: &mut Context<'_>,
) -> StepResult<Answer> {
    if answer.is_refusal {
        return Err(Cause::InvalidGrant("The issuer refuses the grant: it is used up, expired or revoked"));
    }
    // The client may have revoked the grant while the issuer was being asked.
    Generations { data: cx.host, now: cx.now }.check_grant(&token_request.grant)?;
    // A wait for keys gets its whole time, however long the issuer has taken.
    cx.state.timers.cancel(Timer::Stream(cx.stream));
    InnerToken::of(&answer, &request, &token_request, cx)?
        .then(cx, move |inner, cx| tokens(&request, &token_request, &inner, &answer, cx).map(Step::Done))
}

fn tokens(
    request: &SignInRequest,
    token_request: &TokenRequest,
    inner: &InnerToken,
    answer: &IssuersAnswer,
    cx: &mut Context<'_>,
) -> Result<Answer, Cause> {
    let is_id_token = request.settings.token == LoginTokenKind::IdToken;
    let grant = narrowed_grant(&token_request.grant, &token_request.scopes, inner, cx.request.resource());
    let access_token =
        AccessToken { grant, inner: inner.text.clone(), is_id_token, own_claims: answer.userinfo.clone() };
    let sealed = request.seal_repeatably(&access_token, &answer.seed)?;
    let token_bytes = cx.config.limits.token_bytes;
    let mut fault = None;
    if sealed.len() > token_bytes {
        fault = Some(too_large("token", &inner.text, &sealed, sealed.len(), cx));
    }

    let mut members = vec![("access_token", Json::Text(sealed)), ("token_type", "Bearer".into())];
    let end_of_grant = request.settings.end_of(&token_request.grant);
    let end_of_claims = answer.userinfo.as_ref().map(|userinfo| userinfo.expires as f64);
    let expires = [inner.expires(), answer.expires, end_of_claims].into_iter().flatten().fold(end_of_grant, f64::min);
    members.push(("expires_in", Json::number((expires - cx.now.unix_seconds).max(0.0).floor())));

    if let Some(refresh_token) = next_refresh_token(token_request, inner, answer, cx.request.resource()) {
        let sealed = request.seal_repeatably(&refresh_token, &answer.seed)?;
        // The token endpoint takes a refresh token of twice the size of an access token.
        if sealed.len() > 2 * token_bytes {
            fault = Some(too_large("refresh token", &refresh_token.inner, &sealed, sealed.len().div_ceil(2), cx));
        }
        members.push(("refresh_token", Json::Text(sealed)));
    }
    if let Some(cause) = fault
        && !token_request.is_rotated_by(answer)
    {
        return Err(cause);
    }
    // If scopes were asked for, `scope` is sent even when none is granted. An empty one is outside RFC 6749's grammar,
    // but leaving it out would tell the client that it got them all.
    if !token_request.scopes.as_str().is_empty() {
        members.push(("scope", Json::Text(access_token.grant.scope)));
    }
    Ok(Answer::served(Served::Token, replies::json(200, &Json::object(members))))
}

fn too_large(what: &str, inner: &str, sealed: &str, needed_bytes: usize, cx: &mut Context<'_>) -> Cause {
    let reason = format!(
        "The issuer's {what} has {} bytes, and {} once it is sealed: raise limits.token_bytes from {} to over {needed_bytes}",
        inner.len(),
        sealed.len(),
        cx.config.limits.token_bytes,
    );
    unusable(&reason, cx)
}

/// Gives the grant with only those of `scopes` that the issuer's token has too. If that token could not be checked,
/// they all stay, and each request narrows them by what the token then proves to have.
fn narrowed_grant(grant: &Grant, scopes: &ScopeSet, inner: &InnerToken, resource: &Resource) -> Grant {
    let granted = match &inner.validated {
        Some(validated) => &validated.verified().scopes,
        None => scopes,
    };
    Grant { scope: resource.sealed_scopes(scopes, granted).as_str().into(), ..grant.clone() }
}

/// Makes the grant's next refresh token. An issuer that does not rotate its own sends none, and the old one is wrapped
/// again. Where userinfo vouches for the user, the access token can stand in for one that the issuer never gives.
fn next_refresh_token(
    token_request: &TokenRequest,
    inner: &InnerToken,
    answer: &IssuersAnswer,
    resource: &Resource,
) -> Option<RefreshToken> {
    let mut next = match &token_request.to_redeem {
        ToRedeem::Code(code) => RefreshToken { redirect_uri: code.redirect_uri.clone(), ..RefreshToken::default() },
        ToRedeem::RefreshToken(used) => {
            RefreshToken { generation: used.generation.saturating_add(1), ..RefreshToken::clone(used) }
        }
    };
    // It keeps all of the grant's scopes, even if this request has asked for fewer.
    next.grant = narrowed_grant(&token_request.grant, &ScopeSet::parse(&token_request.grant.scope), inner, resource);
    if let Some(token) = &answer.refresh_token {
        next.inner.clone_from(token);
    } else if next.inner.is_empty() && answer.userinfo.is_some() {
        next.inner.clone_from(&inner.text);
        next.holds_access_token = true;
        next.access_token_expires = answer.expires;
    }
    if let Some(scope) = &answer.scope
        && scope.len() <= MAX_SCOPE_BYTES
        && scope.split_whitespace().all(is_scope_token)
    {
        next.issuers_scope = scope.split_whitespace().collect::<Vec<_>>().join(" ");
    }
    if let Some(subject) = inner.validated.as_ref().and_then(|validated| validated.verified().subject()) {
        next.subject = subject.into_owned();
    }
    if next.inner.is_empty() { None } else { Some(next) }
}
