//! Decides whether the MCP rules allow a request's body.
//!
//! Take this body as an example:
//!
//! ```json
//! {"jsonrpc": "2.0", "id": 7, "method": "tools/call", "params": {"name": "search", "arguments": {"query": "cats"}}}
//! ```
//!
//! 1. `pick` scans the JSON once, and keeps only the keys that rules can depend on.
//! 2. `message` turns those into a `Message`, with the method `CallTool`, the primitive `Tool("search")` and the
//!    arguments.
//! 3. The `Target` collects the `Requirements`: the route's rules, and the rules for that method and that tool.
//! 4. The caller gets a `Permit` if it meets them all.
//! 5. The permit stands only if the headers that repeat the body, such as `Mcp-Name`, agree with it.
//!
//! `Authorizer::authorize` runs these steps. Before the body arrives, `Authorizer::refuse_announced` tries steps 3
//! and 4 on those headers alone. It can refuse a request, but never allow one.

use std::rc::Rc;
use std::slice;

use super::audit::AuditedMessage;
use super::body_headers::BodyHeaders;
use super::message::{Message, ParsedBody, UnreadableBody};
use super::mirror::MirrorHeaders;
use super::set_headers;
use super::summary::{BodySummary, ExpectedResponse, first_tool};
use crate::base::cause::Cause;
use crate::base::limits::Limits;
use crate::policy::rules::mcp_rules::{McpRules, Primitive};
use crate::policy::rules::uri::UriReadings;
use crate::policy::{Audit, AuthContext, Permit, Requirements, Rule, Target};

/// The result of applying the MCP rules to a request.
pub struct Decision {
    pub verdict: Result<Permit, Cause>,
    /// All that the matching rules ask. A challenge takes its scopes from these.
    pub requirements: Requirements,
    pub summary: BodySummary,
}

/// Applies a resource's MCP rules to one request.
pub struct Authorizer<'a> {
    pub target: &'a Target,
    pub rules: &'a McpRules,
    pub auth: AuthContext<'a>,
    pub limits: &'a Limits,
}

