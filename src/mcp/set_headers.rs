//! Works out the `Mcp-Method` and `Mcp-Name` that `mcp.set_headers` gives a request, from its body.
//!
//! Later filters decide by these headers alone, and compare them as plain text. So a body is refused unless the two
//! headers say what it asks for, in the one spelling that such a filter expects.

use super::message::{Message, ParsedBody};
use super::method::Method;
use super::mirror::MirrorHeaders;
use crate::base::cause::Cause;
use crate::policy::rules::mcp_rules::{Primitive, normalize_method};

/// A longer value could take the request's headers past what a proxy or a server accepts.
const MAX_VALUE_BYTES: usize = 4096;

const BATCH: Cause = Cause::UnfitForHeaders("This server takes no batch: send one message in each request");
const NO_NAME: Cause = Cause::UnfitForHeaders("The message does not name its tool, prompt or resource");
const MISSPELT_METHOD: Cause = Cause::UnfitForHeaders("The method must be written in lower case, as MCP writes it");
const UNSAFE_VALUE: Cause = Cause::UnfitForHeaders(
    "A method, name or URI must be 1 to 4096 characters of printable ASCII, with no space at either end, and must not \
     look like a base64 header value. Percent-encode other characters in a URI",
);

/// These are the values of the two headers.
pub struct CheckedHeaders {
    pub method: String,
    pub name: Option<String>,
}

/// Gives the headers for a body whose messages agree with those that the client has `sent`. It gives `None` if the body
/// asks for nothing, as a response does. With `may_be_other_json`, the path takes other JSON than MCP's too.
#[inline(never)]
pub(super) fn of_body(
    body: &ParsedBody<'_>,
    sent: &MirrorHeaders,
    may_be_other_json: bool,
) -> Result<Option<CheckedHeaders>, Cause> {
    let request = body.messages.iter().find(|message| message.method_name.is_some());
    if body.is_batch && (request.is_some() || !may_be_other_json) {
        return Err(BATCH);
    }
    let checked = match request {
        Some(message) => of_message(message)?,
        None => None,
    };

    let name = checked.as_ref().and_then(|checked| checked.name.as_deref());
    if !sent.names_only(name) {
        return Err(Cause::UnvouchedHeader);
    }
    Ok(checked)
}

fn of_message(message: &Message<'_>) -> Result<Option<CheckedHeaders>, Cause> {
    let Some(method) = message.method_name.as_deref() else { return Ok(None) };
    // A server that ignores case would run `Tools/Call`, which a policy about `tools/call` would not have seen.
    if Method::is_known(&normalize_method(method)) && !Method::is_known(method) {
        return Err(MISSPELT_METHOD);
    }

    let name = match (message.method, message.primitives.first()) {
        (_, Some(Primitive::Missing(_))) => return Err(NO_NAME),
        (Method::Extension(_), Some(Primitive::Tool(name) | Primitive::Prompt(name) | Primitive::Uri(name))) => {
            Some(name)
        }
        _ => message.mirrored_name.as_ref(),
    };
    let name = match name {
        Some(name) => Some(header_value(name)?),
        None => None,
    };
    Ok(Some(CheckedHeaders { method: header_value(method)?, name }))
}

/// Gives the text back, unless MCP would have a client wrap it in base64.
fn header_value(text: &str) -> Result<String, Cause> {
    let is_printable = text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    let has_outer_space = text.starts_with(' ') || text.ends_with(' ');
    let looks_wrapped = text.starts_with("=?base64?") && text.ends_with("?=");
    if text.is_empty() || text.len() > MAX_VALUE_BYTES || !is_printable || has_outer_space || looks_wrapped {
        return Err(UNSAFE_VALUE);
    }
    Ok(text.to_owned())
}
