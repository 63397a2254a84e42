//! Redeems a code or a refresh token at the issuer, and seals what comes back.

use super::grants::{self, Redeemed, TokenRequest};
use super::inner_token::{InnerToken, unusable};
use super::redeem::redeem;
use super::replies;
use super::server::Server;
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;
use crate::issuer::token_endpoint::Tokens;
use crate::pipeline::endpoints::Answer;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::discovery::discovered;
use crate::pipeline::runtime::step::Step;
use crate::sign_in::LoginTokenKind;
use crate::sign_in::sealed::{AccessToken, Grant, RefreshToken};
use crate::token::ValidatedToken;
use crate::token::unsealed::Unsealed;

pub(super) fn serve(server: Server, body: &[u8], cx: &mut Context<'_>) -> Answer {
    let request = grants::read(&server, &Parameters::parse(body), cx)?;
    let resource = server.resource_named(Some(&request.grant.resource), cx);
    cx.request.target.narrow_to(resource.map_err(|_| Cause::InvalidGrant("The grant's resource is gone"))?);
    let endpoint = discovered(&server.upstream_issuer, "token_endpoint", |found| found.token_endpoint.clone(), cx)?;
    endpoint.then(cx, |endpoint, cx| {
        redeem(&server, &request, &endpoint, cx)?.then(cx, |tokens, cx| {
            InnerToken::of(&tokens, server.settings.token, &request.redeems, cx)?
                .then(cx, move |inner, cx| issue(&server, &request, &inner, &tokens, cx))
        })
    })
}

fn issue(server: &Server, request: &TokenRequest, inner: &InnerToken, tokens: &Tokens, cx: &mut Context<'_>) -> Answer {
    let is_id_token = server.settings.token == LoginTokenKind::IdToken;
    let narrowed = |consented: &ScopeSet| {
        let granted = inner.validated.as_ref().map_or(consented, |validated| &validated.verified().scopes);
        Grant {
            scope: cx.request.resource().sealed_scopes(consented, granted).as_str().into(),
            ..request.grant.clone()
        }
    };
    if inner.validated.as_ref().is_some_and(|validated| is_revoked(validated, &request.grant)) {
        return Err(Cause::InvalidGrant("Access has been revoked"));
    }
    let access = AccessToken { grant: narrowed(&request.scopes), inner: inner.text.clone(), is_id_token };
    // An issuer that does not rotate sends none. Sealing the old one again moves it to the newest secret.
    let kept = if let Redeemed::RefreshToken(token) = &request.redeems { Some(token) } else { None };
    let grant = narrowed(&ScopeSet::parse(&request.grant.scope));
    let refresh =
        tokens.refresh_token.as_ref().or(kept).map(|inner| server.seal(&RefreshToken { grant, inner: inner.clone() }));
    let sealed = server.seal(&access)?;
    if sealed.len() > cx.config.limits.token_bytes {
        return Err(unusable("Sealed, it is larger than limits.token_bytes", cx));
    }
    let stated = tokens.expires_in.filter(|_| !is_id_token).map(|span| span.as_secs_f64());
    let expires_in = inner.expires().map(|time| time - cx.now.unix_seconds).into_iter().chain(stated).reduce(f64::min);
    let members = [
        ("access_token", Some(Json::Text(sealed))),
        ("token_type", Some("Bearer".into())),
        ("expires_in", expires_in.map(|seconds| Json::number(seconds.max(0.0).floor()))),
        ("refresh_token", refresh.transpose()?.map(Json::Text)),
        // An empty one is outside RFC 6749's grammar, but leaving it out would claim all that was asked for.
        ("scope", (!request.scopes.as_str().is_empty()).then_some(Json::Text(access.grant.scope))),
    ];
    let body = Json::object(members.into_iter().filter_map(|(name, value)| Some((name, value?))));
    Ok(Step::Reply(Outcome::Served(Served::Token), replies::json(200, &body)))
}

/// As the sealed token would be judged: by its client's id, and by the time of its sign-in.
fn is_revoked(inner: &ValidatedToken, grant: &Grant) -> bool {
    let unsealed = Unsealed {
        inner: "".into(),
        resource: String::new(),
        place: "".into(),
        client: grant.client.clone(),
        consented: ScopeSet::default(),
        signed_in: grant.signed_in as f64,
        narrowed: Default::default(),
    };
    unsealed.narrow(inner, |_| ScopeSet::parse(&grant.scope)).verified().is_revoked()
}
