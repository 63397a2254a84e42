//! Lets a client give up its grant (RFC 7009). Its refreshes end at this proxy, and at the issuer if that can revoke.

use std::rc::Rc;

use super::grants::refresh_token;
use super::issuer_endpoints;
use super::redeem::CALL_TIME;
use super::request::{SignInRequest, party};
use crate::base::callout::{CalloutResult, HttpCallout, body_of};
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::hash::{fingerprint, owner_named};
use crate::base::json::Json;
use crate::base::web_url::WebUrl;
use crate::issuer::{Issuer, token_endpoint};
use crate::jose::Jws;
use crate::pipeline::runtime::callouts::{CalloutRequest, Completion, Purpose, SharedCallout};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, wait_for_callout};
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::reply::{Reply, cors};
use crate::sign_in::generations::Generations;
use crate::sign_in::sealed::{AccessToken, Grant};

/// This is what a sealed token of either kind says.
struct GivenUp {
    grant: Grant,
    subject: String,
    /// This is the issuer's token with its `token_type_hint`. An ID token cannot be revoked, and is left out.
    issuers_token: Option<(String, &'static str)>,
}

pub(super) fn serve(request: SignInRequest, body: &[u8], cx: &mut Context<'_>) -> StepResult<Answer> {
    let form = Parameters::parse(body);
    let client = request.authenticated_client(&form, cx)?;
    let sealed = form.get("token")?.ok_or(Cause::SignInRequest("The token is missing"))?;
    // A token that does not open is no error, because it is as dead as the client wants it (section 2.2).
    let Some(GivenUp { grant, subject, issuers_token }) = open(&request, sealed) else { return Ok(done()) };
    request.turn_to(&grant, cx);
    if !client.owns(&grant) {
        return Err(Cause::InvalidGrant("The grant is another client's"));
    }
    if !subject.is_empty() {
        party(cx).subject = Some(subject.clone());
    }
    // An access token of format 1 does not say which grant it is of, and one for an assertion has no refreshes.
    if !grant.id.is_empty() {
        Generations { data: cx.host, now: cx.now }.revoke(&grant, &subject)?;
    }

    let Some((token, hint)) = issuers_token else { return Ok(done()) };
    issuer_endpoints::revocation(&request, cx)?.then(cx, move |endpoint, cx| match endpoint {
        Some(endpoint) => revoke_at_issuer(&request, &grant, &token, hint, &endpoint).then(cx, |(), _| Ok(done())),
        None => Ok(done()),
    })
}

fn open(request: &SignInRequest, sealed: &str) -> Option<GivenUp> {
    if let Some(token) = refresh_token::open(request, sealed) {
        let issuers_token =
            Some((token.inner, if token.holds_access_token { "access_token" } else { "refresh_token" }));
        return Some(GivenUp { grant: token.grant, subject: token.subject, issuers_token });
    }
    let AccessToken { grant, inner, is_id_token, own_claims } = request.open(sealed)?;
    // The filter has sealed this token itself, so its claims need no further check to name a user.
    let claims = match own_claims {
        Some(own) => Json::parse_object(own.json.as_bytes()),
        None => Jws::unverified_claims(&inner),
    };
    let mut names = request.login_issuer.subject_claims.iter();
    let subject = names.find_map(|name| name.find(claims.as_ref()?)?.as_identifier()).unwrap_or_default().into_owned();
    let issuers_token = if is_id_token || inner.is_empty() { None } else { Some((inner, "access_token")) };
    Some(GivenUp { grant, subject, issuers_token })
}

fn done() -> Step<Answer> {
    Step::Done(Answer::served(
        Served::Revocation,
        cors::for_anyone(Reply::empty(200).with("cache-control", "no-store")),
    ))
}

fn revoke_at_issuer(request: &SignInRequest, grant: &Grant, token: &str, hint: &str, endpoint: &WebUrl) -> Step<()> {
    let form = [("token", token.as_bytes()), ("token_type_hint", hint.as_bytes())];
    let issuer = Rc::clone(&request.login_issuer);
    let callout = CalloutRequest {
        issuer: Rc::clone(&issuer.id),
        purpose: Purpose::Revocation,
        owner: Some(owner_named(&grant.id)),
        key: fingerprint(&[token.as_bytes()]).into(),
        http: HttpCallout { min_timeout: CALL_TIME, ..request.settings.client.post(endpoint, &form) },
    };
    let read = Box::new(move |result, completion: Completion<'_>| read(&issuer, result, completion));
    wait_for_callout(SharedCallout { request: callout, read, on_turn: None })
}

/// Reads the issuer's answer. Only a failure that a later attempt could overcome is passed on, as a 503.
fn read(issuer: &Issuer, result: CalloutResult, completion: Completion<'_>) -> Result<(), Cause> {
    // Keycloak sends an error with its 200 if the token is dead already.
    if result.as_ref().is_ok_and(|response| (200..300).contains(&response.status)) {
        return Ok(());
    }
    let now = completion.now.moment;
    let reason = match token_endpoint::read_error(&result) {
        Some(failure) if failure.is_refusal => {
            completion.telemetry.note_refused_grant(issuer, "to revoke a token", &failure.reason, now);
            return Ok(());
        }
        Some(failure) => failure.reason,
        None => body_of(result).err().unwrap_or_default(),
    };
    completion.telemetry.warn_of_issuer(issuer, &format!("a token could not be revoked there: {reason}"), now);
    Err(Cause::RevocationUnavailable)
}