impl Authorizer<'_> {
    /// Decides on a complete body. A batch passes only if every message in it does.
    pub fn authorize(&self, bytes: &[u8], headers: &BodyHeaders) -> Decision {
        let body = match headers.read(bytes, self.limits, self.auth.resource.argument_keys()) {
            Ok(body) => body,
            Err(unreadable) => return self.decide_unreadable(bytes, unreadable, &headers.mirror),
        };
        let mut summary = BodySummary::of(&body);

        let requirements = match self.requirements_of(&body.messages) {
            Ok(requirements) => requirements,
            Err(cause) => {
                summary.audited = self.audit_body(&body, None, false);
                return self.refuse_malformed(cause, summary);
            }
        };

        let permit = Permit::for_requirements(&requirements, self.auth);
        let mut verdict = self.final_verdict(permit, &body.messages, &headers.mirror);
        if verdict.is_ok()
            && let Some(blanks) = requirements.blanks(self.auth)
        {
            match blanks.positions_in(bytes) {
                Some(positions) => summary.left_out = positions,
                None => verdict = Err(Cause::Arguments),
            }
        }
        if verdict.is_ok() && self.rules.sets_headers {
            match set_headers::of_body(&body, &headers.mirror, !self.target.mcp().takes_only_messages) {
                Ok(checked) => summary.headers = checked,
                Err(cause) => verdict = Err(cause),
            }
        }

        if body.is_batch
            && let Err(cause) = permit
        {
            summary.tool = self.first_tool_refused_for(cause, &body.messages);
        }
        summary.expected = Some(self.expected_response(&body.messages, &requirements));
        summary.audited = self.audit_body(&body, Some(&requirements), permit.is_ok());
        Decision { verdict, requirements, summary }
    }

    /// Refuses a request by `Mcp-Method` and `Mcp-Name` alone, if no body that agrees with them could pass.
    /// Returns `None` if the body has to decide.
    pub fn refuse_announced(&self, headers: &BodyHeaders) -> Option<Decision> {
        let message = match headers.mirror.announced() {
            Ok(Some(message)) => message,
            Ok(None) => return None,
            Err(cause) => return Some(self.refuse_malformed(cause, BodySummary::default())),
        };
        let messages = slice::from_ref(&message);
        let summary = BodySummary { tool: first_tool(messages), ..BodySummary::default() };

        let requirements = match self.requirements_of(messages) {
            Ok(requirements) => requirements,
            Err(cause) => return Some(self.refuse_malformed(cause, summary)),
        };
        let Err(cause) = requirements.check(self.auth) else { return None };

        // If one of the headers is missing, the body may yet name something that is public or listed. Then only a
        // `deny` rule refuses this early.
        let is_fully_announced = headers.mirror.has_method() && message.names_all_it_acts_on();
        let is_denied = requirements.prohibition() == Some(Cause::Denied);
        if !is_fully_announced && !is_denied {
            return None;
        }
        Some(Decision { verdict: Err(self.refine_cause(cause, messages)), requirements, summary })
    }

    /// Decides on a body that could not be read as JSON-RPC. It is refused, with one exception: a route may name a
    /// path beside the MCP endpoint that takes other content, and there a body that is plainly not JSON-RPC has only
    /// to meet the requirements of the route and the resource.
    #[inline(never)]
    fn decide_unreadable(&self, bytes: &[u8], unreadable: UnreadableBody<'_>, mirror: &MirrorHeaders) -> Decision {
        let is_other_content = matches!(unreadable.cause, Cause::BrokenJson | Cause::InvalidMessage)
            && !self.target.mcp().takes_only_messages
            && is_plainly_not_json_rpc(bytes);
        if is_other_content {
            if self.rules.sets_headers && mirror.has_method_or_name() {
                return self.refuse_malformed(Cause::UnvouchedHeader, BodySummary::default());
            }
            let requirements = self.target.requirements_of_unreadable_body();
            let verdict = Permit::for_requirements(&requirements, self.auth);
            return Decision { verdict, requirements, summary: BodySummary::default() };
        }

        let summary = BodySummary { id: unreadable.id.map(str::to_owned), ..BodySummary::default() };
        self.refuse_malformed(unreadable.cause, summary)
    }

    /// Refuses a request that the rules could not be applied to. A client without a token learns only that it
    /// needs one.
    #[inline(never)]
    fn refuse_malformed(&self, cause: Cause, summary: BodySummary) -> Decision {
        let cause = if self.auth.caller.is_some() { cause } else { Cause::NoToken };
        Decision { verdict: Err(cause), requirements: self.target.requirements_of_unreadable_body(), summary }
    }

    /// Collects all that the rules ask of these messages. It fails if a name or URI is missing, invalid or too long,
    /// or if an argument that a rule checks is ambiguous.
    fn requirements_of(&self, messages: &[Message<'_>]) -> Result<Requirements, Cause> {
        self.requirements_under(self.rules.uri_readings, messages)
    }

    /// Does the same as `requirements_of`, as if `uri_readings` had this value.
    #[inline(never)]
    fn requirements_under(&self, readings: UriReadings, messages: &[Message<'_>]) -> Result<Requirements, Cause> {
        let named: Vec<_> = messages.iter().map(Message::named).collect();
        let claims = self.auth.caller.map(|caller| &caller.claims);
        self.target.requirements_of_messages(&named, claims, readings, self.limits.uri_bytes)
    }

    /// Checks these messages by themselves, apart from the rest of their body.
    fn check_under(&self, readings: UriReadings, messages: &[Message<'_>]) -> Result<(), Cause> {
        self.requirements_under(readings, messages)?.check(self.auth)
    }

    /// Combines the rules' answer with the check of the headers, and chooses which cause the client is told.
    fn final_verdict(
        &self,
        permit: Result<Permit, Cause>,
        messages: &[Message<'_>],
        mirror: &MirrorHeaders,
    ) -> Result<Permit, Cause> {
        // A client without a token learns only that it needs one, unless all that it asked for is public.
        if permit.is_err() && self.auth.caller.is_none() {
            return permit;
        }
        if !messages.iter().all(|message| self.headers_agree_with(message, mirror)) {
            return Err(Cause::HeaderMismatch);
        }
        permit.map_err(|cause| self.refine_cause(cause, messages))
    }

    /// Tells whether `Mcp-Method`, `Mcp-Name` and each `Mcp-Param-*` say the same as this message.
    fn headers_agree_with(&self, message: &Message<'_>, mirror: &MirrorHeaders) -> bool {
        if !mirror.agrees_with(message) {
            return false;
        }
        if !mirror.has_parameters() {
            return true;
        }
        let Some(arguments) = &message.arguments else { return true };

        // The rules of this one message say which of its arguments are checked.
        let Ok(requirements) = self.requirements_of(slice::from_ref(message)) else { return false };
        let mut of_each_rule = requirements.rules().iter().filter_map(|rule| rule.requirement());
        of_each_rule.all(|requirement| mirror.agrees_with_arguments(arguments, requirement))
    }

    /// Replaces the cause with one that points the operator to `uri_readings`, if the request names a single URI and
    /// would pass with `uri_readings: standard`.
    #[inline(never)]
    fn refine_cause(&self, cause: Cause, messages: &[Message<'_>]) -> Cause {
        if !matches!(cause, Cause::Denied | Cause::Unlisted) {
            return cause;
        }

        let mut primitives = messages.iter().flat_map(|message| &message.primitives);
        let Some(Primitive::Uri(uri) | Primitive::Subscription(uri)) = primitives.next() else { return cause };
        let is_only_primitive = primitives.next().is_none();

        if is_only_primitive && has_encoded_delimiter(uri) && self.check_under(UriReadings::Standard, messages).is_ok()
        {
            return Cause::EncodedDelimiter { listed: cause == Cause::Denied };
        }
        cause
    }

    /// Finds the tool to blame for a refused batch: the first whose message alone is refused for the same cause.
    #[inline(never)]
    fn first_tool_refused_for(&self, cause: Cause, batch: &[Message<'_>]) -> Option<String> {
        for message in batch {
            let alone = slice::from_ref(message);
            if let Some(tool) = first_tool(alone)
                && self.check_under(self.rules.uri_readings, alone) == Err(cause)
            {
                return Some(tool);
            }
        }
        None
    }

    fn expected_response(&self, messages: &[Message<'_>], requirements: &Requirements) -> ExpectedResponse {
        let is_cacheable = messages.iter().any(|message| message.method.is_cacheable());
        ExpectedResponse {
            list: messages.iter().any(|message| message.method.returns_list()),
            list_of_resources: messages.iter().any(|message| message.method.may_list_resources()),
            guarded_result: is_cacheable && self.body_rules(requirements).iter().any(|rule| !rule.is_public()),
        }
    }

    /// Returns the rules that the body matched. Rules are only ever added, so they are those after the route's.
    fn body_rules<'r>(&self, requirements: &'r Requirements) -> &'r [Rc<Rule>] {
        requirements.rules().get(self.target.route_rules().len()..).unwrap_or_default()
    }

    /// Makes the audit record's entry for each message. `requirements` are those of the whole body, and are `None` if
    /// it was refused before they could be collected.
    fn audit_body(
        &self,
        body: &ParsedBody<'_>,
        requirements: Option<&Requirements>,
        are_met: bool,
    ) -> Vec<AuditedMessage> {
        let Some(settings) = &self.auth.resource.audit else { return Vec::new() };
        body.messages
            .iter()
            .map(|message| self.audit_message(message, body.is_batch, requirements, are_met, settings))
            .collect()
    }

    #[inline(never)]
    fn audit_message(
        &self,
        message: &Message<'_>,
        is_in_batch: bool,
        body_requirements: Option<&Requirements>,
        are_met: bool,
        settings: &Audit,
    ) -> AuditedMessage {
        let mut audited = AuditedMessage::of(message, settings);
        let Some(body_requirements) = body_requirements else { return audited };

        // A message of a batch is checked again by itself, so that the record shows which one was to blame.
        if is_in_batch && let Ok(requirements) = self.requirements_of(slice::from_ref(message)) {
            audited.rule = self.deciding_rule(&requirements);
            audited.cause_alone = requirements.check(self.auth).err();
        } else if are_met {
            audited.rule = self.body_rules(body_requirements).last().cloned();
        } else {
            audited.rule = self.deciding_rule(body_requirements);
        }
        audited
    }

    /// Returns the first of the body's rules that refuses the caller, or else the last that matched.
    fn deciding_rule(&self, requirements: &Requirements) -> Option<Rc<Rule>> {
        let rules = self.body_rules(requirements);
        let refusing = rules.iter().find(|rule| requirements.is_refused_by(rule, self.auth));
        refusing.or(rules.last()).cloned()
    }
}

/// Tells whether even a lenient parser would find no object or array at the start of this body.
fn is_plainly_not_json_rpc(body: &[u8]) -> bool {
    match body.trim_ascii_start().first() {
        Some(first) => first.is_ascii_alphanumeric() || matches!(first, b'"' | b'-' | b'<'),
        None => true,
    }
}

/// Tells whether a URI has an encoded `#` or `?`, or an encoded `%`, which a second decoding could turn into one.
fn has_encoded_delimiter(uri: &str) -> bool {
    ["%23", "%3F", "%3f", "%25"].iter().any(|escape| uri.contains(escape))
}
