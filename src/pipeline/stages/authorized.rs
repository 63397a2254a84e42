//! Defines the third stage: the rules have been applied to the request's headers, which may go to the upstream.
//! It is known whether the body may follow, or has to be checked first.

use std::rc::Rc;

use super::authenticated::Authenticated;
use super::mcp_body::{self, AnnouncedRefusal, BodyCheck, NeedsOf};
use super::results::{HeadPassed, Passed, Rejection};
use super::session;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::pipeline::body_needs::BodyNeeds;
use crate::pipeline::findings::{Findings, OpenSession};
use crate::pipeline::request::Request;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::{audit, end_streams, rate_limits};
use crate::policy::rules::mcp_rules::McpRules;
use crate::policy::{HeadPermit, Permit};
use crate::token::Caller;

/// This request's headers have passed. With `Entitlement::HeadOnly`, the request may yet be refused.
pub(super) struct Authorized {
    pub authenticated: Authenticated,
    pub entitlement: Entitlement,
    /// The request meets the resource's own requirement and the route rules. One that does not has come this far only
    /// because its body may be public, or is needed to word its refusal.
    pub meets_requirements: bool,
    pub session: OpenSession,
    pub announced_refusal: Option<Box<AnnouncedRefusal>>,
}

/// This says how much of a request may go to the upstream now.
pub enum Entitlement {
    /// All of it may go, and its body is not read.
    Whole(Passed),
    /// All of it may go. A copy of its body is read, to learn what its response will hold.
    WholeWithCopy(Passed, Box<BodyCheck>),
    /// Its headers may go, unless `hold_headers` keeps them. Its body is held back until it has passed this check.
    HeadOnly(HeadPassed, Box<BodyCheck>),
}

impl Authorized {
    /// Applies the rules to the headers. This never waits.
    pub fn new(authenticated: Authenticated, cx: &mut Context<'_>) -> Result<Self, Rejection> {
        let verdict = authenticated.check_requirements(cx);
        let checked = check_head(&authenticated.head, authenticated.caller(), verdict, cx);
        let (entitlement, needs, session) = match checked {
            Ok(checked) => checked,
            Err(cause) => return Err(Rejection::new(cause, authenticated.into_findings(cx.request))),
        };

        // A dry run lets the headers go in any case, so it gains nothing from refusing them early.
        let mut announced_refusal = None;
        if let Entitlement::HeadOnly(_, check) = &entitlement
            && !cx.request.is_dry_run()
        {
            announced_refusal = check.refuse_announced(authenticated.caller(), needs, cx);
        }
        if let Some(refusal) = announced_refusal.take_if(|refusal| !refusal.needs_body) {
            let findings =
                Findings { messages: Some(Box::new(refusal.messages)), ..authenticated.into_findings(cx.request) };
            return Err(Rejection::new(refusal.cause, findings));
        }
        Ok(Self { authenticated, entitlement, meets_requirements: verdict.is_ok(), session, announced_refusal })
    }

    pub fn into_parts(self, request: &Request) -> (Entitlement, Findings) {
        let mut findings = self.authenticated.into_findings(request);
        findings.session = self.session;
        if let Some(refusal) = self.announced_refusal {
            findings.announced_refusal = Some(refusal.cause);
            findings.messages = Some(Box::new(refusal.messages));
        }
        (self.entitlement, findings)
    }
}

/// Decides how much of the request may go on, and opens the MCP session that it names. `verdict` is what the request
/// gets if its body is not looked at.
fn check_head(
    head: &RequestHead,
    caller: Option<&Caller>,
    verdict: Result<Permit, Cause>,
    cx: &Context<'_>,
) -> Result<(Entitlement, BodyNeeds, OpenSession), Cause> {
    let Some(rules) = cx.request.mcp_rules() else {
        let passed = Passed(verdict?);
        mcp_body::refuse_unvouched_headers(head, cx.request)?;
        return Ok((Entitlement::Whole(passed), BodyNeeds::default(), OpenSession::None));
    };
    refuse_anonymous_stream(head, caller, rules, cx.request)?;
    let needs = body_needs(head, NeedsOf::Caller(caller), rules, cx);
    let entitlement = entitlement(head, caller, verdict, rules, needs, cx)?;
    if hides_messages(head, needs, cx.request) {
        let needs_token = caller.is_none() && verdict.is_err();
        return Err(if needs_token { Cause::NoToken } else { Cause::UnexpectedBody });
    }
    let session = session::open(head, caller, cx)?;
    Ok((entitlement, needs, session))
}

