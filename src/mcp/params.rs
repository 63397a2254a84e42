//! Finds the tools, prompts and resources that a message's `params` name. Where they stand depends on the method.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::method::Method;
use super::picked::Picked;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::members::unquote;
use crate::policy::rules::mcp_rules::{Primitive, PrimitiveKind};
use crate::policy::rules::uri::template;

/// What is left of the limits that all messages of a body share.
pub(super) struct RemainingLimits {
    pub uri_bytes: usize,
    pub subscriptions: usize,
}

/// Returns what a message with this method acts on. For a `tools/call`, that is the tool in `params.name`.
pub(super) fn primitives<'a>(
    method: Method,
    params: &Picked<'a>,
    remaining: &mut RemainingLimits,
) -> Result<Vec<Primitive<'a>>, Cause> {
    match method {
        Method::CallTool => required_primitive(params, PrimitiveKind::Tool),
        Method::GetPrompt => required_primitive(params, PrimitiveKind::Prompt),
        Method::ReadResource | Method::ReadDirectory | Method::Unsubscribe => {
            required_primitive(params, PrimitiveKind::Uri)
        }
        Method::Subscribe => match params.member("uri")?.text()? {
            Some(uri) => Ok(vec![Primitive::Subscription(uri)]),
            None => Ok(vec![Primitive::Missing(PrimitiveKind::Uri)]),
        },
        Method::Complete => completion_primitives(params, remaining),
        Method::Listen => listen_primitives(params, remaining),
        // An extension's method may act on more than it names, so `Unknown` keeps a public name from opening it.
        Method::Extension(kind) => match optional_primitive(params, kind)? {
            Some(primitive) => Ok(vec![primitive, Primitive::Unknown]),
            None => Ok(vec![Primitive::Unknown]),
        },
        Method::List | Method::ListResources | Method::Discover | Method::Task | Method::Other => Ok(Vec::new()),
    }
}

/// Returns the value that `Mcp-Name` must have for this message, or `None` if the filter knows of none.
pub(super) fn mirrored_name<'a>(
    method: Method,
    params: &Picked<'a>,
    primitives: &[Primitive<'a>],
) -> Result<Option<Cow<'a, str>>, Cause> {
    match method {
        Method::Complete | Method::Listen => Ok(None),
        Method::Task => params.member("taskId")?.text(),
        _ => match primitives {
            [Primitive::Tool(name) | Primitive::Prompt(name)] => Ok(Some(name.clone())),
            [Primitive::Uri(uri) | Primitive::Subscription(uri)] => Ok(Some(uri.clone())),
            _ => Ok(None),
        },
    }
}

/// Reads the one primitive of a method that must name one. If it is `Missing`, the rules decide whether to refuse the
/// message or to let the server answer it.
fn required_primitive<'a>(params: &Picked<'a>, kind: PrimitiveKind) -> Result<Vec<Primitive<'a>>, Cause> {
    let primitive = optional_primitive(params, kind)?.unwrap_or(Primitive::Missing(kind));
    Ok(vec![primitive])
}

fn optional_primitive<'a>(params: &Picked<'a>, kind: PrimitiveKind) -> Result<Option<Primitive<'a>>, Cause> {
    Ok(match kind {
        PrimitiveKind::Tool => params.member("name")?.name()?.map(Primitive::Tool),
        PrimitiveKind::Prompt => params.member("name")?.name()?.map(Primitive::Prompt),
        PrimitiveKind::Uri => params.member("uri")?.text()?.map(Primitive::Uri),
    })
}

