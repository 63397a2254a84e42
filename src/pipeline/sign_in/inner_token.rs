//! The token in the issuer's answer that vouches for the user.

use super::grants::Redeemed;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::issuer::token_endpoint::Tokens;
use crate::jose::Jws;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, or_else};
use crate::pipeline::validation::validate_inner;
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::sign_in::LoginTokenKind;
use crate::token::ValidatedToken;

const NO_NEW_ID_TOKEN: Cause = Cause::InvalidGrant("The issuer gave no new ID token");

pub(super) struct InnerToken {
    pub text: String,
    /// `None` while the issuer's keys or introspection are unavailable.
    pub validated: Option<ValidatedToken>,
}

impl InnerToken {
    /// Tells of a token that no request could use, now rather than by a 401 that starts another sign-in.
    pub fn of(
        tokens: &Tokens,
        vouching: LoginTokenKind,
        redeemed: &Redeemed,
        cx: &mut Context<'_>,
    ) -> StepResult<Self> {
        let text = choose(tokens, vouching, redeemed, cx)?;
        let renews_id_token = vouching == LoginTokenKind::IdToken && matches!(redeemed, Redeemed::RefreshToken(_));
        let validated = validate_inner(text.as_bytes(), cx)
            .and_then(|step| step.then(cx, |validated, _| Ok(Step::Done(Some(validated)))));
        or_else(validated, cx, move |cause, cx| match (cause, Verdict::of(cause)) {
            // The grant is spent by now, and the client must not lose what it has bought.
            (_, Verdict { kind: VerdictKind::Unavailable, .. }) => Ok(Step::Done(None)),
            // The issuer has sent the first one again. On a 503 the client would retry for ever.
            (Cause::Expired, _) if renews_id_token => Err(NO_NEW_ID_TOKEN),
            (Cause::IssuerClaims | Cause::Inactive, verdict) => Err(Cause::InvalidGrant(verdict.description)),
            (_, verdict) => Err(unusable(verdict.description, cx)),
        })?
        .then(cx, |validated, _| Ok(Step::Done(Self { text, validated })))
    }

    pub fn expires(&self) -> Option<f64> {
        let verified = self.validated.as_ref().and_then(|validated| validated.verified().expires);
        verified.or_else(|| unverified_claims(&self.text)?.get("exp")?.as_number())
    }
}

fn choose(
    tokens: &Tokens,
    vouching: LoginTokenKind,
    redeemed: &Redeemed,
    cx: &mut Context<'_>,
) -> Result<String, Cause> {
    if let (Redeemed::Code { nonce, .. }, Some(id_token)) = (redeemed, &tokens.id_token) {
        // At an issuer that ignores PKCE, only this tells a stolen code from ours (RFC 9700 section 4.5.3).
        let claims = unverified_claims(id_token);
        let named = claims.as_ref().and_then(|claims| claims.text_at("nonce")).filter(|named| !named.is_empty());
        if named.map_or(vouching == LoginTokenKind::IdToken, |named| named != nonce) {
            return Err(Cause::InvalidGrant("The ID token has the nonce of another sign-in"));
        }
    }
    match (vouching, redeemed) {
        (LoginTokenKind::AccessToken, _) => {
            let bearer = tokens.access_token.clone().filter(|_| tokens.is_bearer);
            bearer.ok_or_else(|| unusable("The answer has no bearer token", cx))
        }
        (_, Redeemed::RefreshToken(_)) => tokens.id_token.clone().ok_or(NO_NEW_ID_TOKEN),
        (_, Redeemed::Code { .. }) => tokens.id_token.clone().ok_or_else(|| unusable("The answer has no ID token", cx)),
    }
}

/// They come straight from the token endpoint, and the signature is checked on every request.
fn unverified_claims(token: &str) -> Option<Json> {
    Json::parse_object(&Jws::parse(token.as_bytes()).ok()?.payload)
}

pub(super) fn unusable(reason: &str, cx: &mut Context<'_>) -> Cause {
    if let Some(issuer) = cx.request.resource().issuers.first() {
        cx.state.telemetry.warn_of_issuer(
            issuer,
            &format!("a sign-in got a token that is of no use: {reason}"),
            cx.now.moment,
        );
    }
    Cause::TokenEndpointUnavailable
}
