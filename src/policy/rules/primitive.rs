//! Describes an MCP message as rules see it: its method, what it acts on, and its arguments.

use std::borrow::Cow;

use super::arguments::CallArguments;

/// The parts of one message that rules look at.
#[derive(Clone, Copy)]
pub struct MessageView<'a> {
    /// The JSON-RPC method. A response has none.
    pub method: Option<&'a str>,
    pub primitives: &'a [Primitive<'a>],
    /// The arguments, if the message calls the tool or prompt that it names.
    pub arguments: Option<&'a CallArguments<'a>>,
}

/// What a message acts on: one of MCP's server primitives, or as much as is known of it.
#[derive(Debug, Clone, PartialEq)]
pub enum Primitive<'a> {
    Tool(Cow<'a, str>),
    Prompt(Cow<'a, str>),
    Uri(Cow<'a, str>),
    /// The message subscribes to this URI, and so to all that lies below it.
    Subscription(Cow<'a, str>),
    /// The message asks to complete a URI template. The first field is the template, and the second is a pattern of
    /// the URIs that the completion could name. The rules for both hold, and at least one of the two must be listed.
    Completions(Cow<'a, str>, String),
    /// Only the server knows what the message acts on, as with the call that a task came from. So no rule for a name
    /// makes the message public.
    Unknown,
    /// The method should name a primitive of this kind, but the message names none.
    Missing(PrimitiveKind),
}

/// The kinds of primitive, each of which has a list of rules.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PrimitiveKind {
    Tool,
    Prompt,
    Uri,
}
