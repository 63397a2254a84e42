//! Holds a request to the MCP session that it names, so that nobody can use another's session.

use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::path::without_trailing_slash;
use crate::mcp::http_sse;
use crate::mcp::session::{self, OpenedSessionId, SessionSealer};
use crate::pipeline::findings::OpenSession;
use crate::pipeline::request::Request;
use crate::pipeline::runtime::context::Context;
use crate::token::Caller;

/// Opens the sealed session id that the request has, and refuses one that is not this caller's.
pub(super) fn open(head: &RequestHead, caller: Option<&Caller>, cx: &Context<'_>) -> Result<OpenSession, Cause> {
    let request = &*cx.request;
    if !request.binds_sessions() {
        return Ok(OpenSession::None);
    }
    session::ensure_auto_secret(&request.resource().sessions, cx.host)?;
    let sealer = request.session_sealer();
    check_query(head, caller, &sealer, request)?;

    let Some(sealed) = head.headers.single(session::HEADER).map_err(|_| Cause::UnknownSession)? else {
        return Ok(if opens_event_stream(head, request) { OpenSession::MayStartInStream } else { OpenSession::None });
    };
    let OpenedSessionId { id, anonymous } = sealer.open(sealed, caller).ok_or(Cause::UnknownSession)?;
    if anonymous { open_ownerless(id, head, caller, &sealer, cx) } else { Ok(OpenSession::Owned { id }) }
}

fn opens_event_stream(head: &RequestHead, request: &Request) -> bool {
    head.has_method("GET") && (request.target.mcp().endpoint || http_sse::accepts_event_stream(head))
}

/// Checks the session that a message of the HTTP+SSE transport names in its query.
#[inline(never)]
fn check_query(
    head: &RequestHead,
    caller: Option<&Caller>,
    sealer: &SessionSealer<'_>,
    request: &Request,
) -> Result<(), Cause> {
    let (path, Some(query)) = head.target() else { return Ok(()) };
    // A Streamable HTTP client sends the URL that it was given, so its query is the user's own and names no session.
    let identifier_path = request.resource().identifier.path_without_trailing_slash();
    let is_streamable = !request.is_http_sse && without_trailing_slash(path) == identifier_path.as_bytes();
    let is_message = head.may_have_method("POST") && !is_streamable;
    if is_message && !session::admits_query(sealer, query, caller) {
        return Err(Cause::UnknownSession);
    }
    Ok(())
}

/// Opens a session that began without a token. Its client may sign in later, and keeps the id when it does.
#[inline(never)]
fn open_ownerless(
    id: Vec<u8>,
    head: &RequestHead,
    caller: Option<&Caller>,
    sealer: &SessionSealer<'_>,
    cx: &Context<'_>,
) -> Result<OpenSession, Cause> {
    // The first caller to use the session with a token becomes its owner. Only this proxy knows of that, so the
    // checks on streams below are needed too: they hold on every replica.
    session::claim(sealer, &id, caller, cx.host, cx.now)?;

    // A resumed stream replays results, so its event id must have been sealed for this caller.
    if let Some(sealed) = head.headers.single(session::LAST_EVENT_ID).map_err(|_| Cause::UnknownSession)? {
        let event_id = session::open_event_id(sealer, &id, sealed, caller).ok_or(Cause::UnknownSession)?;
        return Ok(OpenSession::Ownerless { id, last_event_id: Some(event_id) });
    }
    // The session's own stream tells of all that happens in it, whoever has asked, so no caller may open it.
    if caller.is_some() && head.may_have_method("GET") {
        return Err(Cause::OwnerlessStream);
    }
    Ok(OpenSession::Ownerless { id, last_event_id: None })
}
