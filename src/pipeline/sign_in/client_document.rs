//! Completes a client from its metadata document: from the proxy's cache, or by a callout.
//!
//! Anyone can name a URL that matches a `*`. So documents that are known to exist have a queue and allowances of their
//! own, and all others share one for each host.

use std::rc::Rc;
use std::time::Duration;

use super::request::SignInRequest;
use crate::base::callout::{CalloutError, CalloutResult, HttpCallout, body_of};
use crate::base::cause::Cause;
use crate::base::shared_data::SharedData;
use crate::base::web_url::WebUrl;
use crate::pipeline::runtime::callouts::{CalloutRequest, Completion, Purpose, SharedCallout, Turn};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, wait_for_callout};
use crate::sign_in::anonymous_calls;
use crate::sign_in::clients::KnownClient;
use crate::sign_in::document::{self, ClientDocument};
use crate::sign_in::document_cache::{CachedDocument, SharedDocument};
use crate::sign_in::document_urls::{WELL_KNOWN_CLIENTS, document_url};
use crate::sign_in::sealed::ClientKind;

/// A document's host has this long to answer.
const CALL_TIME: Duration = Duration::from_secs(5);

/// Gives the client with the name and the redirect URIs of its document. Any other client has those already.
pub(super) fn complete(request: &SignInRequest, client: KnownClient, cx: &mut Context<'_>) -> StepResult<KnownClient> {
    if client.kind != ClientKind::Document {
        return Ok(Step::Done(client));
    }
    let url = document_url(&client.id).map_err(|_| Cause::UnknownClient)?;
    let shared = shared_document(&url, cx);
    let cached = shared.get(cx.host);
    let document = match cached.as_ref().and_then(|cached| cached.if_fresh(cx.now)) {
        Some(document) => Step::Done(document),
        None => fetch(url, shared, cached.as_ref(), request),
    };
    document.then(cx, move |ClientDocument { name, redirect_uris }, _| {
        Ok(Step::Done(KnownClient { name, redirect_uris, ..client }))
    })
}

/// Notes that a user has signed in with this client, so that no flood displaces its document or delays its fetch.
pub(super) fn note_use(client: &KnownClient, cx: &Context<'_>) {
    if client.kind == ClientKind::Document
        && let Ok(url) = document_url(&client.id)
    {
        shared_document(&url, cx).note_use(cx.host);
    }
}

fn shared_document(url: &WebUrl, cx: &Context<'_>) -> SharedDocument {
    SharedDocument::new(url.as_str(), &cx.config.clusters.candidates(url))
}

fn fetch(
    url: WebUrl,
    shared: SharedDocument,
    stale: Option<&CachedDocument>,
    request: &SignInRequest,
) -> Step<ClientDocument> {
    let is_named =
        request.settings.clients.documents.iter().any(|pattern| *pattern.url() == url && !pattern.has_star())
            || WELL_KNOWN_CLIENTS.iter().any(|(_, well_known)| *well_known == url.as_str());
    let is_known = is_named || stale.is_some_and(CachedDocument::is_in_use);
    let origin = url.origin();
    // A document that has only been fetched may be one of many that its host makes up on request.
    let (purpose, owner, allowance) = match (is_known, stale) {
        (true, _) => (Purpose::KnownDocument, Some(shared.owner), url.to_string()),
        (false, Some(_)) => (Purpose::UnknownDocument, None, format!("fetched from {origin}")),
        (false, None) => (Purpose::UnknownDocument, None, format!("unknown at {origin}")),
    };
    let callout = CalloutRequest {
        issuer: Rc::from(origin),
        purpose,
        owner,
        key: url.as_str().as_bytes().into(),
        http: HttpCallout { min_timeout: CALL_TIME, ..HttpCallout::get(url.clone()) },
    };

    let on_turn = move |data: &dyn SharedData, now| {
        if let Some(document) = shared.get(data).and_then(|cached| cached.if_fresh(now)) {
            return Turn::Skip(Ok(document));
        }
        if anonymous_calls::take(&allowance, data, now) { Turn::Send } else { Turn::Skip(Err(Cause::AnonymousCalls)) }
    };
    let read = move |result, completion: Completion<'_>| match read(&url, result) {
        Ok((document, lifetime)) => {
            shared.keep(&document, lifetime, completion.data, completion.now);
            Ok(document)
        }
        Err((cause, problem)) => {
            completion.telemetry.warn_of_client(url.as_str(), is_known, &problem, completion.now.moment);
            Err(cause)
        }
    };
    wait_for_callout(SharedCallout { request: callout, read: Box::new(read), on_turn: Some(Box::new(on_turn)) })
}

/// Gives the document with its lifetime, or else the cause for the user with a line for the log.
fn read(url: &WebUrl, result: CalloutResult) -> Result<(ClientDocument, Duration), (Cause, String)> {
    let invalid = |description: &'static str| (Cause::ClientDocument(description), description.to_owned());
    let lifetime = match &result {
        Ok(response) if matches!(response.status, 300..400 | 404 | 410) => {
            return Err(invalid("No metadata document is at the client_id, and redirects are not followed"));
        }
        Err(CalloutError::TooLarge) => return Err(invalid(document::TOO_LARGE)),
        Ok(response) => document::lifetime(&response.headers),
        Err(_) => Duration::ZERO,
    };
    let body = body_of(result).map_err(|reason| {
        let advice = "If its host blocks this network, pin the document in sign_in.clients";
        (Cause::DocumentUnavailable, format!("its metadata document cannot be fetched: {reason}. {advice}"))
    })?;
    Ok((ClientDocument::read(url.as_str(), &body).map_err(invalid)?, lifetime))
}
