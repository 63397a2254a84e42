//! Passes a machine's `client_credentials` grant (RFC 6749 section 4.4) on to the issuer, and its token back unchanged.
//!
//! Only the issuer knows the secret, so anyone can cause these callouts. Secrets that it has accepted before have a
//! queue of their own, and all others have one queue and one allowance for each machine.

use std::rc::Rc;

use crate::base::callout::{CalloutResult, HttpCallout};
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::hash::fingerprint;
use crate::base::json::Json;
use crate::base::scopes::is_scope_token;
use crate::base::secret::Secret;
use crate::base::shared_data::SharedData;
use crate::base::web_url::WebUrl;
use crate::issuer::client::Client;
use crate::issuer::token_endpoint::{self, TokenError, Tokens};
use crate::pipeline::runtime::callouts::{CalloutRequest, Completion, Purpose, SharedCallout, Turn};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, wait_for_callout, when_settled};
use crate::pipeline::sign_in::redeem::CALL_TIME;
use crate::pipeline::sign_in::request::{SignInRequest, party, resource_parameter};
use crate::pipeline::sign_in::{issuer_endpoints, replies};
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::policy::Resource;
use crate::sign_in::anonymous_calls;
use crate::sign_in::machine_secrets::MachineSecret;

const MAX_SCOPE_BYTES: usize = 2048;
const MAX_SECRET_BYTES: usize = 2048;

/// The client is told of these errors by name. It can do nothing about any other.
const ERRORS_FOR_CLIENT: [&str; 3] = ["invalid_scope", "invalid_target", "invalid_request"];

/// This is a machine's request that has passed the filter's own checks.
struct MachineRequest {
    request: Rc<SignInRequest>,
    client_id: String,
    scope: String,
    resource: Rc<Resource>,
}

pub(in crate::pipeline::sign_in) fn serve(
    request: Rc<SignInRequest>,
    form: &Parameters,
    cx: &mut Context<'_>,
) -> StepResult<Answer> {
    let claimed = request.claimed_client(form)?;
    if !request.settings.clients.is_machine(&claimed.id) {
        request.authenticated_client(form, cx)?;
        return Err(Cause::UnauthorizedClient("The client is not in sign_in.machine_clients"));
    }
    party(cx).client = Some(claimed.id.clone());
    let resource = request.resource_named(resource_parameter(form)?, cx)?;
    cx.request.target.switch_resource(Rc::clone(&resource));

    let machine = MachineRequest { scope: scope(form, &resource)?, client_id: claimed.id, resource, request };
    let mut secrets = claimed.secrets;
    secrets.retain(|secret| secret.expose().len() <= MAX_SECRET_BYTES);
    // A reading of the secret that has worked goes first.
    if secrets.last().is_some_and(|last| machine.name_for(last).is_ok_and(|name| name.was_accepted(cx.host))) {
        secrets.reverse();
    }
    issuer_endpoints::token(&machine.request, cx)?.then(cx, |endpoint, cx| machine.try_each(secrets, endpoint, cx))
}

/// Gives the scopes that the machine asks for, or else the resource's own. They are the issuer's to judge, and may be
/// none that the resource knows, as Entra ID's `.default` is not.
fn scope(form: &Parameters, resource: &Resource) -> Result<String, Cause> {
    let Some(scope) = form.get("scope")? else { return Ok(resource.requirement.scopes.join(" ")) };
    if scope.len() > MAX_SCOPE_BYTES || !scope.split(' ').all(|scope| scope.is_empty() || is_scope_token(scope)) {
        return Err(Cause::SignInRequest("The scope is malformed, or longer than 2048 bytes"));
    }
    Ok(scope.to_owned())
}

impl MachineRequest {
    /// Asks the issuer with each reading of the secret in turn, until it accepts one.
    fn try_each(self, secrets: Vec<Secret>, endpoint: WebUrl, cx: &mut Context<'_>) -> StepResult<Answer> {
        let (secret, others) = secrets.split_first().ok_or(Cause::ClientSecret)?;
        let others = others.to_vec();
        when_settled(self.ask(secret, &endpoint, cx), cx, move |response, cx| match response {
            Ok(response) => Ok(Step::Done(Answer::served(Served::Token, replies::json(200, &response)))),
            Err(Cause::ClientSecret) => self.try_each(others, endpoint, cx),
            Err(cause) => Err(cause),
        })
    }

