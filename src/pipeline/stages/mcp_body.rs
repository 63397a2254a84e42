//! The MCP rules: on what a request's headers announce, and last of all on the body that has arrived.

use super::rate_limits;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::mcp::{Authorizer, BodyHeaders, Decision};
use crate::pipeline::runtime::context::Context;
use crate::policy::rules::mcp_rules::ToolDenial;
use crate::policy::{Permit, Requirement};
use crate::reply::verdict::{Verdict, VerdictKind};

/// Refuses what `Mcp-Method` and `Mcp-Name` announce, before the headers leave.
///
/// Envoy gives a filter no body until then. So if the answer needs the body, the headers do leave, but without those
/// two and without the upstream's credentials.
pub(super) fn authorize_announced(head: &RequestHead, cx: &mut Context<'_>) -> Result<(), Cause> {
    let (target, asker) = (&cx.request.target, cx.request.asker(cx.now));
    let rules = cx.request.mcp_rules().ok_or(Cause::Internal)?;
    let authorizer = Authorizer { target, rules, asker, limits: &cx.config.limits };
    let Some(Decision { verdict: Err(cause), requirements, summary }) =
        authorizer.refuse_announced(&BodyHeaders::of(&head.headers))
    else {
        return Ok(());
    };
    let needs_id = match (Verdict::of(cause).kind, rules.denial) {
        (VerdictKind::Rpc(..), _) => true,
        (VerdictKind::Forbidden, ToolDenial::Auto) | (_, ToolDenial::ToolResult) => summary.tool.is_some(),
        _ => false,
    };
    // The arguments decide which alternative's scopes a challenge names.
    let mut asked = requirements.rules().iter().filter_map(|rule| rule.requirement());
    let needs_body = needs_id || asked.any(Requirement::has_arguments) || asker.resource.audit.is_some();
    (cx.request.requirements, cx.request.body) = (requirements, summary);
    if !needs_body {
        return Err(cause);
    }
    cx.request.announced_refusal = Some(cause);
    Ok(())
}

pub(in crate::pipeline) fn authorize_body(
    body: &[u8],
    headers: &BodyHeaders,
    cx: &mut Context<'_>,
) -> Result<Permit, Cause> {
    let (target, asker) = (&cx.request.target, cx.request.asker(cx.now));
    let rules = cx.request.mcp_rules().ok_or(Cause::Internal)?;
    let Decision { verdict, requirements, summary } =
        Authorizer { target, rules, asker, limits: &cx.config.limits }.authorize(body, headers);
    for rule in requirements.rules().iter().skip(target.route_rules().len()) {
        cx.trace(format_args!("the rule {} applies", rule.place));
    }
    (cx.request.requirements, cx.request.body) = (requirements, summary);
    cx.trace_requirements();
    // Nobody would read a tool result in the POST's response.
    cx.request.body.is_single_tool_call &= !cx.request.is_http_sse;
    let permit = verdict?;
    if let Some(cause) = cx.request.announced_refusal {
        return Err(cause);
    }
    rate_limits::count(permit, cx)
}