/// Reads a `completion/complete`, whose `ref` names a prompt or a URI template.
#[inline(never)]
fn completion_primitives<'a>(
    params: &Picked<'a>,
    remaining: &mut RemainingLimits,
) -> Result<Vec<Primitive<'a>>, Cause> {
    // Go writes the field that it does not mean as `""`, so an empty one counts as absent.
    let reference = params.member("ref")?;
    let prompt = reference.member("name")?.name()?.filter(|name| !name.is_empty());
    let template = reference.member("uri")?.text()?.filter(|uri| !uri.is_empty());

    let has_field_of_its_type = match reference.member("type")?.text()?.as_deref() {
        Some("ref/prompt") => prompt.is_some(),
        Some("ref/resource") => template.is_some(),
        _ => false,
    };
    if !has_field_of_its_type {
        return Err(Cause::InvalidMessage);
    }

    // If both fields are there, both are checked, whatever `type` says.
    let mut primitives = Vec::new();
    if let Some(prompt) = prompt {
        primitives.push(Primitive::Prompt(prompt));
    }
    if let Some(template) = template {
        let pattern = completion_pattern(&template, params, remaining)?;
        primitives.push(Primitive::Completions(template, pattern));
    }
    Ok(primitives)
}

/// Returns a pattern for the URIs that a completion could reveal: the template's expansions in which the argument
/// starts with what has been typed. For `file:///{path}`, with `docs/` typed for `path`, that is `file:///docs/*`.
fn completion_pattern(template: &str, params: &Picked<'_>, remaining: &mut RemainingLimits) -> Result<String, Cause> {
    let argument = params.member("argument")?;
    let argument_name = argument.member("name")?.raw().and_then(unquote);
    let typed = argument.member("value")?.raw().and_then(unquote).unwrap_or_default();
    let typed = typed.trim_start_matches("./");
    // The context holds the values that the client has already chosen for other variables.
    let context = params.member("context")?.member("arguments")?.raw().unwrap_or("{}");

    // A template may repeat a variable, and each occurrence takes a copy of its value.
    let max_copied_bytes = template.matches('{').count().saturating_mul(typed.len() + context.len());
    let is_within_limit = max_copied_bytes <= remaining.uri_bytes;
    remaining.uri_bytes = remaining.uri_bytes.saturating_sub(max_copied_bytes);

    if is_within_limit
        && let Some(argument_name) = argument_name
        && template::variables(template).any(|variable| variable == argument_name)
        && let Some(context) = Json::parse_object(context.as_bytes())
    {
        return Ok(template::expansions(template, |variable| {
            if variable == argument_name {
                return Some(format!("{typed}*"));
            }
            context.text_at(variable).filter(|value| !value.is_empty()).map(str::to_owned)
        }));
    }

    // The pattern cannot be narrowed, so every variable may have any value. If the argument is not one of the
    // template's variables, for example, nothing tells which of them the server completes.
    Ok(template::expansions(template, |_| None))
}

/// Reads a `subscriptions/listen`, whose `notifications` name the resources and tasks to hear about.
#[inline(never)]
fn listen_primitives<'a>(params: &Picked<'a>, remaining: &mut RemainingLimits) -> Result<Vec<Primitive<'a>>, Cause> {
    let notifications = params.member("notifications")?;
    if matches!(params, Picked::NotAnObject) || matches!(notifications, Picked::NotAnObject) {
        return Err(Cause::InvalidMessage);
    }

    let subscriptions = notifications.member("resourceSubscriptions")?.raw().unwrap_or("[]");
    let uris: Vec<&RawValue> = serde_json::from_str(subscriptions).map_err(|_| Cause::InvalidMessage)?;
    remaining.subscriptions = remaining.subscriptions.checked_sub(uris.len()).ok_or(Cause::TooManySubscriptions)?;
    let names_tasks = notifications.member("taskIds")?.raw().is_some();

    let mut primitives = Vec::new();
    for uri in uris {
        let uri = unquote(uri.get()).ok_or(Cause::InvalidMessage)?;
        primitives.push(Primitive::Subscription(uri));
    }
    // Only the server knows which call a task came from.
    if names_tasks {
        primitives.push(Primitive::Unknown);
    }
    Ok(primitives)
}
