//! Gives tokens for a refresh token (RFC 6749 section 6). The filter makes its own checks before it asks the issuer.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::jose::short_digest;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::StepResult;
use crate::pipeline::sign_in::request::{SignInRequest, party};
use crate::pipeline::sign_in::token_request::{
    ToRedeem, TokenRequest, check_grant, check_redirect_uri, narrowed_scopes,
};
use crate::pipeline::sign_in::{issue, redeem, userinfo};
use crate::pipeline::stages::Answer;
use crate::sign_in::LoginTokenKind;
use crate::sign_in::generations::Generations;
use crate::sign_in::sealed::RefreshToken;

pub(in crate::pipeline::sign_in) fn serve(
    request: Rc<SignInRequest>,
    form: &Parameters,
    cx: &mut Context<'_>,
) -> StepResult<Answer> {
    let client = request.authenticated_client(form, cx)?;
    let sealed = form.get("refresh_token")?.ok_or(Cause::SignInRequest("The refresh_token is missing"))?;
    let token = Rc::new(open(&request, sealed).ok_or(Cause::InvalidGrant("The refresh_token is unknown"))?);
    if !token.subject.is_empty() {
        party(cx).subject = Some(token.subject.clone());
    }
    check_grant(&request, &token.grant, &client, form, cx)?;
    if !token.redirect_uri.is_empty() {
        check_redirect_uri(&request, &token.grant, &token.redirect_uri)?;
    }
    let scopes = narrowed_scopes(form, &token.grant, cx.request.resource())?;

    let generations = Generations { data: cx.host, now: cx.now };
    generations.check(&token)?;
    generations.note_use(&token);

    let answer = if request.settings.token == LoginTokenKind::Userinfo {
        userinfo::refresh(&request, &token, cx)?
    } else if token.holds_access_token {
        return Err(Cause::InvalidGrant("The grant was made under sign_in.token userinfo, which has changed since"));
    } else {
        redeem::refresh_token(&request, &token, cx)?
    };
    let token_request = TokenRequest { scopes, grant: token.grant.clone(), to_redeem: ToRedeem::RefreshToken(token) };
    answer.then(cx, |answer, cx| issue::for_answer(request, token_request, answer, cx))
}

/// Opens a refresh token. One of format 1 has no grant id, and starts a grant that is named by its digest.
pub(in crate::pipeline::sign_in) fn open(request: &SignInRequest, sealed: &str) -> Option<RefreshToken> {
    let mut token = request.open::<RefreshToken>(sealed)?;
    if token.grant.id.is_empty() {
        token.grant.id = short_digest(sealed.as_bytes());
    }
    Some(token)
}
