//! Checks an authorization request (RFC 6749 section 4.1.1), and shows the consent page.
//!
//! The user is asked every time. The login issuer knows only the filter's one client, so a consent given there says
//! nothing of the client that asks now.

use std::rc::Rc;

use super::request::{SignInRequest, party, resource_parameter};
use super::{client_document, navigation, refusals, replies};
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::scopes::{ScopeSet, is_scope_token};
use crate::jose::{decode_base64url, sha256_base64url};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::policy::Resource;
use crate::sign_in::clients::KnownClient;
use crate::sign_in::cookies::{self, LIFETIME_SECONDS};
use crate::sign_in::pages::ConsentPage;
use crate::sign_in::random_text;
use crate::sign_in::sealed::{Authorization, Consent};

// These parameters are bounded because they later have to fit in one cookie, with the rest of the request.
const MAX_SCOPE_BYTES: usize = 2048;
const MAX_STATE_BYTES: usize = 1536;
const MAX_ACR_VALUES_BYTES: usize = 256;
const MAX_AGE_DIGITS: usize = 10;

pub(super) fn serve(request: SignInRequest, cx: &mut Context<'_>) -> StepResult<Answer> {
    // Until the client and its redirect URI are known to be good, an error is shown to the user and sent nowhere.
    let query = request.query();
    let client_id = query.get("client_id")?.unwrap_or_default();
    let Some(client) = request.find_client(client_id) else {
        refusals::log_unknown_client(client_id, cx);
        return Err(Cause::UnknownClient);
    };
    party(cx).client = Some(client.id.clone());
    client_document::complete(&request, client, cx)?
        .then(cx, move |client, cx| ask_user(&request, &query, &client, cx).map(Step::Done))
}

fn ask_user(
    request: &SignInRequest,
    query: &Parameters,
    client: &KnownClient,
    cx: &mut Context<'_>,
) -> Result<Answer, Cause> {
    let grant = client.new_grant();
    let redirect_uri = match query.get("redirect_uri")?.or(client.only_redirect_uri()) {
        Some(uri) if client.has_redirect_uri(uri) && request.settings.clients.allows_redirect_uri(&grant, uri) => uri,
        refused => return Ok(refusals::redirect_uri_as_page(request, client.kind, refused, cx)),
    };

    // From here on, an error goes back to the client.
    let mut authorization = Authorization { grant, redirect_uri: redirect_uri.to_owned(), ..Authorization::default() };
    match read_parameters(request, query, &mut authorization, cx) {
        Ok(resource) => {
            cx.request.target.switch_resource(Rc::clone(&resource));
            consent_page(request, authorization, client, &resource, cx)
        }
        Err(cause) => Ok(navigation::error_to_client(request, &authorization, cause, cx)),
    }
}

/// Fills in `authorization` from the query, and gives the resource that it asks for. The `state` is read first, so
/// that an error in any other parameter goes back with it.
fn read_parameters(
    request: &SignInRequest,
    query: &Parameters,
    authorization: &mut Authorization,
    cx: &Context<'_>,
) -> Result<Rc<Resource>, Cause> {
    let text = |name| query.get(name).map(Option::unwrap_or_default);

    authorization.state = text("state")?.to_owned();
    if authorization.state.len() > MAX_STATE_BYTES {
        return Err(Cause::SignInRequest("The state is longer than 1536 bytes"));
    }
    match query.get("response_type")? {
        Some("code") => {}
        Some(_) => return Err(Cause::ResponseType),
        None => return Err(Cause::SignInRequest("The response_type is missing")),
    }
    if !matches!(text("response_mode")?, "" | "query") {
        return Err(Cause::SignInRequest("The response_mode must be query"));
    }

    let code_challenge = text("code_challenge")?;
    let is_sha256 = decode_base64url(code_challenge).is_some_and(|digest| digest.len() == 32);
    if !is_sha256 || text("code_challenge_method")? != "S256" {
        return Err(Cause::SignInRequest("PKCE is required, with the code_challenge_method S256"));
    }
    authorization.code_challenge = code_challenge.to_owned();

    // A client sends these two after a step-up challenge (RFC 9470). They are passed on to the login issuer.
    let acr_values = text("acr_values")?;
    let max_age = text("max_age")?;
    if acr_values.len() > MAX_ACR_VALUES_BYTES || !acr_values.split_whitespace().all(is_scope_token) {
        return Err(Cause::SignInRequest("The acr_values are malformed"));
    }
    if max_age.len() > MAX_AGE_DIGITS || !max_age.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Cause::SignInRequest("The max_age must be a number of seconds"));
    }
    authorization.acr_values = acr_values.to_owned();
    authorization.max_age = max_age.to_owned();

    let resource = request.resource_named(resource_parameter(query)?, cx)?;
    authorization.grant.scope = scope_to_ask_for(text("scope")?, &resource)?;
    authorization.grant.resource = resource.identifier.to_string();
    Ok(resource)
}

/// Gives the scopes that the user is asked to allow. Clients add scopes of their own, such as `openid` or `claudeai`,
/// so those that the resource does not know are left out. If none is left, the resource's required ones are asked.
fn scope_to_ask_for(parameter: &str, resource: &Resource) -> Result<String, Cause> {
    if parameter.len() > MAX_SCOPE_BYTES {
        return Err(Cause::SignInRequest("The scope is longer than 2048 bytes"));
    }
    let given = ScopeSet::parse(parameter);
    let known = resource.known_among(&given);
    if known.is_empty() {
        return Ok(resource.requirement.scopes.join(" "));
    }
    Ok(known.join(" "))
}

/// Makes the page that asks the user. Its form holds the sealed request, with the digest of a new cookie, so that only
/// this browser can submit it.
fn consent_page(
    request: &SignInRequest,
    authorization: Authorization,
    client: &KnownClient,
    resource: &Resource,
    cx: &Context<'_>,
) -> Result<Answer, Cause> {
    let id = cookies::new_id(&request.settings.path)?;
    let browser_secret = random_text::<16>()?;
    let expires = cx.now.unix_seconds as u64 + LIFETIME_SECONDS;
    let consent = Consent { authorization, id, browser: sha256_base64url(browser_secret.as_bytes()), expires };

    let scopes = ScopeSet::parse(&consent.authorization.grant.scope);
    let mut shown_scopes = resource.with_implied(&scopes);
    // The issuer's own scopes mean nothing to most users, so only those that the operator has explained are shown.
    for (scope, _) in &request.settings.scope_descriptions {
        if request.settings.scopes.contains(scope) && !shown_scopes.contains(&scope.as_str()) {
            shown_scopes.push(scope);
        }
    }
    let page = ConsentPage {
        authorization: &consent.authorization,
        client,
        resource_name: &display_name(resource),
        scopes: &shown_scopes,
        scope_descriptions: &request.settings.scope_descriptions,
        issuer_host: &request.login_issuer.url.authority(),
        action: &format!("{}/authorize", request.settings.path),
        sealed: &request.seal(&consent)?,
    };
    let answer = Answer::served(Served::ConsentPage, replies::page(200, page.html()));
    Ok(replies::with_cookie(answer, request, &consent.id, &browser_secret, LIFETIME_SECONDS))
}

/// Gives the `resource_name` of the resource's metadata, or else its host.
fn display_name(resource: &Resource) -> String {
    let member = resource.metadata.iter().find(|(name, _)| name == "resource_name");
    match member.and_then(|(_, value)| value.as_text()) {
        Some(name) => resource.values.fill(name).into_owned(),
        None => resource.identifier.authority().to_string(),
    }
}
