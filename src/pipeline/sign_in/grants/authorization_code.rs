//! Gives tokens for a code (RFC 6749 section 4.1.3). The filter makes its own checks before the login issuer hears of it.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::scopes::ScopeSet;
use crate::jose::sha256_base64url;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::sign_in::request::SignInRequest;
use crate::pipeline::sign_in::token_request::{IssuersCode, ToRedeem, TokenRequest, check_grant, check_redirect_uri};
use crate::pipeline::sign_in::{client_document, issue, issuer_endpoints, redeem, userinfo};
use crate::pipeline::stages::Answer;
use crate::sign_in::clients::KnownClient;
use crate::sign_in::sealed::{AuthorizationCode, Grant};
use crate::sign_in::{are_same_redirect_uri, random_text};

pub(in crate::pipeline::sign_in) fn serve(
    request: Rc<SignInRequest>,
    form: &Parameters,
    cx: &mut Context<'_>,
) -> StepResult<Answer> {
    let client = request.authenticated_client(form, cx)?;
    let (grant, code) = read(&request, &client, form, cx)?;
    issuer_endpoints::token(&request, cx)?.then(cx, move |endpoint, cx| {
        let answer = redeem::code(&request, &grant, &code, &endpoint)?;
        let answer = userinfo::after_code(answer, &request, &grant, cx)?;
        let token_request =
            TokenRequest { scopes: ScopeSet::parse(&grant.scope), grant, to_redeem: ToRedeem::Code(code) };
        answer.then(cx, move |answer, cx| {
            issue::for_answer(request, token_request, answer, cx)?.then(cx, move |tokens, cx| {
                client_document::note_use(&client, cx);
                Ok(Step::Done(tokens))
            })
        })
    })
}

fn read(
    request: &SignInRequest,
    client: &KnownClient,
    form: &Parameters,
    cx: &mut Context<'_>,
) -> Result<(Grant, IssuersCode), Cause> {
    let sealed = form.get("code")?.ok_or(Cause::SignInRequest("The code is missing"))?;
    let verifier = form.get("code_verifier")?.ok_or(Cause::SignInRequest("The code_verifier is missing"))?;
    let AuthorizationCode { login, issuers_code } = match request.open::<AuthorizationCode>(sealed) {
        Some(code) if cx.now.unix_seconds <= code.login.expires as f64 => code,
        _ => return Err(Cause::InvalidGrant("The code is unknown, or older than 60 seconds")),
    };
    let authorization = login.authorization;
    check_grant(request, &authorization.grant, client, form, cx)?;

    // OAuth 2.1 lets a client leave the redirect URI out here, because PKCE does its work.
    if form.get("redirect_uri")?.is_some_and(|uri| !are_same_redirect_uri(uri, &authorization.redirect_uri)) {
        return Err(Cause::InvalidGrant("The redirect_uri is not that of the authorization request"));
    }
    // A verifier has from 43 to 128 characters (RFC 7636 section 4.1).
    let is_well_formed = (43..=128).contains(&verifier.len());
    if !is_well_formed || sha256_base64url(verifier.as_bytes()) != authorization.code_challenge {
        return Err(Cause::InvalidGrant("The code_verifier does not fit the code_challenge"));
    }
    check_redirect_uri(request, &authorization.grant, &authorization.redirect_uri)?;

    let grant = Grant { id: random_text::<16>()?, ..authorization.grant };
    let code = IssuersCode {
        code: issuers_code,
        verifier: login.code_verifier,
        nonce: login.nonce,
        login_id: login.id,
        redirect_uri: authorization.redirect_uri,
    };
    Ok((grant, code))
}
