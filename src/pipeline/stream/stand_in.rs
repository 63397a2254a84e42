//! Has an HTTP+SSE server fail a refused call. Some clients wait for ever after an HTTP error, and the filter cannot
//! write to the session's event stream, which may be on another worker or replica.

use crate::base::cause::Cause;
use crate::mcp::http_sse;
use crate::pipeline::action::{Action, Flow, Record};
use crate::pipeline::outcome::Outcome;
use crate::pipeline::request::Request;
use crate::policy::HeadPermit;
use crate::policy::rules::mcp_rules::ToolDenial;
use crate::reply::verdict::{Verdict, VerdictKind};

/// Of the refused message, only its id goes on. `None` where the refusal keeps its HTTP status.
pub(super) fn for_refusal(cause: Cause, permit: HeadPermit, length: usize, request: &Request) -> Option<Action> {
    let verdict = Verdict::of(cause);
    let is_answered_in_kind = match request.mcp_rules()?.denial {
        ToolDenial::Http => false,
        ToolDenial::ToolResult => matches!(verdict.kind.status_and_error().0, 403 | 429),
        ToolDenial::Auto => matches!(verdict.kind, VerdictKind::Forbidden | VerdictKind::TooMany),
    };
    let is_wanted = request.is_http_sse && request.caller().is_some();
    let id = request.body.id.as_deref().filter(|_| is_wanted && is_answered_in_kind)?;
    Some(Action {
        body: Some(http_sse::stand_in(id, verdict.name, length)?),
        record: Some(Record::of(request, Outcome::Refused(cause))),
        ..Flow::ForwardWithoutBody(permit).into()
    })
}