/// Tells whether the body of a request that waits for an issuer could be held back afterwards, whatever the issuer says.
#[inline(never)]
pub fn may_hold_body(head: &RequestHead, cx: &Context<'_>) -> bool {
    let Some(rules) = cx.request.mcp_rules() else { return false };
    let is_too_large = head.headers.content_length().is_some_and(|length| length > cx.config.limits.body_bytes as u64);
    let needs = body_needs(head, NeedsOf::AnyToken, rules, cx);
    !is_too_large
        && (needs.before_forwarding || needs.may_be_public || needs.to_word_refusal || needs.to_record_refusal)
}

/// Asks each feature what it needs of this request's body.
#[inline(never)]
fn body_needs(head: &RequestHead, whose: NeedsOf<'_>, rules: &McpRules, cx: &Context<'_>) -> BodyNeeds {
    let mut needs = BodyNeeds::default();
    let may_carry_messages = head.may_have_method("POST") || is_upgrade(head);
    if may_carry_messages {
        audit::add_body_needs(&mut needs, cx.request);
        end_streams::add_body_needs(&mut needs, cx.request);
        rate_limits::add_body_needs(&mut needs, cx.request);
        mcp_body::add_body_needs(&mut needs, rules, whose, cx);
    }
    needs
}

/// Decides from the features' needs whether the body is held back, copied or left alone.
#[inline(never)]
fn entitlement(
    head: &RequestHead,
    caller: Option<&Caller>,
    verdict: Result<Permit, Cause>,
    rules: &Rc<McpRules>,
    needs: BodyNeeds,
    cx: &Context<'_>,
) -> Result<Entitlement, Cause> {
    let request = &*cx.request;
    let is_post = head.has_method("POST");
    let holds_body = if verdict.is_ok() {
        needs.before_forwarding && head.may_have_method("POST")
    } else {
        // The headers alone would be refused. The body is worth reading if it may change that, or the refusal.
        let shapes_refusal = caller.is_some() && (needs.to_word_refusal || needs.to_record_refusal);
        is_post && request.target.mcp().endpoint && (needs.may_be_public || shapes_refusal)
    };
    if holds_body {
        let permit = HeadPermit::for_routes(&request.target, caller, cx.now)?;
        return Ok(Entitlement::HeadOnly(HeadPassed(permit), BodyCheck::new(rules, head)));
    }

    let passed = Passed(verdict?);
    mcp_body::refuse_unvouched_headers(head, request)?;
    // A dry run leaves responses as they are, so it needs no copy.
    if needs.to_read_response && is_post && !request.is_dry_run() {
        return Ok(Entitlement::WholeWithCopy(passed, BodyCheck::new(rules, head)));
    }
    Ok(Entitlement::Whole(passed))
}

/// Refuses a GET or a DELETE without a token under `public_discovery`. A client that has connected anonymously sends
/// these as a matter of course, so they have a cause of their own, whose reply does not start a sign-in.
fn refuse_anonymous_stream(
    head: &RequestHead,
    caller: Option<&Caller>,
    rules: &McpRules,
    request: &Request,
) -> Result<(), Cause> {
    if caller.is_some() || !rules.public_discovery || !request.target.mcp().endpoint {
        return Ok(());
    }
    if head.may_have_method("GET") || head.may_have_method("DELETE") {
        return Err(Cause::AnonymousStream);
    }
    Ok(())
}

/// Tells whether the request could bring the server messages that the filter would never read: over an upgraded
/// connection, or in the body of anything but a POST.
fn hides_messages(head: &RequestHead, needs: BodyNeeds, request: &Request) -> bool {
    let is_endpoint = request.target.mcp().endpoint;
    if is_upgrade(head) && (is_endpoint || needs.before_forwarding) {
        return true;
    }
    is_endpoint && head.has_body() && head.method() != b"POST"
}

fn is_upgrade(head: &RequestHead) -> bool {
    head.headers.first("upgrade").is_some()
}
