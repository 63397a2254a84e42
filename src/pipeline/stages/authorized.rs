//! A request whose headers have passed every rule.

use std::rc::Rc;

use super::authenticated::Authenticated;
use super::{mcp_body, session};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::policy::rules::mcp_rules::{McpRules, ToolDenial};
use crate::policy::{HeadPermit, Permit};
use crate::token::replay;

pub(in crate::pipeline) struct Authorized {
    pub(super) head: Rc<RequestHead>,
    pub(super) forwarding: Forwarding,
}

#[derive(Clone, Copy)]
pub(in crate::pipeline) enum Forwarding {
    Whole(Permit),
    /// The body has yet to pass the MCP rules.
    HeadOnly(HeadPermit),
}

impl Authorized {
    pub(super) fn new(Authenticated { head, proof }: Authenticated, cx: &mut Context<'_>) -> StepResult<Self> {
        let forwarding = check(&head, cx);
        // Last, so that no refused request takes up room or uses up a proof. A dry run forwards the identity anyway.
        if let Some(proof) = proof.filter(|_| forwarding.is_ok() || cx.request.is_dry_run()) {
            let owner = cx.request.caller().ok_or(Cause::Internal)?.owner_tag();
            replay::record(&proof, owner, cx.host, cx.config.limits.dpop_proofs, cx.now)
                .inspect_err(|_| cx.request.authentication.get_or_insert_default().caller = None)?;
        }
        Ok(Step::Done(Self { head, forwarding: forwarding? }))
    }
}

fn check(head: &RequestHead, cx: &mut Context<'_>) -> Result<Forwarding, Cause> {
    let forwarding = apply_rules(head, cx)?;
    session::open(head, cx)?;
    if matches!(forwarding, Forwarding::HeadOnly(_)) && !cx.request.is_dry_run() {
        mcp_body::authorize_announced(head, cx)?;
    }
    Ok(forwarding)
}

fn apply_rules(head: &RequestHead, cx: &Context<'_>) -> Result<Forwarding, Cause> {
    let request = &cx.request;
    let permit = Permit::for_requirements(&request.requirements, request.asker(cx.now));
    cx.trace_requirements();
    match request.mcp_rules() {
        Some(rules) => apply_mcp_rules(head, rules, permit, cx),
        None => permit.map(Forwarding::Whole),
    }
}

/// `permit` is the verdict on a request whose body is not public.
fn apply_mcp_rules(
    head: &RequestHead,
    rules: &McpRules,
    permit: Result<Permit, Cause>,
    cx: &Context<'_>,
) -> Result<Forwarding, Cause> {
    let (target, resource, caller) = (&cx.request.target, cx.request.resource(), cx.request.caller());
    let is_endpoint = target.mcp().endpoint;
    let listens_or_ends = || head.may_have_method("GET") || head.may_have_method("DELETE");
    if caller.is_none() && is_endpoint && rules.public_discovery && listens_or_ends() {
        return Err(Cause::AnonymousStream);
    }
    let could_refuse = || {
        let is_counted = !cx.request.requirements.rate_limits(resource.rate_limit.as_deref()).is_empty();
        resource.audit.is_some() || is_counted || rules.could_refuse(cx.request.asker(cx.now))
    };
    let reads_body = match permit {
        // `end_streams` has to know which calls only listen.
        Ok(_) => head.may_have_method("POST") && ((resource.end_streams && is_endpoint) || could_refuse()),
        Err(_) => {
            let may_be_public = !target.mcp().elsewhere && rules.has_something_public();
            let needs_the_call = caller.is_some() && (rules.denial != ToolDenial::Http || resource.audit.is_some());
            head.has_method("POST") && is_endpoint && (may_be_public || needs_the_call)
        }
    };
    let forwarding = match reads_body {
        true => Forwarding::HeadOnly(HeadPermit::for_routes(target, caller, cx.now)?),
        false => Forwarding::Whole(permit?),
    };
    // Messages sent in either of these ways would never be read.
    let upgrades = head.headers.first("upgrade").is_some() && (is_endpoint || could_refuse());
    if upgrades || (is_endpoint && head.has_body() && head.method() != b"POST") {
        return Err(if caller.is_none() && permit.is_err() { Cause::NoToken } else { Cause::UnexpectedBody });
    }
    Ok(forwarding)
}
