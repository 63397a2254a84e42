//! What a message acts on, as far as rules can tell.

use std::borrow::Cow;

/// What a message acts on: one of MCP's server primitives, or as much as is known of it.
#[derive(Debug, Clone, PartialEq)]
pub enum Primitive<'a> {
    Tool(Cow<'a, str>),
    Prompt(Cow<'a, str>),
    Uri(Cow<'a, str>),
    /// A URI, and all that lies below it.
    Subscription(Cow<'a, str>),
    /// A template, and as a pattern what a completion of it could name. The rules for both hold; one must be listed.
    Completions(Cow<'a, str>, String),
    /// Only the server knows, as with the call that a task came from. So no rule for a name makes the message public.
    Unknown,
    /// The method is one that names a primitive of this kind, and the message names none.
    Missing(PrimitiveKind),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PrimitiveKind {
    Tool,
    Prompt,
    Uri,
}
