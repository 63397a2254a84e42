//! Decides on a request's body.

use super::BodyHeaders;
use super::audit::{self, AuditedMessage};
use super::message::{Body, Message, UnreadableBody};
use super::method::Method;
use crate::base::cause::Cause;
use crate::base::limits::Limits;
use crate::policy::rules::mcp_rules::{McpRules, Primitive};
use crate::policy::rules::uri::UriReadings;
use crate::policy::{AuthContext, Permit, Requirements, Target};

pub struct Decision {
    pub verdict: Result<Permit, Cause>,
    pub requirements: Requirements,
    pub summary: BodySummary,
}

/// What replies, responses and logs need to know of the body.
#[derive(Default)]
pub struct BodySummary {
    /// The id of a body's only message, as JSON text.
    pub id: Option<String>,
    /// The tool of the message that was refused, or else the first that the body names.
    pub tool: Option<String>,
    pub is_single_tool_call: bool,
    /// It opens a stream of notifications.
    pub only_listens: bool,
    /// `None` until the body has been read.
    pub expected: Option<Expected>,
    /// Empty without `audit`.
    pub audited: Vec<AuditedMessage>,
}

/// What the response can hold.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Expected {
    pub list: bool,
    pub list_of_resources: bool,
    /// A result that a server may offer to shared caches, though a rule guards it.
    pub guarded_result: bool,
}

/// The rules, and the request whose body they are applied to.
pub struct Authorizer<'a> {
    pub target: &'a Target,
    pub rules: &'a McpRules,
    pub asker: AuthContext<'a>,
    pub limits: &'a Limits,
}

