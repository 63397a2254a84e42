//! Recognizes the 429 of a later filter, such as Envoy's `ratelimit`, which the filter answers in its own words.
//!
//! Such a 429 has an empty body, or one that says nothing. An MCP client shows its model the body and no header.

use super::head::ResponseHead;
use super::responder::{is_from_another_instance, is_from_upstream};
use crate::base::cause::Cause;
use crate::base::headers::Headers;
use crate::pipeline::findings::Findings;
use crate::pipeline::request::Request;

/// These headers give the seconds to wait. Envoy and Limitador send the second, if they are told to.
const WAIT_HEADERS: [&str; 2] = ["retry-after", "x-ratelimit-reset"];

/// Gives the cause to answer with, if a later filter has refused a tool call with 429, or has refused another MCP
/// request with 429 and no body.
pub fn later_rate_limit(
    request: &Request,
    findings: &Findings,
    head: &ResponseHead<'_>,
    is_empty: bool,
) -> Option<Cause> {
    if request.mcp_rules().is_none() || head.status() != Some(429) {
        return None;
    }
    let is_tool_call = findings.summary().is_some_and(|summary| summary.tool.is_some());
    let is_of_later_filter = !is_from_upstream(&head.host.response_details()) && !is_from_another_instance(head.host);
    if is_of_later_filter && (is_tool_call || is_empty) {
        return Some(Cause::RateLimit { seconds: seconds_to_wait(head.headers()) });
    }
    None
}

#[inline(never)]
fn seconds_to_wait(headers: &Headers) -> Option<u32> {
    for name in WAIT_HEADERS {
        if let Some(value) = headers.first(name)
            && let Ok(text) = str::from_utf8(value)
            && let Ok(seconds) = text.parse::<u32>()
        {
            // Services round down, so 0 means less than a second.
            return Some(seconds.max(1));
        }
    }
    None
}
