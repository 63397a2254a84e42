//! Chooses and checks the token in the issuer's answer that vouches for the user. The filter's own token wraps it.

use super::grants::ToRedeem;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::issuer::token_endpoint::Tokens;
use crate::jose::Jws;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, when_settled};
use crate::pipeline::validation::validate_inner;
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::sign_in::LoginTokenKind;
use crate::token::{Token, ValidatedToken};

const NO_NEW_ID_TOKEN: Cause = Cause::InvalidGrant("The issuer gave no new ID token");

/// This is the issuer's access token or ID token, whichever `sign_in.token` names.
pub(super) struct InnerToken {
    pub text: String,
    /// This is `None` if the issuer's keys or its introspection were unavailable.
    pub validated: Option<ValidatedToken>,
}

impl InnerToken {
    /// Validates the token as each later request will. A token that no request could use is an error now, because
    /// a 401 later would only start another sign-in.
    pub fn of(tokens: &Tokens, kind: LoginTokenKind, to_redeem: &ToRedeem, cx: &mut Context<'_>) -> StepResult<Self> {
        check_nonce(tokens, kind, to_redeem)?;
        let text = choose(tokens, kind, to_redeem, cx)?;
        let renews_id_token = kind == LoginTokenKind::IdToken && matches!(to_redeem, ToRedeem::RefreshToken(_));

        let validation = validate_inner(&Token::from(text.as_bytes()), kind, cx);
        when_settled(validation, cx, move |validated, cx| {
            let cause = match validated {
                Ok(validated) => return Ok(Step::Done(Self { text, validated: Some(validated) })),
                Err(cause) => cause,
            };
            let verdict = Verdict::of(cause);
            match cause {
                // The token is issued unchecked during an outage. The code or refresh token is spent by now, so an
                // error would sign the user out, and each request validates the token anyway.
                _ if verdict.kind == VerdictKind::Unavailable => Ok(Step::Done(Self { text, validated: None })),
                // The issuer has answered a refresh with the first ID token again. The client has to sign in anew,
                // and on a 503 it would retry for ever.
                Cause::Expired if renews_id_token => Err(NO_NEW_ID_TOKEN),
                Cause::IssuerClaims | Cause::Inactive => Err(Cause::InvalidGrant(verdict.description)),
                _ => Err(unusable(verdict.description, cx)),
            }
        })
    }

    /// Gives the token's `exp`, in seconds since 1970, if that is known.
    pub fn expires(&self) -> Option<f64> {
        if let Some(expires) = self.validated.as_ref().and_then(|validated| validated.verified().expires) {
            return Some(expires);
        }
        Jws::unverified_claims(&self.text)?.get("exp")?.as_number()
    }
}

/// Checks that an ID token that comes for a code has this sign-in's nonce. At an issuer that ignores PKCE, only this
/// tells a stolen code from ours (RFC 9700 section 4.5.3).
fn check_nonce(tokens: &Tokens, kind: LoginTokenKind, to_redeem: &ToRedeem) -> Result<(), Cause> {
    let (ToRedeem::Code { nonce, .. }, Some(id_token)) = (to_redeem, &tokens.id_token) else { return Ok(()) };
    let claims = Jws::unverified_claims(id_token).unwrap_or(Json::Null);
    let is_ours = match claims.text_at("nonce") {
        // An ID token without a nonce is tolerated only where it is not the token that counts.
        None | Some("") => kind != LoginTokenKind::IdToken,
        Some(named) => named == nonce,
    };
    if !is_ours {
        return Err(Cause::InvalidGrant("The ID token has the nonce of another sign-in"));
    }
    Ok(())
}

fn choose(tokens: &Tokens, kind: LoginTokenKind, to_redeem: &ToRedeem, cx: &mut Context<'_>) -> Result<String, Cause> {
    match kind {
        LoginTokenKind::AccessToken => match &tokens.access_token {
            Some(token) if tokens.is_bearer => Ok(token.clone()),
            _ => Err(unusable("The answer has no bearer token", cx)),
        },
        LoginTokenKind::IdToken => match (&tokens.id_token, to_redeem) {
            (Some(token), _) => Ok(token.clone()),
            (None, ToRedeem::RefreshToken(_)) => Err(NO_NEW_ID_TOKEN),
            (None, ToRedeem::Code { .. }) => Err(unusable("The answer has no ID token", cx)),
        },
    }
}

/// Logs why the issuer's token is of no use, and gives the cause for a 503: the fault is not the client's.
pub(super) fn unusable(reason: &str, cx: &mut Context<'_>) -> Cause {
    if let Some(issuer) = cx.request.resource().issuers.first() {
        let line = format!("a sign-in got a token that is of no use: {reason}");
        cx.state.telemetry.warn_of_issuer(issuer, &line, cx.now.moment);
    }
    Cause::TokenEndpointUnavailable
}
