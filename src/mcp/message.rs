//! Reads a request's body as JSON-RPC messages, each reduced to what the rules look at.
//!
//! `pick` takes the keys in `MESSAGE_KEYS` out of the JSON. This file checks them and builds each `Message`, and
//! `params` finds the tool, prompt or resource that it names. A body is refused wherever the filter and a server could
//! read it differently, since the server would then run something other than what was checked.

use std::borrow::Cow;

use super::method::Method;
use super::params::{self, RemainingLimits};
use super::pick::pick;
use super::picked::JsonSelector::{self, Arguments, Object, Raw};
use super::picked::Picked;
use crate::base::cause::Cause;
use crate::base::json::without_byte_order_mark;
use crate::base::limits::Limits;
use crate::base::members::{SelectedFields, WantedKeys};
use crate::base::nesting::is_deeper_than;
use crate::policy::rules::arguments::CallArguments;
use crate::policy::rules::mcp_rules::{MessageView, Primitive};

/// An id whose JSON text is longer than this is not echoed in a reply.
pub(super) const MAX_ID_BYTES: usize = 1024;

/// These are all the keys that the filter reads in a message. One list serves every method, because `params` may come
/// before `method` and the body is scanned only once.
static MESSAGE_KEYS: JsonSelector = Object(&[
    ("id", Raw),
    ("method", Raw),
    (
        "params",
        Object(&[
            // These name a tool, a prompt, a resource or a task.
            ("name", Raw),
            ("uri", Raw),
            ("arguments", Arguments),
            ("taskId", Raw),
            // These belong to `completion/complete`.
            ("ref", Object(&[("type", Raw), ("name", Raw), ("uri", Raw)])),
            ("argument", Object(&[("name", Raw), ("value", Raw)])),
            ("context", Object(&[("arguments", Raw)])),
            // This belongs to `subscriptions/listen`.
            ("notifications", Object(&[("resourceSubscriptions", Raw), ("taskIds", Raw)])),
        ]),
    ),
]);

/// The messages of one body. There is exactly one unless the body is a batch, and there is never none.
#[derive(Debug, PartialEq)]
pub struct ParsedBody<'a> {
    pub messages: Vec<Message<'a>>,
    /// The body is a JSON array, even if it has only one message.
    pub is_batch: bool,
}

/// One JSON-RPC request, notification or response. Its text is borrowed from the body, unless it had escapes.
#[derive(Debug, PartialEq)]
pub struct Message<'a> {
    /// The id as JSON text, if it is a string or a number that is short enough to echo.
    pub id: Option<&'a str>,
    /// The method as the client wrote it. A response has none.
    pub method_name: Option<Cow<'a, str>>,
    pub method: Method,
    /// The tools, prompts and resources that the message acts on. A `tools/call` has exactly one.
    pub primitives: Vec<Primitive<'a>>,
    /// The arguments that some rule or the audit looks at. Only a call of a tool or a prompt has them.
    pub arguments: Option<CallArguments<'a>>,
    /// The value that an `Mcp-Name` header must have. If this is `None`, that header is not checked.
    pub mirrored_name: Option<Cow<'a, str>>,
}

impl Message<'_> {
    /// Returns the parts that rules are matched against.
    pub fn named(&self) -> MessageView<'_> {
        MessageView {
            method: self.method_name.as_deref(),
            primitives: &self.primitives,
            arguments: self.arguments.as_ref(),
        }
    }

    /// Tells whether the message names a primitive, or has a method that acts on none.
    pub(super) fn names_all_it_acts_on(&self) -> bool {
        let acts_on_no_primitive = matches!(
            self.method,
            Method::List | Method::ListResources | Method::Discover | Method::Task | Method::Other
        );
        acts_on_no_primitive || !self.primitives.is_empty()
    }
}

/// Why a body could not be read as JSON-RPC.
#[derive(Debug, PartialEq)]
pub struct UnreadableBody<'a> {
    pub cause: Cause,
    /// The id to put in the error, if the body is a single message and that much of it could be read.
    pub id: Option<&'a str>,
}

