//! Keeps the few facts about a request's body that are needed after the body has been forwarded or dropped.

use std::ops::Range;

use super::audit::AuditedMessage;
use super::message::{Message, ParsedBody};
use super::method::Method;
use super::set_headers::CheckedHeaders;
use crate::base::text::first_characters;
use crate::policy::rules::mcp_rules::Primitive;

/// A tool's name is cut to this many characters, since the client chooses it and it ends up in logs.
const MAX_TOOL_CHARACTERS: usize = 256;

/// What refusals, response rewriting and logs need to know about a body.
#[derive(Default)]
pub struct BodySummary {
    /// The message's id, as JSON text. A batch has none.
    pub id: Option<String>,
    /// This is the first tool that the body names. In a refused batch, only the refused messages count.
    pub tool: Option<String>,
    /// The body is one `tools/call` with an id and a tool's name, so a refusal can be sent as the tool's result.
    pub is_single_tool_call: bool,
    /// The body has a `subscriptions/listen`, which opens a stream of notifications.
    pub only_listens: bool,
    /// What the response can hold. This is `None` until the body has been read.
    pub expected: Option<ExpectedResponse>,
    /// The members at these positions of the body are blank arguments, which the server must not see.
    pub left_out: Vec<Range<usize>>,
    /// Under `set_headers`, the request gets these once it has passed.
    pub headers: Option<CheckedHeaders>,
    /// The audit record's entry for each message. This is empty unless the resource has `audit`.
    pub audited: Vec<AuditedMessage>,
}

/// What the response to a body can hold, which decides how the response is rewritten.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ExpectedResponse {
    /// Some message asks for a list, of any kind.
    pub list: bool,
    /// Some message may be answered with a list of resources or skills.
    pub list_of_resources: bool,
    /// The server may offer a result to shared caches, though a rule guards it.
    pub guarded_result: bool,
}

impl BodySummary {
    /// Fills in what the body alone tells. What depends on the rules is left empty.
    pub(super) fn of(body: &ParsedBody<'_>) -> Self {
        let mut summary = Self {
            tool: first_tool(&body.messages),
            only_listens: body.messages.iter().any(|message| message.method == Method::Listen),
            ..Self::default()
        };

        if !body.is_batch
            && let Some(message) = body.messages.first()
        {
            summary.id = message.id.map(str::to_owned);
            summary.is_single_tool_call =
                message.method == Method::CallTool && summary.id.is_some() && summary.tool.is_some();
        }
        summary
    }
}

/// Returns the name of the first tool that these messages name.
#[inline(never)]
pub(super) fn first_tool(messages: &[Message<'_>]) -> Option<String> {
    for primitive in messages.iter().flat_map(|message| &message.primitives) {
        if let Primitive::Tool(name) = primitive {
            return Some(first_characters(name, MAX_TOOL_CHARACTERS).to_owned());
        }
    }
    None
}
