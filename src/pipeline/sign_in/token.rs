//! Serves the token endpoint, by handing each request to the module of its `grant_type`.

use std::rc::Rc;

use super::grants::{authorization_code, client_credentials, jwt_bearer, refresh_token};
use super::request::SignInRequest;
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::StepResult;
use crate::pipeline::stages::Answer;
use crate::sign_in::SignIn;

const AUTHORIZATION_CODE: &str = "authorization_code";
const REFRESH_TOKEN: &str = "refresh_token";
const CLIENT_CREDENTIALS: &str = "client_credentials";
const JWT_BEARER: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";

/// Lists the grants that a sign-in with these settings offers.
pub(super) fn grant_types(settings: &SignIn) -> Vec<&'static str> {
    let mut offered = vec![AUTHORIZATION_CODE, REFRESH_TOKEN];
    if !settings.clients.machines.is_empty() {
        offered.push(CLIENT_CREDENTIALS);
    }
    if settings.identity_assertions {
        offered.push(JWT_BEARER);
    }
    offered
}

pub(super) fn serve(request: Rc<SignInRequest>, body: &[u8], cx: &mut Context<'_>) -> StepResult<Answer> {
    let form = Parameters::parse(body);
    let asked = form.get("grant_type")?.ok_or(Cause::SignInRequest("The grant_type is missing"))?;
    match grant_types(&request.settings).into_iter().find(|offered| *offered == asked) {
        Some(AUTHORIZATION_CODE) => authorization_code::serve(request, &form, cx),
        Some(REFRESH_TOKEN) => refresh_token::serve(request, &form, cx),
        Some(CLIENT_CREDENTIALS) => client_credentials::serve(request, &form, cx),
        Some(JWT_BEARER) => jwt_bearer::serve(request, form, cx),
        _ => Err(Cause::GrantType),
    }
}
