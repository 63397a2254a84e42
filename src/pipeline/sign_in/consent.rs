//! The user's decision. Only this leads to the issuer, and only this makes the cookie that the callback takes.

use super::replies;
use super::server::Server;
use crate::base::cause::Cause;
use crate::base::form::{Parameters, with_parameters};
use crate::base::scopes::distinct;
use crate::base::web_url::WebUrl;
use crate::jose::sha256_base64url;
use crate::pipeline::endpoints::Answer;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::discovery::discovered;
use crate::pipeline::runtime::step::Step;
use crate::sign_in::cookies::{LIFETIME_SECONDS, LONGEST_VALUE};
use crate::sign_in::sealed::{Consent, PendingLogin};
use crate::sign_in::{LoginTokenKind, random_text};

pub(super) fn serve(server: Server, body: &[u8], cx: &mut Context<'_>) -> Answer {
    let form = Parameters::parse(body);
    let consent = form.get("consent")?.and_then(|sealed| server.open::<Consent>(sealed));
    let consent = consent.filter(|consent| is_from_its_page(&server, consent, cx)).ok_or(Cause::OtherBrowser)?;
    match form.get("decision")? {
        Some("allow") => discovered(
            &server.upstream_issuer,
            "authorization_endpoint",
            |found| found.authorization_endpoint.clone(),
            cx,
        )?
        .then(cx, move |endpoint, cx| to_issuer(&server, consent, &endpoint, cx)),
        Some("deny") => end(&server, &consent, Cause::ConsentDenied),
        _ => Err(Cause::SignInRequest("The decision must be allow or deny")),
    }
}

fn is_from_its_page(server: &Server, consent: &Consent, cx: &Context<'_>) -> bool {
    let headers = &server.head.headers;
    // On loopback there is no `__Host-` cookie, and a page on another port could set one of its own.
    let own = server.resource.identifier.origin();
    // Where a gateway puts `Referrer-Policy: no-referrer` on every page, our own form's `Origin` is null.
    let is_vouched_for = headers.first("sec-fetch-site") == Some(b"same-origin");
    let is_same_origin =
        headers.all("origin").all(|origin| origin == own.as_bytes() || (origin == b"null" && is_vouched_for));
    // After a double click, the cookie is the flow's already.
    let is_ours = |value: &[u8]| {
        sha256_base64url(value) == consent.browser
            || server.open::<PendingLogin>(value).is_some_and(|flow| flow.id == consent.id)
    };
    is_same_origin
        && cx.now.unix_seconds < consent.expires as f64
        && server.cookie(&consent.id).find(headers).is_some_and(is_ours)
}

fn end(server: &Server, consent: &Consent, cause: Cause) -> Answer {
    let (outcome, reply) = replies::error_to_client(server, &consent.authorization, cause)?;
    Ok(Step::Reply(outcome, reply.with("set-cookie", server.cookie(&consent.id).clear())))
}

fn to_issuer(server: &Server, consent: Consent, endpoint: &WebUrl, cx: &Context<'_>) -> Answer {
    let flow = PendingLogin {
        authorization: consent.authorization.clone(),
        id: consent.id.clone(),
        code_verifier: random_text::<32>()?,
        nonce: random_text::<16>()?,
        expires: cx.now.unix_seconds as u64 + LIFETIME_SECONDS,
    };
    let (settings, request, sealed) = (&server.settings, &flow.authorization, server.seal(&flow)?);
    if sealed.len() > LONGEST_VALUE {
        return end(server, &consent, Cause::SignInRequest("The state, scope and redirect_uri together are too long"));
    }
    let asked = if settings.token == LoginTokenKind::IdToken { "openid" } else { &request.grant.scope };
    let scopes = distinct(asked.split_whitespace().chain(settings.scopes.iter().map(String::as_str)));
    let (callback, challenge, scope) =
        (server.callback(), sha256_base64url(flow.code_verifier.as_bytes()), scopes.join(" "));
    let mut parameters = vec![
        ("response_type", "code"),
        ("client_id", &settings.client.id),
        ("redirect_uri", &callback),
        ("scope", &scope),
        ("state", &flow.id),
        ("code_challenge", &challenge),
        ("code_challenge_method", "S256"),
        // Some issuers refuse one in a request that is not OpenID Connect's.
        ("nonce", if scopes.contains(&"openid") { &flow.nonce } else { "" }),
        ("resource", if settings.send_resource { &request.grant.resource } else { "" }),
        ("acr_values", &request.acr_values),
        ("max_age", &request.max_age),
    ];
    // What the operator has set wins over the client's `acr_values` and `max_age`.
    parameters.retain(|(name, _)| !settings.parameters.iter().any(|(own, _)| own == name));
    parameters.extend(settings.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str())));
    let reply = replies::redirect(with_parameters(endpoint.as_str(), &parameters));
    Ok(Step::Reply(Outcome::Served(Served::Consent), reply.with("set-cookie", server.cookie(&flow.id).set(&sealed))))
}
