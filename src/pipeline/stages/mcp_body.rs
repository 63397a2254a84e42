//! Applies the MCP rules: first to what a request's headers announce, and then to the body once it has arrived.

use std::rc::Rc;

use super::results::Passed;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::mcp::{Authorizer, BodyHeaders, Decision, mirror};
use crate::pipeline::body_needs::BodyNeeds;
use crate::pipeline::findings::{Findings, Messages};
use crate::pipeline::request::Request;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::trace::Trace;
use crate::policy::Requirement;
use crate::policy::rules::mcp_rules::{McpRules, ToolDenial};
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::token::Caller;

/// This says for whom a body's needs are worked out.
#[derive(Clone, Copy)]
pub(super) enum NeedsOf<'a> {
    /// The request has this caller, or none.
    Caller(Option<&'a Caller>),
    /// The request's token has yet to be checked, and may turn out to be anybody's.
    AnyToken,
}

/// Says what the MCP rules need of a request's body.
pub(super) fn add_body_needs(needs: &mut BodyNeeds, rules: &McpRules, whose: NeedsOf<'_>, cx: &Context<'_>) {
    needs.before_forwarding |= rules.sets_headers;
    // A caller whom no rule could refuse needs no check. Finding that out tries the rules, so it is skipped if the
    // body is read anyway.
    if !needs.before_forwarding {
        needs.before_forwarding = match whose {
            NeedsOf::Caller(caller) => rules.could_refuse(cx.request.auth(caller, cx.now)),
            NeedsOf::AnyToken => rules.could_refuse_some_token(cx.request.resource()),
        };
    }
    // A rule makes a message public only at the endpoint itself, and not at another path that the server may answer.
    needs.may_be_public |= rules.has_something_public() && !cx.request.target.mcp().elsewhere;
    needs.to_word_refusal |= rules.denial != ToolDenial::Http;
    needs.to_read_response |= rules.reads_responses();
}

/// Checks a request whose body is not read. Under `set_headers`, later filters believe `Mcp-Method` and `Mcp-Name`, so
/// the client's own must not reach them.
pub(super) fn refuse_unvouched_headers(head: &RequestHead, request: &Request) -> Result<(), Cause> {
    if request.resource().sets_mcp_headers() && mirror::has_method_or_name(&head.headers) {
        return Err(Cause::UnvouchedHeader);
    }
    Ok(())
}

/// This is the check that a request's body has yet to pass. It keeps what it needs of the headers, which are gone by
/// the time that the body has arrived.
pub struct BodyCheck {
    rules: Rc<McpRules>,
    headers: BodyHeaders,
}

/// A request's `Mcp-Method` and `Mcp-Name` headers name something that its caller may not have, whatever the body says.
pub(super) struct AnnouncedRefusal {
    pub cause: Cause,
    pub messages: Messages,
    /// The reply or the record needs the body. Without `hold_headers`, Envoy gives a filter no body until the headers
    /// have left. So they do leave, but without those two and without the upstream's credentials.
    pub needs_body: bool,
}

impl BodyCheck {
    pub(super) fn new(rules: &Rc<McpRules>, head: &RequestHead) -> Box<Self> {
        Box::new(Self { rules: Rc::clone(rules), headers: BodyHeaders::of(&head.headers) })
    }

    /// Applies the rules to what the headers announce. It gives `None` if some body that agrees with them could pass.
    #[inline(never)]
    pub(super) fn refuse_announced(
        &self,
        caller: Option<&Caller>,
        needs: BodyNeeds,
        cx: &Context<'_>,
    ) -> Option<Box<AnnouncedRefusal>> {
        let Decision { verdict, requirements, summary } =
            self.authorizer(caller, cx).refuse_announced(&self.headers)?;
        let cause = verdict.err()?;

        // A JSON-RPC error and a tool's result both repeat the message's id, which only the body has.
        let needs_id = match (Verdict::of(cause).kind, self.rules.denial) {
            (VerdictKind::Rpc(..), _) => true,
            (VerdictKind::Forbidden, ToolDenial::Auto) | (_, ToolDenial::ToolResult) => summary.tool.is_some(),
            _ => false,
        };
        // The call's arguments decide which alternative's scopes a challenge names.
        let needs_arguments =
            requirements.rules().iter().filter_map(|rule| rule.requirement()).any(Requirement::has_arguments);
        let needs_body = needs_id || needs_arguments || needs.to_record_refusal;
        Some(Box::new(AnnouncedRefusal { cause, messages: Messages { requirements, summary }, needs_body }))
    }

    /// Applies the rules to the whole body, and adds its messages to the findings whether they pass or not.
    pub fn authorize(&self, body: &[u8], findings: &mut Findings, cx: &Context<'_>) -> Result<Passed, Cause> {
        let Decision { verdict, requirements, mut summary } =
            self.authorizer(findings.caller(), cx).authorize(body, &self.headers);
        for rule in requirements.rules().iter().skip(cx.request.target.route_rules().len()) {
            cx.trace(Trace::RuleApplies(rule));
        }
        cx.trace(Trace::RequirementsChecked(&requirements, cx.request.auth(findings.caller(), cx.now)));

        // An HTTP+SSE client reads results only from its event stream, so its refusal cannot be a tool's result.
        if cx.request.is_http_sse {
            summary.is_single_tool_call = false;
        }
        findings.messages = Some(Box::new(Messages { requirements, summary }));

        let permit = verdict?;
        if let Some(cause) = findings.announced_refusal {
            return Err(cause);
        }
        Ok(Passed(permit))
    }

    fn authorizer<'a>(&'a self, caller: Option<&'a Caller>, cx: &'a Context<'_>) -> Authorizer<'a> {
        let auth = cx.request.auth(caller, cx.now);
        Authorizer { target: &cx.request.target, rules: &self.rules, auth, limits: &cx.config.limits }
    }
}
