//! Reads `Mcp-Method`, `Mcp-Name` and `Mcp-Param-*`, and compares them with the body.
//!
//! Since MCP 2026-07-28 these headers mirror parts of the body, so that proxies and servers can route by them. The
//! rules are applied to the body, so a header that disagreed with it could lead to something that was never checked.

use std::borrow::Cow;

use base64_simd::STANDARD;

use super::message::Message;
use super::method::Method;
use crate::base::cause::Cause;
use crate::base::decimal::Decimal;
use crate::base::headers::{Headers, same_to_backends};
use crate::base::members::{is_null_or_empty_list, unquote};
use crate::policy::Requirement;
use crate::policy::rules::arguments::{Argument, CallArguments, names_every_item};
use crate::policy::rules::mcp_rules::Primitive;

pub const METHOD_HEADER: &str = "mcp-method";
pub const NAME_HEADER: &str = "mcp-name";
const PARAMETER_PREFIX: &str = "mcp-param-";

/// The values of a request's mirror headers. Each may be repeated, or spelled in any way that a backend would accept.
#[derive(Default)]
pub(super) struct MirrorHeaders {
    methods: Vec<Vec<u8>>,
    names: Vec<Vec<u8>>,
    parameters: Vec<ParameterHeader>,
}

/// One `Mcp-Param-*` header.
struct ParameterHeader {
    /// What follows the prefix in the header's name, as `comparable_name` returns it.
    name: String,
    value: Vec<u8>,
}

impl MirrorHeaders {
    pub fn of(headers: &Headers) -> Self {
        let mut mirror = Self::default();
        for (name, value) in headers.iter() {
            if same_to_backends(name, METHOD_HEADER) {
                mirror.methods.push(value.trim_ascii().to_vec());
            } else if same_to_backends(name, NAME_HEADER) {
                mirror.names.push(value.trim_ascii().to_vec());
            } else if let Some(parameter) = strip_parameter_prefix(name) {
                let name = comparable_name(&String::from_utf8_lossy(parameter));
                mirror.parameters.push(ParameterHeader { name, value: value.trim_ascii().to_vec() });
            }
        }
        mirror
    }

    pub fn has_method(&self) -> bool {
        !self.methods.is_empty()
    }

    pub fn has_method_or_name(&self) -> bool {
        self.has_method() || !self.names.is_empty()
    }

    pub fn has_parameters(&self) -> bool {
        !self.parameters.is_empty()
    }

    /// Returns the message that the body must be, as far as `Mcp-Method` and `Mcp-Name` tell, or `None` if the request
    /// has neither. It fails if no body could agree with them.
    pub fn announced(&self) -> Result<Option<Message<'static>>, Cause> {
        let method_values = self.methods.iter().map(|method| Some(Cow::Borrowed(method.as_slice())));
        let method_name = match single_text(method_values)? {
            Some(method_name) => method_name,
            None if self.names.is_empty() => return Ok(None),
            // A name without a method is taken for a tool's.
            None => "tools/call".to_owned(),
        };
        let method = Method::parse(&method_name);

        let primitives = match self.announced_primitive(method)? {
            Some(primitive) => vec![primitive],
            None => Vec::new(),
        };
        Ok(Some(Message {
            id: None,
            method_name: Some(method_name.into()),
            method,
            primitives,
            arguments: None,
            mirrored_name: None,
        }))
    }

    /// Returns what `Mcp-Name` names. The header is read only for a method that is known to put a primitive there.
    fn announced_primitive(&self, method: Method) -> Result<Option<Primitive<'static>>, Cause> {
        let to_primitive: fn(Cow<'static, str>) -> Primitive<'static> = match method {
            Method::CallTool => Primitive::Tool,
            Method::GetPrompt => Primitive::Prompt,
            Method::ReadResource | Method::ReadDirectory | Method::Unsubscribe => Primitive::Uri,
            Method::Subscribe => Primitive::Subscription,
            _ => return Ok(None),
        };
        let name = single_text(self.names.iter().map(|name| decode(name)))?;
        Ok(name.map(|name| to_primitive(name.into())))
    }

    /// Tells whether every `Mcp-Method` and `Mcp-Name` says the same as this message.
    pub fn agrees_with(&self, message: &Message<'_>) -> bool {
        let method = message.method_name.as_deref().map(str::as_bytes);
        if !self.methods.iter().all(|header| Some(header.as_slice()) == method) {
            return false;
        }

        // An extension's method may mirror a field that the filter does not know, so its name is not checked.
        let Some(name) = &message.mirrored_name else { return true };
        self.names_only(Some(name))
    }

    /// Tells whether every `Mcp-Name` has this name. With `None`, there must be no such header.
    pub fn names_only(&self, name: Option<&str>) -> bool {
        let Some(name) = name else { return self.names.is_empty() };
        self.names.iter().all(|header| decode(header).is_some_and(|decoded| decoded == name.as_bytes()))
    }

    /// Tells whether every `Mcp-Param-*` agrees with the arguments that one rule's `requirement` checks.
    pub fn agrees_with_arguments(&self, arguments: &CallArguments<'_>, requirement: &Requirement) -> bool {
        self.parameters.iter().all(|header| header.agrees_with(arguments, requirement))
    }
}

