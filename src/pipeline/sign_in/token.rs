//! Serves the token endpoint: it redeems a code or a refresh token at the login issuer, and seals what comes back.

use super::grants::{self, ToRedeem, TokenRequest};
use super::inner_token::{InnerToken, unusable};
use super::redeem::redeem;
use super::replies;
use super::request::SignInRequest;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::form::Parameters;
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;
use crate::issuer::token_endpoint::Tokens;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::discovery::discovered;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::policy::Resource;
use crate::sign_in::LoginTokenKind;
use crate::sign_in::sealed::{AccessToken, Grant, RefreshToken};
use crate::token::unsealed::is_revoked_under_grant;

pub(super) fn serve(request: SignInRequest, body: &[u8], cx: &mut Context<'_>) -> StepResult<Answer> {
    let token_request = grants::read(&request, &Parameters::parse(body), cx)?;

    // Several resources may share this endpoint. From here on the request is the grant's resource's, so that the
    // issuer's token is validated for that.
    let resource = request.resource_named(Some(&token_request.grant.resource), cx);
    cx.request.target.switch_resource(resource.map_err(|_| Cause::InvalidGrant("The grant's resource is gone"))?);

    // Each of these three steps may wait: for discovery, for the issuer's tokens, and for the keys to check them.
    let issuer = &request.login_issuer;
    discovered(issuer, "token_endpoint", |document| document.token_endpoint.clone(), cx)?.then(cx, |endpoint, cx| {
        redeem(&request, &token_request, &endpoint, cx)?.then(cx, |tokens, cx| {
            InnerToken::of(&tokens, request.settings.token, &token_request.to_redeem, cx)?
                .then(cx, move |inner, cx| issue(&request, &token_request, &inner, &tokens, cx).map(Step::Done))
        })
    })
}

/// Seals the issuer's tokens for the client, and makes the token response (RFC 6749 section 5.1).
fn issue(
    request: &SignInRequest,
    token_request: &TokenRequest,
    inner: &InnerToken,
    tokens: &Tokens,
    cx: &mut Context<'_>,
) -> Result<Answer, Cause> {
    let Grant { client, scope, signed_in, .. } = &token_request.grant;
    if let Some(validated) = &inner.validated
        && is_revoked_under_grant(validated, client, ScopeSet::parse(scope), *signed_in as f64)
    {
        return Err(Cause::InvalidGrant("Access has been revoked"));
    }

    let is_id_token = request.settings.token == LoginTokenKind::IdToken;
    let grant = narrowed_grant(&token_request.grant, &token_request.scopes, inner, cx.request.resource());
    let access_token = AccessToken { grant, inner: inner.text.clone(), is_id_token };
    let sealed = request.seal(&access_token)?;
    if sealed.len() > cx.config.limits.token_bytes {
        return Err(unusable("Sealed, it is larger than limits.token_bytes", cx));
    }

    let mut members = vec![("access_token", Json::Text(sealed)), ("token_type", "Bearer".into())];
    if let Some(seconds) = lifetime_seconds(inner, tokens, is_id_token, cx.now) {
        members.push(("expires_in", Json::number(seconds.max(0.0).floor())));
    }
    if let Some(refresh_token) = refresh_token(token_request, inner, tokens, cx.request.resource()) {
        members.push(("refresh_token", Json::Text(request.seal(&refresh_token)?)));
    }
    // If scopes were asked for, `scope` is sent even when none is granted. An empty one is outside RFC 6749's grammar,
    // but leaving it out would tell the client that it got them all.
    if !token_request.scopes.as_str().is_empty() {
        members.push(("scope", Json::Text(access_token.grant.scope)));
    }
    Ok(Answer::served(Served::Token, replies::json(200, &Json::object(members))))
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

/// Wraps the issuer's new refresh token. An issuer that does not rotate them sends none, and the old one is wrapped
/// again, which moves it to the newest secret.
fn refresh_token(
    token_request: &TokenRequest,
    inner: &InnerToken,
    tokens: &Tokens,
    resource: &Resource,
) -> Option<RefreshToken> {
    let issuers_token = match (&tokens.refresh_token, &token_request.to_redeem) {
        (Some(token), _) | (None, ToRedeem::RefreshToken(token)) => token,
        (None, ToRedeem::Code { .. }) => return None,
    };
    // It keeps all of the grant's scopes, even if this request has asked for fewer.
    let grant = narrowed_grant(&token_request.grant, &ScopeSet::parse(&token_request.grant.scope), inner, resource);
    Some(RefreshToken { grant, inner: issuers_token.clone() })
}

/// Gives how long the inner token lasts: the shorter of what its `exp` and the issuer's `expires_in` say. The latter
/// is about the access token, so it does not count for an ID token.
fn lifetime_seconds(inner: &InnerToken, tokens: &Tokens, is_id_token: bool, now: Now) -> Option<f64> {
    let by_claim = inner.expires().map(|expires| expires - now.unix_seconds);
    let stated = if is_id_token { None } else { tokens.expires_in.map(|lifetime| lifetime.as_secs_f64()) };
    match (by_claim, stated) {
        (Some(by_claim), Some(stated)) => Some(by_claim.min(stated)),
        _ => by_claim.or(stated),
    }
}
