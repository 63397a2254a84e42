//! `Mcp-Method`, `Mcp-Name` and `Mcp-Param-*`, which repeat the body so that others can route by them (MCP 2026-07-28).

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::message::Message;
use super::method::Method;
use crate::base::cause::Cause;
use crate::base::decimal::Decimal;
use crate::base::headers::{Headers, same_to_backends};
use crate::base::members::unquote;
use crate::policy::Requirement;
use crate::policy::rules::arguments::{Argument, ArgumentLookup, CallArguments};
use crate::policy::rules::mcp_rules::Primitive;

pub(super) struct Mirror {
    methods: Vec<Vec<u8>>,
    names: Vec<Vec<u8>>,
    /// Each `Mcp-Param-*`, by the rest of its name.
    parameters: Vec<(String, Vec<u8>)>,
}

impl Mirror {
    pub fn of(headers: &Headers) -> Self {
        let values = |wanted| {
            let named = headers.0.iter().filter(|(name, _)| same_to_backends(name, wanted));
            named.map(|(_, value)| value.trim_ascii().to_vec()).collect()
        };
        let parameter = |(name, value): &(String, Vec<u8>)| {
            let (_, rest) =
                name.split_at_checked(PARAMETER.len()).filter(|(start, _)| same_to_backends(start, PARAMETER))?;
            Some((letters(rest), value.trim_ascii().to_vec()))
        };
        Self {
            methods: values("mcp-method"),
            names: values("mcp-name"),
            parameters: headers.0.iter().filter_map(parameter).collect(),
        }
    }

    /// The message that the body must be, as far as the headers tell. A name without a method is taken for a tool's.
    pub fn announced(&self) -> Result<Option<Message<'static>>, Cause> {
        let method_name = only_value(self.methods.iter().map(|method| Some(method.as_slice().into())))?;
        let name = only_value(self.names.iter().map(|name| decode(name)));
        let Some(method_name) = method_name.or_else(|| (!self.names.is_empty()).then(|| "tools/call".into())) else {
            return Ok(None);
        };
        let method = Method::parse(&method_name);
        let primitive: Option<fn(Cow<'static, str>) -> Primitive<'static>> = match method {
            Method::CallTool => Some(Primitive::Tool),
            Method::GetPrompt => Some(Primitive::Prompt),
            Method::ReadResource | Method::ReadDirectory | Method::Unsubscribe => Some(Primitive::Uri),
            Method::Subscribe => Some(Primitive::Subscription),
            _ => None,
        };
        let primitives = match primitive {
            Some(primitive) => name?.map(|name| primitive(name.into())).into_iter().collect(),
            None => Vec::new(),
        };
        let method_name = Some(method_name.into());
        Ok(Some(Message { id: None, method_name, method, primitives, arguments: None, mirrored_name: None }))
    }

    pub fn has_method(&self) -> bool {
        !self.methods.is_empty()
    }

    pub fn agrees_with(&self, message: &Message<'_>) -> bool {
        let method = message.method_name.as_deref().map(str::as_bytes);
        // An extension's method may mirror a field that is unknown here.
        let name_agrees = |header: &Vec<u8>| {
            message
                .mirrored_name
                .as_ref()
                .is_none_or(|name| decode(header).is_some_and(|header| header == name.as_bytes()))
        };
        self.methods.iter().all(|header| Some(header.as_slice()) == method) && self.names.iter().all(name_agrees)
    }

    /// Only the tool's schema says which argument a header mirrors. One that is named like a checked argument must
    /// agree with it, and where a rule allows no other arguments, any header must agree with one of those.
    pub fn agrees_with_arguments(&self, given: &CallArguments<'_>, requirement: &Requirement) -> bool {
        let checked = || requirement.with_alternatives().flat_map(|one| &one.arguments.named);
        let is_closed = requirement.with_alternatives().any(|one| one.arguments.only_keys.is_some());
        self.parameters.iter().all(|(name, header)| {
            let agrees = |argument: &Argument| match (given.find(&argument.name), decode(header)) {
                (Ok(ArgumentLookup::Value(value)), Some(header)) => match unquote(value) {
                    Some(text) => *header == *text.as_bytes(),
                    None => *header == *value.as_bytes() || is_whole_number(&header, value),
                },
                _ => false,
            };
            let mut named = checked()
                .filter(|argument| argument.name.steps().last().is_some_and(|last| letters(last) == *name))
                .peekable();
            if named.peek().is_some() { named.any(agrees) } else { !is_closed || checked().any(agrees) }
        })
    }

    pub fn has_parameters(&self) -> bool {
        !self.parameters.is_empty()
    }
}

const PARAMETER: &str = "mcp-param-";

/// Whether a backend could take this header for one that repeats the body.
pub fn is_mirror(name: &str) -> bool {
    let is_parameter = name.get(..PARAMETER.len()).is_some_and(|start| same_to_backends(start, PARAMETER));
    is_parameter || same_to_backends(name, "mcp-method") || same_to_backends(name, "mcp-name")
}

/// The text that every line of a header has. No body agrees with two texts, or with what is no text.
fn only_value<'a>(values: impl Iterator<Item = Option<Cow<'a, [u8]>>>) -> Result<Option<String>, Cause> {
    let mut only = None;
    for value in values {
        let text = value.and_then(|bytes| String::from_utf8(bytes.into_owned()).ok()).ok_or(Cause::HeaderMismatch)?;
        if *only.get_or_insert_with(|| text.clone()) != text {
            return Err(Cause::HeaderMismatch);
        }
    }
    Ok(only)
}

/// `Tenant-Id` is the usual header for `tenant_id` and for `tenantId`.
fn letters(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The body may have `5.0` where the header has `5`.
fn is_whole_number(header: &[u8], value: &str) -> bool {
    let number = str::from_utf8(header).ok().and_then(|text| text.parse::<i64>().ok());
    number.is_some_and(|number| Decimal::of_json(&number.to_string()) == Decimal::of_json(value))
}

fn decode(value: &[u8]) -> Option<Cow<'_, [u8]>> {
    match value.strip_prefix(b"=?base64?").and_then(|rest| rest.strip_suffix(b"?=")) {
        Some(encoded) => STANDARD.decode(encoded).ok().map(Cow::Owned),
        None => Some(Cow::Borrowed(value)),
    }
}
