//! Gives a token for an identity assertion, as MCP's Enterprise-Managed Authorization has it (RFC 7523 section 2.1).
//!
//! The issuer has decided that this client may act for this user here, so nobody is asked for consent. The same
//! assertion may come again while it lasts, and takes the place of a refresh token.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;
use crate::issuer::Issuer;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, when_settled};
use crate::pipeline::sign_in::request::{SignInRequest, resource_parameter};
use crate::pipeline::sign_in::token_request::narrowed_scopes;
use crate::pipeline::sign_in::{admission, replies};
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::pipeline::validation::{assertion, own_claims};
use crate::policy::Resource;
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::sign_in::clients::KnownClient;
use crate::sign_in::sealed::{AccessToken, Grant, OwnClaims};
use crate::token::granted_scopes;

/// These claims are about the assertion itself, and would be untrue of the token.
const CLAIMS_OF_ASSERTION: [&str; 4] = ["aud", "exp", "nbf", "resource"];

pub(in crate::pipeline::sign_in) fn serve(
    request: Rc<SignInRequest>,
    form: Parameters,
    cx: &mut Context<'_>,
) -> StepResult<Answer> {
    let client = request.authenticated_client(&form, cx)?;
    if !client.is_listed_with_secret() {
        return Err(Cause::UnauthorizedClient(
            "An assertion is taken only from an entry of sign_in.clients with a secret",
        ));
    }
    let sent = form.get("assertion")?.ok_or(Cause::SignInRequest("The assertion is missing"))?;
    let verification = assertion::verify(sent.as_bytes().into(), cx);
    when_settled(verification, cx, move |claims, cx| {
        let claims = claims.map_err(as_invalid_grant)?;
        issue(&request, &form, &client, &claims, cx).map(Step::Done).map_err(as_invalid_grant)
    })
}

/// Reports what is wrong with a token or its user as `invalid_grant` (RFC 7523 section 3.1). An outage stays a 503.
fn as_invalid_grant(cause: Cause) -> Cause {
    let verdict = Verdict::of(cause);
    if verdict.kind == VerdictKind::Token || cause == Cause::NotAdmitted {
        return Cause::InvalidGrant(verdict.description);
    }
    cause
}

fn issue(
    request: &SignInRequest,
    form: &Parameters,
    client: &KnownClient,
    claims: &Json,
    cx: &mut Context<'_>,
) -> Result<Answer, Cause> {
    let issued_at = check_claims(claims, client, &request.own_issuer())?;
    let resource = target(request, form, claims, cx)?;
    cx.request.target.switch_resource(Rc::clone(&resource));

    let mut grant = Grant {
        resource: resource.identifier.to_string(),
        scope: asserted_scopes(claims, &request.login_issuer, &resource)?.as_str().to_owned(),
        // `revoked` compares its `before` with this, so an old assertion must not count as a new sign-in.
        signed_in: issued_at as u64,
        ..client.new_grant()
    };
    let scopes = narrowed_scopes(form, &grant, &resource)?;
    scopes.as_str().clone_into(&mut grant.scope);

    let now = cx.now.unix_seconds.floor();
    let expires = request.settings.end_of(&grant).min(now + OwnClaims::MAX_SECONDS).floor();
    if expires <= now {
        return Err(Cause::InvalidGrant("The assertion is older than sign_in.max_session_seconds"));
    }
    let own = as_own_claims(claims, expires);
    let user = own_claims::validate(&own, &resource)?;
    // Without a subject, all users of this client would share their sessions and their rate limits.
    if user.verified().subject().is_none() {
        return Err(Cause::InvalidGrant("The assertion has none of the issuer's subject_claims"));
    }
    admission::admit(&user, &grant, scopes, cx)?;

    let token = AccessToken { grant, own_claims: Some(own), ..AccessToken::default() };
    let sealed = request.seal(&token)?;
    if sealed.len() > cx.config.limits.token_bytes {
        return Err(Cause::InvalidGrant("The claims of the assertion make a token larger than limits.token_bytes"));
    }
    let response = Json::object([
        ("access_token", Json::Text(sealed)),
        ("token_type", "Bearer".into()),
        ("expires_in", Json::number(expires - now)),
        ("scope", Json::Text(token.grant.scope)),
        ("resource", Json::Text(token.grant.resource)),
    ]);
    Ok(Answer::served(Served::Token, replies::json(200, &response)))
}

