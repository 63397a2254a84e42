//! Checks an authorization request, and always asks the user: the issuer knows only our one client, so its own consent
//! says nothing of this one.

use std::rc::Rc;

use super::replies;
use super::server::{Server, requested_scopes};
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::scopes::{ScopeSet, is_scope_token};
use crate::jose::{decode_base64url, sha256_base64url};
use crate::pipeline::endpoints::Answer;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::Step;
use crate::policy::Resource;
use crate::sign_in::cookies::LIFETIME_SECONDS;
use crate::sign_in::pages::ConsentPage;
use crate::sign_in::sealed::{Authorization, Consent, client_digest};
use crate::sign_in::{are_same_redirect_uri, random_text};

/// They have to fit in a cookie with the rest.
const LONGEST_SCOPE: usize = 2048;
const LONGEST_STATE: usize = 1536;

pub(super) fn serve(server: &Server, cx: &Context<'_>) -> Answer {
    let query = server.query();
    let client_id = query.get("client_id")?.unwrap_or_default();
    let client = server.registration(client_id)?;
    let redirect_uri = match (query.get("redirect_uri")?, client.redirect_uris.as_slice()) {
        (Some(given), all) if all.iter().any(|own| are_same_redirect_uri(own, given)) => given,
        (None, [only]) => only,
        _ => return Err(Cause::RedirectUri),
    };
    if !server.settings.allows(redirect_uri) {
        return Err(Cause::RedirectUri);
    }
    let mut authorization = Authorization { redirect_uri: redirect_uri.to_owned(), ..Authorization::default() };
    authorization.grant.client = client_digest(client_id);
    let resource = match read_request(server, &query, &mut authorization, cx) {
        Ok(resource) => resource,
        Err(cause) => {
            return replies::error_to_client(server, &authorization, cause)
                .map(|(outcome, reply)| Step::Reply(outcome, reply));
        }
    };

    let (id, browser) = (random_text::<16>()?, random_text::<16>()?);
    let expires = cx.now.unix_seconds as u64 + LIFETIME_SECONDS;
    let consent = Consent { authorization, id, browser: sha256_base64url(browser.as_bytes()), expires };
    let name = resource.metadata.iter().find(|(name, _)| name == "resource_name").and_then(|(_, name)| name.as_text());
    let page = ConsentPage {
        authorization: &consent.authorization,
        client_name: &client.name,
        resource_name: &name.map_or(resource.identifier.authority().into(), |name| resource.values.fill(name)),
        issuer_host: &server.upstream_issuer.url.authority(),
        action: &format!("{}/authorize", server.settings.path),
        sealed: &server.seal(&consent)?,
    };
    let reply = replies::page(200, page.html()).with("set-cookie", server.cookie(&consent.id).set(&browser));
    Ok(Step::Reply(Outcome::Served(Served::ConsentPage), reply))
}

fn read_request(
    server: &Server,
    query: &Parameters,
    into: &mut Authorization,
    cx: &Context<'_>,
) -> Result<Rc<Resource>, Cause> {
    let text = |name| query.get(name).map(Option::unwrap_or_default);
    let require = |holds: bool, description| holds.then_some(()).ok_or(Cause::SignInRequest(description));
    text("state")?.clone_into(&mut into.state);
    require(into.state.len() <= LONGEST_STATE, "The state is longer than 1536 bytes")?;
    match query.get("response_type")? {
        Some("code") => {}
        Some(_) => return Err(Cause::ResponseType),
        None => return Err(Cause::SignInRequest("The response_type is missing")),
    }
    require(matches!(text("response_mode")?, "" | "query"), "The response_mode must be query")?;
    text("code_challenge")?.clone_into(&mut into.code_challenge);
    let is_digest = decode_base64url(&into.code_challenge).is_some_and(|digest| digest.len() == 32);
    require(
        is_digest && text("code_challenge_method")? == "S256",
        "PKCE is required, with the code_challenge_method S256",
    )?;
    (into.acr_values, into.max_age) = (text("acr_values")?.into(), text("max_age")?.into());
    require(
        into.acr_values.len() <= 256 && into.acr_values.split_whitespace().all(is_scope_token),
        "The acr_values are malformed",
    )?;
    require(
        into.max_age.len() <= 10 && into.max_age.bytes().all(|byte| byte.is_ascii_digit()),
        "The max_age must be a number of seconds",
    )?;

    let resource = server.resource_named(query.get("resource").map_err(|_| Cause::UnknownTarget)?, cx)?;
    require(text("scope")?.len() <= LONGEST_SCOPE, "The scope is longer than 2048 bytes")?;
    let given = ScopeSet::parse(text("scope")?);
    let known = resource.known_among(&given);
    let asked = requested_scopes(given.as_str(), &|scope| known.contains(&scope))?;
    into.grant.scope =
        if asked.as_str().is_empty() { resource.requirement.scopes.join(" ") } else { asked.as_str().into() };
    into.grant.resource = resource.identifier.to_string();
    Ok(resource)
}