impl ParameterHeader {
    /// Only the tool's schema says which argument a header mirrors, and the filter does not have it. So a header that
    /// is named like a checked argument must agree with that one. Where a rule allows no other arguments, a header of
    /// any name must agree with one of those that it checks.
    fn agrees_with(&self, arguments: &CallArguments<'_>, requirement: &Requirement) -> bool {
        // No header mirrors the items of a list.
        let checked = || {
            let named = requirement.with_alternatives().flat_map(|alternative| &alternative.arguments.named);
            named.filter(|argument| !names_every_item(&argument.name))
        };

        let mut of_same_name = checked().filter(|argument| self.is_named_like(argument)).peekable();
        if of_same_name.peek().is_some() {
            return of_same_name.any(|argument| self.has_value_of(argument, arguments));
        }

        let allows_other_arguments =
            requirement.with_alternatives().all(|alternative| alternative.arguments.only_keys.is_none());
        allows_other_arguments || checked().any(|argument| self.has_value_of(argument, arguments))
    }

    /// Compares the header's name with the argument's own key, which for a nested one is the last step of its path.
    fn is_named_like(&self, argument: &Argument) -> bool {
        argument.name.steps().last().is_some_and(|key| comparable_name(key) == self.name)
    }

    /// Tells whether the call passes this argument, and with the header's value.
    fn has_value_of(&self, argument: &Argument, arguments: &CallArguments<'_>) -> bool {
        let mut value = None;
        let found = arguments.find(&argument.name, &mut |lookup| value = lookup.value());
        let (Ok(()), Some(json)) = (found, value) else { return false };
        // No condition has judged such a value, and the header would bring it as text.
        if is_null_or_empty_list(json) {
            return false;
        }
        let Some(header) = decode(&self.value) else { return false };

        match unquote(json) {
            Some(text) => *header == *text.as_bytes(),
            None => *header == *json.as_bytes() || is_same_integer(&header, json),
        }
    }
}

/// Tells whether a backend could take one of these headers for `Mcp-Method` or `Mcp-Name`.
#[inline(never)]
pub fn has_method_or_name(headers: &Headers) -> bool {
    headers.has_in_any_variant(METHOD_HEADER) || headers.has_in_any_variant(NAME_HEADER)
}

/// Tells whether a backend could take a header of this name for one that mirrors the body.
pub fn is_mirror(name: &[u8]) -> bool {
    strip_parameter_prefix(name).is_some()
        || same_to_backends(name, METHOD_HEADER)
        || same_to_backends(name, NAME_HEADER)
}

/// Returns what follows `Mcp-Param-` in a header's name, or `None` if the name does not start so.
fn strip_parameter_prefix(name: &[u8]) -> Option<&[u8]> {
    let (prefix, rest) = name.split_at_checked(PARAMETER_PREFIX.len())?;
    if same_to_backends(prefix, PARAMETER_PREFIX) { Some(rest) } else { None }
}

/// Returns the text that all values of a repeated header share. A value is `None` if it could not be decoded.
/// It fails if they differ or if one is not UTF-8, since no body could agree with them then.
fn single_text<'a>(values: impl Iterator<Item = Option<Cow<'a, [u8]>>>) -> Result<Option<String>, Cause> {
    let mut shared = None;
    for value in values {
        let bytes = value.ok_or(Cause::HeaderMismatch)?;
        let text = String::from_utf8(bytes.into_owned()).map_err(|_| Cause::HeaderMismatch)?;
        if shared.is_some_and(|earlier: String| earlier != text) {
            return Err(Cause::HeaderMismatch);
        }
        shared = Some(text);
    }
    Ok(shared)
}

/// Drops case and punctuation from a name, because `Tenant-Id` is the usual header for `tenant_id` and for `tenantId`.
fn comparable_name(name: &str) -> String {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Tells whether the header is an integer with the value of this JSON number. The body may have `5.0` for `5`.
fn is_same_integer(header: &[u8], json: &str) -> bool {
    let Ok(text) = str::from_utf8(header) else { return false };
    let Ok(integer) = text.parse::<i64>() else { return false };
    Decimal::of_json(&integer.to_string()) == Decimal::of_json(json)
}

/// Decodes a value of the form `=?base64?...?=`, and returns any other as it is. Returns `None` for invalid base64.
fn decode(value: &[u8]) -> Option<Cow<'_, [u8]>> {
    match value.strip_prefix(b"=?base64?").and_then(|rest| rest.strip_suffix(b"?=")) {
        Some(encoded) => STANDARD.decode_to_vec(encoded).ok().map(Cow::Owned),
        None => Some(Cow::Borrowed(value)),
    }
}