/// Reads a message or a batch. `argument_keys` are the keys to keep of a call's `arguments`, and are `None` if nothing
/// in the config looks at arguments.
pub fn read<'a>(
    body: &'a [u8],
    limits: &Limits,
    argument_keys: Option<&WantedKeys>,
) -> Result<ParsedBody<'a>, UnreadableBody<'a>> {
    let scanned = match simdutf8::basic::from_utf8(without_byte_order_mark(body)) {
        Ok(text) => pick(text, &MESSAGE_KEYS, limits.batch_messages, argument_keys),
        Err(_) => None,
    };
    let Some((mut picked, depth)) = scanned else {
        let cause = if is_deeper_than(body, limits.json_depth) { Cause::TooDeep } else { Cause::BrokenJson };
        return Err(UnreadableBody { cause, id: None });
    };
    if depth > limits.json_depth {
        return Err(UnreadableBody { cause: Cause::TooDeep, id: id_for_error(&picked) });
    }

    read_messages(&mut picked, limits).map_err(|cause| UnreadableBody { cause, id: id_for_error(&picked) })
}

fn read_messages<'a>(body: &mut Picked<'a>, limits: &Limits) -> Result<ParsedBody<'a>, Cause> {
    let mut remaining = RemainingLimits { uri_bytes: limits.uri_bytes, subscriptions: limits.subscriptions };

    let Picked::Batch(batch) = body else {
        let message = read_message(body, &mut remaining)?;
        return Ok(ParsedBody { messages: vec![message], is_batch: false });
    };
    if batch.is_empty() {
        return Err(Cause::InvalidMessage);
    }
    if batch.len() > limits.batch_messages {
        return Err(Cause::BatchTooLong);
    }

    let mut messages = Vec::with_capacity(batch.len());
    for message in batch {
        messages.push(read_message(message, &mut remaining)?);
    }
    Ok(ParsedBody { messages, is_batch: true })
}

/// Builds one `Message`. `picked` is mutable only so that the arguments can be moved out of it and not copied.
fn read_message<'a>(picked: &mut Picked<'a>, remaining: &mut RemainingLimits) -> Result<Message<'a>, Cause> {
    if !matches!(picked, Picked::Object { .. }) {
        return Err(Cause::InvalidMessage);
    }
    let id = read_id(picked)?;

    // A message without a method is the client's response to a request from the server.
    let Some(method_name) = picked.member("method")?.name()? else {
        return Ok(Message {
            id,
            method_name: None,
            method: Method::Other,
            primitives: Vec::new(),
            arguments: None,
            mirrored_name: None,
        });
    };
    let method = Method::parse(&method_name);

    let params = picked.member("params")?;
    let primitives = params::primitives(method, params, remaining)?;
    let mirrored_name = params::mirrored_name(method, params, &primitives)?;
    let arguments = if method.takes_arguments() { Some(take_arguments(picked)) } else { None };

    Ok(Message { id, method_name: Some(method_name), method, primitives, arguments, mirrored_name })
}

/// Returns the message's id as JSON text, if it is fit to echo. It fails only if the key `id` is ambiguous.
fn read_id<'a>(message: &Picked<'a>) -> Result<Option<&'a str>, Cause> {
    let Some(id) = message.member("id")?.raw() else { return Ok(None) };

    let is_string_or_number = id.starts_with(|first: char| matches!(first, '"' | '-' | '0'..='9'));
    if is_string_or_number && id.len() <= MAX_ID_BYTES { Ok(Some(id)) } else { Ok(None) }
}

/// Returns the id for the error that answers an unreadable body. A batch has none, and an ambiguous id is left out.
fn id_for_error<'a>(body: &Picked<'a>) -> Option<&'a str> {
    read_id(body).unwrap_or(None)
}

/// Moves `params.arguments` out of a message. A call without arguments counts as one with an empty object.
fn take_arguments<'a>(message: &mut Picked<'a>) -> CallArguments<'a> {
    match message.take_member("params").take_member("arguments") {
        Picked::Arguments(selected) => CallArguments::Object(selected),
        Picked::Absent | Picked::Null => CallArguments::Object(SelectedFields::default()),
        Picked::Ambiguous => CallArguments::Ambiguous,
        _ => CallArguments::NotAnObject,
    }
}