impl Authorizer<'_> {
    pub fn authorize(&self, body: &[u8], headers: &BodyHeaders) -> Decision {
        let body = match headers.read(body, self.limits, self.asker.resource.argument_keys()) {
            Ok(body) => body,
            Err(UnreadableBody { cause: Cause::BrokenJson | Cause::InvalidMessage, .. })
                if !self.target.mcp().takes_only_messages && is_plainly_no_message(body) =>
            {
                let requirements = self.target.requirements_of_unreadable_body();
                let verdict = Permit::for_requirements(&requirements, self.asker);
                return Decision { verdict, requirements, summary: BodySummary::default() };
            }
            Err(UnreadableBody { cause, id }) => {
                return self.refuse_unread(cause, BodySummary { id: id.map(str::to_owned), ..BodySummary::default() });
            }
        };
        let mut summary = BodySummary::of(&body);
        let requirements = match self.requirements(&body.messages, self.rules.uri_readings) {
            Ok(requirements) => requirements,
            Err(cause) => {
                summary.audited = self.audited(&body, None);
                return self.refuse_unread(cause, summary);
            }
        };
        summary.expected = Some(self.expected(&body.messages, &requirements));
        let permit = Permit::for_requirements(&requirements, self.asker);
        let verdict = match permit {
            // Whoever has no token learns only that one is needed, unless all that was asked for is public.
            Err(cause) if self.asker.caller.is_none() => Err(cause),
            _ if !body.messages.iter().all(|message| self.is_mirrored_rightly(message, headers)) => {
                Err(Cause::HeaderMismatch)
            }
            permit => permit.map_err(|cause| self.more_exactly(cause, &body.messages)),
        };
        if let (Err(cause), true) = (permit, body.is_batch) {
            let is_refused = |one| self.check(one, self.rules.uri_readings) == Err(cause);
            summary.tool = body.messages.chunks(1).find_map(|one| first_tool(one).filter(|_| is_refused(one)));
        }
        summary.audited = self.audited(&body, Some(&requirements));
        Decision { verdict, requirements, summary }
    }

    /// Refuses by `Mcp-Method` and `Mcp-Name` alone, if no body that agrees with them could pass.
    pub fn refuse_announced(&self, headers: &BodyHeaders) -> Option<Decision> {
        let messages = match headers.mirror.announced() {
            Ok(message) => [message?],
            Err(cause) => return Some(self.refuse_unread(cause, BodySummary::default())),
        };
        let summary = BodySummary { tool: first_tool(&messages), ..BodySummary::default() };
        let requirements = match self.requirements(&messages, self.rules.uri_readings) {
            Ok(requirements) => requirements,
            Err(cause) => return Some(self.refuse_unread(cause, summary)),
        };
        let cause = requirements.check(self.asker).err()?;
        // Without both headers, what the body names may yet be public or listed.
        let is_whole = headers.mirror.has_method() && messages.iter().all(Message::names_all);
        if !is_whole && requirements.prohibition() != Some(Cause::Denied) {
            return None;
        }
        Some(Decision { verdict: Err(self.more_exactly(cause, &messages)), requirements, summary })
    }

    fn refuse_unread(&self, cause: Cause, summary: BodySummary) -> Decision {
        let verdict = Err(if self.asker.caller.is_some() { cause } else { Cause::NoToken });
        Decision { verdict, requirements: self.target.requirements_of_unreadable_body(), summary }
    }

    fn requirements(&self, messages: &[Message<'_>], readings: UriReadings) -> Result<Requirements, Cause> {
        let (named, claims) = (messages.iter().map(Message::named), self.asker.caller.map(|caller| &caller.claims));
        self.target.requirements_of_messages(&named.collect::<Vec<_>>(), claims, readings, self.limits.uri_bytes)
    }

    fn is_mirrored_rightly(&self, message: &Message<'_>, BodyHeaders { mirror, .. }: &BodyHeaders) -> bool {
        let arguments_agree = |given| {
            let own = self.requirements(std::slice::from_ref(message), self.rules.uri_readings);
            own.is_ok_and(|own| {
                own.rules()
                    .iter()
                    .filter_map(|rule| rule.requirement())
                    .all(|one| mirror.agrees_with_arguments(given, one))
            })
        };
        mirror.agrees_with(message)
            && message.arguments.as_ref().filter(|_| mirror.has_parameters()).is_none_or(arguments_agree)
    }

    /// `of_all` is `None` if the body has failed before any rule had its say.
    fn audited(&self, body: &Body<'_>, of_all: Option<&Requirements>) -> Vec<AuditedMessage> {
        let Some(settings) = &self.asker.resource.audit else { return Vec::new() };
        let audited = |message: &Message<'_>| {
            let apart = of_all
                .filter(|_| body.is_batch)
                .and_then(|_| self.requirements(std::slice::from_ref(message), self.rules.uri_readings).ok());
            let own = apart.as_ref().or(of_all);
            let rules = own.and_then(|own| own.rules().get(self.target.route_rules().len()..)).unwrap_or_default();
            let rule = rules.iter().find(|rule| !rule.admits(self.asker)).or(rules.last());
            audit::message(message, settings, rule.cloned(), apart.as_ref().and_then(|own| own.check(self.asker).err()))
        };
        body.messages.iter().map(audited).collect()
    }

    fn check(&self, messages: &[Message<'_>], readings: UriReadings) -> Result<(), Cause> {
        self.requirements(messages, readings)?.check(self.asker)
    }

    /// Tells the operator of `uri_readings`, where that alone is in the way.
    fn more_exactly(&self, cause: Cause, messages: &[Message<'_>]) -> Cause {
        let has_escape = |primitive: &Primitive<'_>| match primitive {
            Primitive::Uri(uri) | Primitive::Subscription(uri) => {
                ["%23", "%3F", "%3f", "%25"].iter().any(|one| uri.contains(one))
            }
            _ => false,
        };
        let is_in_the_way = matches!(cause, Cause::Denied | Cause::Unlisted)
            && messages.iter().map(|message| message.primitives.len()).sum::<usize>() == 1
            && messages.iter().flat_map(|message| &message.primitives).any(has_escape)
            && self.check(messages, UriReadings::Standard).is_ok();
        if is_in_the_way { Cause::EncodedDelimiter { listed: cause == Cause::Denied } } else { cause }
    }

    fn expected(&self, messages: &[Message<'_>], requirements: &Requirements) -> Expected {
        // Rules are only ever added, so those after the routes' are the body's.
        let mut own_rules = requirements.rules().iter().skip(self.target.route_rules().len());
        Expected {
            list: messages.iter().any(|message| message.method.returns_list()),
            list_of_resources: messages.iter().any(|message| message.method.may_list_resources()),
            guarded_result: messages.iter().any(|message| message.method.is_cacheable())
                && own_rules.any(|rule| !rule.is_public()),
        }
    }
}

/// Whether even a lenient parser would find no object or list at the start of this body.
fn is_plainly_no_message(body: &[u8]) -> bool {
    body.trim_ascii_start().first().is_none_or(|first| first.is_ascii_alphanumeric() || b"\"-<".contains(first))
}

fn first_tool(messages: &[Message<'_>]) -> Option<String> {
    const LONGEST_TOOL: usize = 256;
    messages.iter().flat_map(|message| &message.primitives).find_map(|primitive| match primitive {
        Primitive::Tool(name) => Some(name.chars().take(LONGEST_TOOL).collect()),
        _ => None,
    })
}

impl BodySummary {
    fn of(body: &Body<'_>) -> Self {
        let only = body.messages.first().filter(|_| !body.is_batch);
        let (id, tool) = (only.and_then(|message| message.id).map(str::to_owned), first_tool(&body.messages));
        let calls_a_tool = only.is_some_and(|message| message.method == Method::CallTool) && tool.is_some();
        Self {
            is_single_tool_call: id.is_some() && calls_a_tool,
            id,
            tool,
            only_listens: body.messages.iter().any(|message| message.method == Method::Listen),
            ..Self::default()
        }
    }
}