    /// Names the machine together with its issuer.
    fn name(&self) -> String {
        format!("{} {}", self.request.login_issuer.url, self.client_id)
    }

    fn name_for(&self, secret: &Secret) -> Result<MachineSecret, Cause> {
        MachineSecret::new(&self.name(), secret, &self.request.settings.keys).ok_or(Cause::Internal)
    }

    fn ask(&self, secret: &Secret, endpoint: &WebUrl, cx: &Context<'_>) -> StepResult<Json> {
        let remembered = self.name_for(secret)?;
        let is_known = remembered.was_accepted(cx.host);
        let name = self.name();
        let callout = CalloutRequest {
            issuer: if is_known { Rc::clone(&self.request.login_issuer.id) } else { name.as_str().into() },
            purpose: if is_known { Purpose::Machine } else { Purpose::UntriedSecret },
            owner: if is_known { Some(remembered.owner) } else { None },
            // Requests share a callout only if they have the same secret, and ask for the same.
            key: fingerprint(&[&remembered.key, self.scope.as_bytes(), self.resource.identifier.as_str().as_bytes()])
                .into(),
            http: self.post(secret, endpoint),
        };

        let on_turn = move |data: &dyn SharedData, now| {
            let may_send = remembered.was_accepted(data) || anonymous_calls::take(&name, data, now);
            if may_send { Turn::Send } else { Turn::Skip(Err(Cause::AnonymousCalls)) }
        };
        let client_id = self.client_id.clone();
        let read = move |result, completion: Completion<'_>| {
            let Completion { telemetry, data, now, .. } = completion;
            let failure = match token_response(result) {
                Ok(response) => {
                    remembered.note_accepted(data, now);
                    return Ok(response);
                }
                Err(failure) => failure,
            };
            if failure.refuses_client {
                remembered.note_refused(data);
            }
            let (cause, problem) = cause_and_problem(&failure);
            telemetry.warn_of_client(&client_id, is_known, &problem, now.moment);
            Err(cause)
        };
        Ok(wait_for_callout(SharedCallout { request: callout, read: Box::new(read), on_turn: Some(Box::new(on_turn)) }))
    }

    fn post(&self, secret: &Secret, endpoint: &WebUrl) -> HttpCallout {
        let settings = &self.request.settings;
        let mut form = vec![("grant_type", b"client_credentials".as_slice()), ("scope", self.scope.as_bytes())];
        if settings.send_resource {
            form.push(("resource", self.resource.identifier.as_str().as_bytes()));
        }
        form.extend(settings.parameters.iter().map(|(name, value)| (name.as_str(), value.as_bytes())));

        let client = Client {
            id: self.client_id.clone(),
            secret: Some(secret.clone()),
            auth_method: settings.client.auth_method,
        };
        HttpCallout { min_timeout: CALL_TIME, ..client.post(endpoint, &form) }
    }
}

/// Makes the client's answer of the issuer's. A refresh token is left out, since it could not be redeemed here.
fn token_response(result: CalloutResult) -> Result<Json, TokenError> {
    let Tokens { access_token, expires_in, scope, is_bearer, .. } = token_endpoint::read(result, usize::MAX)?;
    let access_token = match access_token {
        Some(token) if is_bearer => token,
        _ => return Err(TokenError::without_code("the answer has no bearer token")),
    };
    let mut members = vec![("access_token", Json::Text(access_token)), ("token_type", "Bearer".into())];
    if let Some(lifetime) = expires_in {
        members.push(("expires_in", Json::Number(lifetime.as_secs().into())));
    }
    if let Some(scope) = scope {
        members.push(("scope", Json::Text(scope)));
    }
    Ok(Json::object(members))
}

/// Gives the cause for the client, and a line for the log.
fn cause_and_problem(failure: &TokenError) -> (Cause, String) {
    if failure.refuses_client {
        return (
            Cause::ClientSecret,
            format!("the issuer refuses its secret, its auth_method or this grant: {}", failure.summary()),
        );
    }
    let cause = match failure.error {
        _ if !failure.is_refusal => Cause::TokenEndpointUnavailable,
        Some(error) if ERRORS_FOR_CLIENT.contains(&error) => Cause::MachineRefused(error),
        _ => Cause::MachineRefused("unauthorized_client"),
    };
    (cause, format!("the issuer gives it no token: {}", failure.reason))
}