/// Checks that the assertion is for this sign-in and this client, and gives the time at which it was issued.
fn check_claims(claims: &Json, client: &KnownClient, own_issuer: &str) -> Result<f64, Cause> {
    if claims.get("aud").map(Json::one_or_many) != Some(&[Json::from(own_issuer)]) {
        return Err(Cause::InvalidGrant(
            "The aud of the assertion must be the issuer in this server's metadata, alone",
        ));
    }
    if claims.text_at("client_id") != Some(&client.id) {
        return Err(Cause::InvalidGrant("The client_id of the assertion is not that of the client"));
    }
    if claims.non_null("cnf").is_some() {
        return Err(Cause::InvalidGrant("The assertion is bound to a key, and this server issues only bearer tokens"));
    }
    if claims.non_null("authorization_details").is_some() {
        return Err(Cause::InvalidGrant("The assertion has authorization_details, which this server cannot enforce"));
    }
    let has_ids = ["sub", "jti"].iter().all(|name| claims.get(name).and_then(Json::as_identifier).is_some());
    match claims.get("iat").and_then(Json::as_number) {
        Some(issued_at) if has_ids => Ok(issued_at),
        _ => Err(Cause::InvalidGrant("The assertion must have sub, jti and iat")),
    }
}

/// Finds the resource that the token is for. If the assertion names any, it must be one of those.
fn target(request: &SignInRequest, form: &Parameters, claims: &Json, cx: &Context<'_>) -> Result<Rc<Resource>, Cause> {
    let parameter = resource_parameter(form)?;
    if claims.non_null("resource").is_none() {
        return request.resource_named(parameter, cx);
    }

    let mut asserted: Vec<_> =
        claims.texts_at("resource").flat_map(|name| request.resource_named(Some(name), cx)).collect();
    if parameter.is_some() {
        let asked = request.resource_named(parameter, cx)?;
        asserted.retain(|resource| resource.identifier == asked.identifier);
    }
    let first = asserted.first().ok_or(Cause::InvalidGrant("The assertion is for another resource"))?;
    let is_only_one = asserted.iter().all(|resource| resource.identifier == first.identifier);
    if is_only_one { Ok(Rc::clone(first)) } else { Err(Cause::UnknownTarget) }
}

/// Gives the assertion's scopes, or the resource's own if it says nothing of scopes. An empty `scope` grants none.
fn asserted_scopes(claims: &Json, issuer: &Issuer, resource: &Resource) -> Result<ScopeSet, Cause> {
    // An assertion may have `scope` whatever the issuer calls that claim in its access tokens.
    if let Some(scope) = claims.non_null("scope") {
        let names: Vec<_> = match scope {
            Json::Text(scopes) => scopes.split(' ').collect(),
            Json::List(scopes) => scopes.iter().filter_map(Json::as_text).collect(),
            _ => return Err(Cause::InvalidGrant("The scope of the assertion must be text")),
        };
        return Ok(ScopeSet::new(&issuer.scope_prefix, &names));
    }
    if issuer.scope_claims.iter().any(|name| name.find(claims).is_some_and(|value| *value != Json::Null)) {
        return Ok(granted_scopes(issuer, claims));
    }
    Ok(ScopeSet::parse(&resource.requirement.scopes.join(" ")))
}

fn as_own_claims(claims: &Json, expires: f64) -> OwnClaims {
    let mut members = claims.members().unwrap_or_default().to_vec();
    members.retain(|(name, _)| !CLAIMS_OF_ASSERTION.contains(&name.as_str()));
    let json = Json::Object(members).to_string();
    OwnClaims { json, expires: expires as u64, is_asserted: true, looked_for: Vec::new() }
}
