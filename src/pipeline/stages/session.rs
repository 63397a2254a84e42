//! Holds a request to the MCP session that it names.

use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::path::without_trailing_slash;
use crate::mcp::http_sse;
use crate::mcp::session::{self, Opened, Sealer};
use crate::pipeline::request::OpenSession;
use crate::pipeline::runtime::context::Context;

pub(super) fn open(head: &RequestHead, cx: &mut Context<'_>) -> Result<(), Cause> {
    if !cx.request.binds_sessions() {
        return Ok(());
    }
    session::make_own_secret(&cx.request.resource().sessions, cx.host)?;
    let sealer = cx.request.session_sealer().ok_or(Cause::Internal)?;
    check_query(head, &sealer, cx)?;
    let session = match head.headers.single(session::HEADER).map_err(|_| Cause::UnknownSession)? {
        None if opens_event_stream(head, cx) => OpenSession::MayStartInStream,
        None => OpenSession::None,
        Some(sealed) => match sealer.open(sealed, cx.request.caller()).ok_or(Cause::UnknownSession)? {
            Opened { id, anonymous: false } => OpenSession::Owned { id },
            Opened { id, anonymous: true } => open_ownerless(id, head, &sealer, cx)?,
        },
    };
    cx.request.authentication.get_or_insert_default().session = session;
    Ok(())
}

fn opens_event_stream(head: &RequestHead, cx: &Context<'_>) -> bool {
    head.has_method("GET") && (cx.request.target.mcp().endpoint || http_sse::accepts_event_stream(head))
}

/// Checks the session that a message of the HTTP+SSE transport names in its query.
fn check_query(head: &RequestHead, sealer: &Sealer<'_>, cx: &Context<'_>) -> Result<(), Cause> {
    let (path, Some(query)) = head.target() else { return Ok(()) };
    // A Streamable HTTP client sends the URL that it was given, whose query is the user's own.
    let own_path = cx.request.resource().identifier.path_without_trailing_slash();
    let is_streamable = !cx.request.is_http_sse && without_trailing_slash(path) == own_path.as_bytes();
    let is_message = head.may_have_method("POST") && !is_streamable;
    if is_message && !session::open_query(sealer, query, cx.request.caller()) {
        return Err(Cause::UnknownSession);
    }
    Ok(())
}

/// Opens a session that began without a token. Its client may sign in later, and keeps the id when it does.
fn open_ownerless(
    id: Vec<u8>,
    head: &RequestHead,
    sealer: &Sealer<'_>,
    cx: &Context<'_>,
) -> Result<OpenSession, Cause> {
    let caller = cx.request.caller();
    // Only this proxy knows of the claim. The checks on streams below hold on every replica.
    session::claim(sealer, &id, caller, cx.host, cx.now)?;
    let last_event_id = match head.headers.single(session::LAST_EVENT_ID).map_err(|_| Cause::UnknownSession)? {
        Some(sealed) => Some(session::open_event_id(sealer, &id, sealed, caller).ok_or(Cause::UnknownSession)?),
        // The session's own stream tells of all that happens in it, whoever has asked.
        None if caller.is_some() && head.may_have_method("GET") => return Err(Cause::OwnerlessStream),
        None => None,
    };
    Ok(OpenSession::Ownerless { id, last_event_id })
}
