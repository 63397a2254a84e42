//! Checks the token in the issuer's answer that vouches for the user. The filter's own token wraps it.

use super::admission;
use super::request::SignInRequest;
use super::token_request::{ToRedeem, TokenRequest};
use crate::base::cause::Cause;
use crate::base::scopes::ScopeSet;
use crate::jose::Jws;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, when_settled};
use crate::pipeline::validation::{own_claims, validate_inner};
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::sign_in::LoginTokenKind;
use crate::sign_in::sealed::{Grant, IssuersAnswer};
use crate::token::{Token, ValidatedToken};

const NO_NEW_ID_TOKEN: Cause = Cause::InvalidGrant("The issuer gave no new ID token");

/// This is the issuer's access token or ID token, whichever `sign_in.token` names.
pub(super) struct InnerToken {
    pub text: String,
    /// This is `None` if the issuer's keys or its introspection were unavailable, or if a refresh had to go on
    /// with a token that has failed.
    pub validated: Option<ValidatedToken>,
}

impl InnerToken {
    /// Validates the token as each later request will. A token that no request could use is an error now, because
    /// a 401 later would only start another sign-in, and a 403 would show the user no reason.
    pub fn of(
        answer: &IssuersAnswer,
        request: &SignInRequest,
        token_request: &TokenRequest,
        cx: &mut Context<'_>,
    ) -> StepResult<Self> {
        let kind = request.settings.token;
        let is_refresh = matches!(token_request.to_redeem, ToRedeem::RefreshToken(_));
        let renews_id_token = kind == LoginTokenKind::IdToken && is_refresh;
        let text = match (&answer.token, kind) {
            (Some(token), _) => token.clone(),
            (None, _) if renews_id_token => return Err(NO_NEW_ID_TOKEN),
            (None, LoginTokenKind::IdToken) => return Err(unusable("The answer has no ID token", cx)),
            (None, _) => return Err(unusable("The answer has no bearer token", cx)),
        };
        // Such a token is not worth parsing. Its size is reported when it is sealed.
        if text.len() > cx.config.limits.token_bytes {
            return Ok(Step::Done(Self { text, validated: None }));
        }

        let grant = token_request.grant.clone();
        let is_rotated = token_request.is_rotated_by(answer);
        let validation = match &answer.userinfo {
            Some(userinfo) => own_claims::validate(userinfo, cx.request.resource()).map(Step::Done),
            None => validate_inner(&Token::from(text.as_bytes()), kind, cx),
        };
        when_settled(validation, cx, move |validated, cx| {
            let cause = match validated.and_then(|validated| admit(validated, &grant, cx)) {
                Ok(validated) => return Ok(Step::Done(Self { text, validated: Some(validated) })),
                Err(Cause::WrongIssuer) if is_of_unlisted_tenant(&text, cx) => Cause::NotAdmitted,
                Err(Cause::IssuerClaims) => Cause::NotAdmitted,
                Err(cause) => cause,
            };
            let verdict = Verdict::of(cause);
            match cause {
                // The token is issued unchecked during an outage. The code or refresh token is spent by now, so an
                // error would sign the user out, and each request validates the token anyway.
                _ if verdict.kind == VerdictKind::Unavailable => Ok(Step::Done(Self { text, validated: None })),
                // Another worker has asked for these claims under an earlier config. The token gets a 401, and the
                // next refresh asks again.
                Cause::OutdatedClaims => Ok(Step::Done(Self { text, validated: None })),
                // The issuer has answered a refresh with the first ID token again. The client has to sign in anew,
                // and on a 503 it would retry for ever.
                Cause::Expired if renews_id_token => Err(NO_NEW_ID_TOKEN),
                // Only `invalid_grant` makes a client drop its refresh token. For a code it would make the client try
                // the code again, and show that second error in place of the reason.
                Cause::NotAdmitted | Cause::Revoked if !is_refresh => Err(Cause::NotAdmitted),
                Cause::Revoked => Err(Cause::InvalidGrant("Access has been revoked")),
                Cause::NotAdmitted | Cause::Inactive => Err(Cause::InvalidGrant(verdict.description)),
                _ => {
                    let cause = unusable(verdict.description, cx);
                    if is_rotated { Ok(Step::Done(Self { text, validated: None })) } else { Err(cause) }
                }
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

fn admit(inner: ValidatedToken, grant: &Grant, cx: &mut Context<'_>) -> Result<ValidatedToken, Cause> {
    let scopes = cx.request.resource().sealed_scopes(&ScopeSet::parse(&grant.scope), &inner.verified().scopes);
    admission::admit(&inner, grant, scopes, cx)?;
    Ok(inner)
}

/// Tells whether the user belongs to a tenant that `tenants` does not list. The token is refused either way, so its
/// signature does not matter here.
fn is_of_unlisted_tenant(token: &str, cx: &Context<'_>) -> bool {
    let Some(claims) = Jws::unverified_claims(token) else { return false };
    cx.request.resource().issuers.first().is_some_and(|issuer| issuer.is_unlisted_tenant(&claims))
}

/// Logs why the issuer's token is of no use, and gives the cause for a 503: the fault is not the client's.
pub(super) fn unusable(reason: &str, cx: &mut Context<'_>) -> Cause {
    if let Some(issuer) = cx.request.resource().issuers.first() {
        let line = format!("a sign-in got a token that is of no use: {reason}");
        cx.state.telemetry.warn_of_issuer(issuer, &line, cx.now.moment);
    }
    Cause::TokenEndpointUnavailable
}
