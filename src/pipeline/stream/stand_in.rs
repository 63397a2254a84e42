//! Has an HTTP+SSE server fail a refused call, by sending it a stand-in for the message.
//!
//! Some clients of that transport wait for ever after an HTTP error. The filter cannot write the refusal to the
//! session's event stream itself, because that may be on another worker or replica.

use crate::base::cause::Cause;
use crate::mcp::http_sse;
use crate::pipeline::findings::Findings;
use crate::pipeline::request::Request;
use crate::policy::rules::mcp_rules::ToolDenial;
use crate::reply::verdict::{Verdict, VerdictKind};

/// Makes a body of `length` bytes that has nothing of the refused message but its id. It gives `None` if the refusal
/// keeps its HTTP status.
pub(super) fn for_refusal(cause: Cause, length: usize, request: &Request, findings: &Findings) -> Option<Vec<u8>> {
    if !request.is_http_sse || findings.caller.is_none() {
        return None;
    }
    let verdict = Verdict::of(cause);
    let (status, _) = verdict.kind.status_and_error();
    let is_answered_in_mcp = match request.mcp_rules()?.denial {
        ToolDenial::Http => false,
        ToolDenial::ToolResult => status == 403 || status == 429,
        ToolDenial::Auto => matches!(verdict.kind, VerdictKind::Forbidden | VerdictKind::TooMany),
    };
    if !is_answered_in_mcp {
        return None;
    }
    let id = findings.summary()?.id.as_deref()?;
    http_sse::stand_in(id, verdict.name, length)
}
