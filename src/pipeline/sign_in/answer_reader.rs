//! Sorts the answers of the issuer's token endpoint by what the client should do next: go on, sign in again, or wait.

use std::rc::Rc;

use super::request::SignInRequest;
use crate::base::callout::CalloutResult;
use crate::base::cause::Cause;
use crate::issuer::Issuer;
use crate::issuer::token_endpoint::{self, TokenError, Tokens};
use crate::jose::Jws;
use crate::pipeline::runtime::callouts::Completion;
use crate::sign_in::sealed::IssuersAnswer;
use crate::sign_in::{LoginTokenKind, random_text};

/// With these errors the issuer refuses a code. Any other is about the filter's own request.
const REFUSALS_OF_CODE: [&str; 6] =
    ["invalid_grant", "invalid_scope", "access_denied", "interaction_required", "login_required", "consent_required"];

/// This reads the issuer's answer to one call.
pub(super) struct AnswerReader {
    issuer: Rc<Issuer>,
    kind: LoginTokenKind,
    /// This names what the call has sent, for the log.
    sent: &'static str,
}

impl AnswerReader {
    pub fn new(request: &SignInRequest, sent: &'static str) -> Self {
        Self { issuer: Rc::clone(&request.login_issuer), kind: request.settings.token, sent }
    }

    /// Reads the answer to a code. `nonce` is that of the filter's request to the issuer.
    pub fn read_code(
        &self,
        result: CalloutResult,
        nonce: &str,
        completion: &mut Completion<'_>,
    ) -> Result<IssuersAnswer, Cause> {
        match read_tokens(result) {
            Ok(tokens) => {
                check_nonce(&tokens, self.kind, nonce)?;
                self.answer_of(tokens, completion)
            }
            Err(failure) if failure.error.is_some_and(|error| REFUSALS_OF_CODE.contains(&error)) => {
                self.note_refusal(&failure, completion);
                Err(Cause::InvalidGrant("The issuer refuses the code: it is used up or expired"))
            }
            Err(failure) => Err(self.note_outage(&failure, completion)),
        }
    }

    /// Reads the answer to a refresh token. It gives `None` if the issuer refuses only the `scope` that was sent.
    pub fn read_refresh(
        &self,
        result: CalloutResult,
        has_scope: bool,
        completion: &mut Completion<'_>,
    ) -> Result<Option<IssuersAnswer>, Cause> {
        let failure = match read_tokens(result) {
            Ok(tokens) => return self.answer_of(tokens, completion).map(Some),
            Err(failure) if failure.is_refusal => failure,
            Err(failure) => return Err(self.note_outage(&failure, completion)),
        };
        self.note_refusal(&failure, completion);
        if has_scope && failure.error == Some("invalid_scope") {
            return Ok(None);
        }
        Ok(Some(IssuersAnswer::refusal()))
    }

    fn answer_of(&self, tokens: Tokens, completion: &Completion<'_>) -> Result<IssuersAnswer, Cause> {
        // `expires_in` is about the access token, so it does not count for an ID token.
        let (token, lifetime) = match self.kind {
            LoginTokenKind::IdToken => (tokens.id_token, None),
            _ if tokens.is_bearer => (tokens.access_token, tokens.expires_in),
            _ => (None, None),
        };
        Ok(IssuersAnswer {
            is_refusal: false,
            token,
            refresh_token: tokens.refresh_token,
            scope: tokens.scope,
            expires: lifetime.map(|lifetime| completion.now.unix_seconds + lifetime.as_secs_f64()),
            seed: random_text::<32>()?,
            userinfo: None,
            received: completion.now.unix_seconds,
        })
    }

    fn note_refusal(&self, failure: &TokenError, completion: &mut Completion<'_>) {
        completion.telemetry.note_refused_grant(&self.issuer, self.sent, &failure.reason, completion.now.moment);
    }

    fn note_outage(&self, failure: &TokenError, completion: &mut Completion<'_>) -> Cause {
        let line = format!("a sign-in failed at the token endpoint, with {}: {}", self.sent, failure.reason);
        completion.telemetry.warn_of_issuer(&self.issuer, &line, completion.now.moment);
        Cause::TokenEndpointUnavailable
    }
}

/// Reads the tokens with no bound but that of the whole answer. The one that is used is measured when it is sealed.
fn read_tokens(result: CalloutResult) -> Result<Tokens, TokenError> {
    token_endpoint::read(result, usize::MAX)
}

/// Checks that an ID token that comes for a code has this sign-in's nonce. At an issuer that ignores PKCE, only this
/// tells a stolen code from ours (RFC 9700 section 4.5.3).
fn check_nonce(tokens: &Tokens, kind: LoginTokenKind, nonce: &str) -> Result<(), Cause> {
    let Some(id_token) = &tokens.id_token else { return Ok(()) };
    let claims = Jws::unverified_claims(id_token);
    let is_ours = match claims.as_ref().and_then(|claims| claims.text_at("nonce")) {
        // An ID token without a nonce is tolerated only where it is not the token that counts.
        None | Some("") => kind != LoginTokenKind::IdToken,
        Some(named) => named == nonce,
    };
    if !is_ours {
        return Err(Cause::InvalidGrant("The ID token has the nonce of another sign-in"));
    }
    Ok(())
}
