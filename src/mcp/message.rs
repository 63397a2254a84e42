//! JSON-RPC messages: their methods, what those name, and the errors that answer them.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::method::Method;
use super::pick::{ARGUMENTS, Picked, RAW, Shape};
use crate::base::cause::Cause;
use crate::base::hash::Set;
use crate::base::json::{Json, without_byte_order_mark};
use crate::base::limits::Limits;
use crate::base::members::unquote;
use crate::base::nesting::is_deeper_than;
use crate::policy::rules::arguments::CallArguments;
use crate::policy::rules::mcp_rules::{Named, Primitive, PrimitiveKind};
use crate::policy::rules::uri::template;

pub(super) const LONGEST_ID: usize = 1024;

static MESSAGE: Shape = Shape(&[
    ("id", RAW),
    ("method", RAW),
    (
        "params",
        Shape(&[
            ("name", RAW),
            ("uri", RAW),
            ("arguments", ARGUMENTS),
            ("taskId", RAW),
            ("ref", Shape(&[("type", RAW), ("name", RAW), ("uri", RAW)])),
            ("argument", Shape(&[("name", RAW), ("value", RAW)])),
            ("context", Shape(&[("arguments", RAW)])),
            ("notifications", Shape(&[("resourceSubscriptions", RAW), ("taskIds", RAW)])),
        ]),
    ),
]);

#[derive(Debug, PartialEq)]
pub struct Body<'a> {
    pub messages: Vec<Message<'a>>,
    pub is_batch: bool,
}

#[derive(Debug, PartialEq)]
pub struct Message<'a> {
    /// As JSON text, if it is fit to be echoed.
    pub id: Option<&'a str>,
    /// `None` for a response.
    pub method_name: Option<Cow<'a, str>>,
    pub method: Method,
    pub primitives: Vec<Primitive<'a>>,
    /// `None` unless it calls a tool or a prompt.
    pub arguments: Option<CallArguments<'a>>,
    /// What `Mcp-Name` has to say.
    pub mirrored_name: Option<Cow<'a, str>>,
}

impl Message<'_> {
    pub fn named(&self) -> Named<'_> {
        Named { method: self.method_name.as_deref(), primitives: &self.primitives, arguments: self.arguments.as_ref() }
    }

    /// Whether it has the primitive that its method acts on, if there is one.
    pub(super) fn names_all(&self) -> bool {
        !self.primitives.is_empty()
            || matches!(
                self.method,
                Method::List | Method::ListResources | Method::Discover | Method::Task | Method::Other
            )
    }
}

/// Why a body is refused, with the id of its only message if that much could be read.
#[derive(Debug, PartialEq)]
pub struct UnreadableBody<'a> {
    pub cause: Cause,
    pub id: Option<&'a str>,
}

pub fn read<'a>(
    body: &'a [u8],
    limits: &Limits,
    argument_keys: Option<&Set<String>>,
) -> Result<Body<'a>, UnreadableBody<'a>> {
    let text = str::from_utf8(without_byte_order_mark(body)).ok();
    let mut picked = text.and_then(|text| Picked::parse(text, &MESSAGE, limits.batch_messages, argument_keys));
    let read = match &mut picked {
        _ if is_deeper_than(body, limits.json_depth) => Err(Cause::TooDeep),
        Some(picked) => read_messages(picked, limits),
        None => Err(Cause::BrokenJson),
    };
    read.map_err(|cause| UnreadableBody { cause, id: picked.and_then(|message| id_of(&message).ok()?) })
}

fn read_messages<'a>(picked: &mut Picked<'a>, limits: &Limits) -> Result<Body<'a>, Cause> {
    let (each, is_batch) = match picked {
        Picked::Batch(each) if each.is_empty() => return Err(Cause::InvalidMessage),
        Picked::Batch(each) if each.len() > limits.batch_messages => return Err(Cause::BatchTooLong),
        Picked::Batch(each) => (each.as_mut_slice(), true),
        single => (std::slice::from_mut(single), false),
    };
    let mut left = *limits;
    let messages = each.iter_mut().map(|one| read_message(one, &mut left)).collect::<Result<Vec<_>, _>>()?;
    Ok(Body { messages, is_batch })
}

fn id_of<'a>(message: &Picked<'a>) -> Result<Option<&'a str>, Cause> {
    let is_id =
        |raw: &&str| raw.len() <= LONGEST_ID && raw.starts_with(|first: char| matches!(first, '"' | '-' | '0'..='9'));
    Ok(message.member("id")?.raw().filter(is_id))
}

fn read_message<'a>(message: &mut Picked<'a>, left: &mut Limits) -> Result<Message<'a>, Cause> {
    if !matches!(message, Picked::Object(..)) {
        return Err(Cause::InvalidMessage);
    }
    let id = id_of(message)?;
    let Some(method_name) = name_at(message, "method")? else {
        return Ok(Message {
            id,
            method_name: None,
            method: Method::Other,
            primitives: Vec::new(),
            arguments: None,
            mirrored_name: None,
        });
    };
    let (method, params) = (Method::parse(&method_name), message.member("params")?);
    let required = |kind| Ok::<_, Cause>(vec![named(params, kind)?.unwrap_or(Primitive::Missing(kind))]);
    let primitives = match method {
        Method::CallTool => required(PrimitiveKind::Tool)?,
        Method::GetPrompt => required(PrimitiveKind::Prompt)?,
        Method::ReadResource | Method::ReadDirectory | Method::Unsubscribe => required(PrimitiveKind::Uri)?,
        Method::Subscribe => {
            vec![params.member("uri")?.text()?.map_or(Primitive::Missing(PrimitiveKind::Uri), Primitive::Subscription)]
        }
        Method::Complete => completed(params, &mut left.uri_bytes)?,
        Method::Listen => listened_to(params, &mut left.subscriptions)?,
        Method::Extension(kind) => named(params, kind)?.into_iter().chain([Primitive::Unknown]).collect(),
        Method::List | Method::ListResources | Method::Discover | Method::Task | Method::Other => Vec::new(),
    };
    let mirrored_name = match (method, primitives.as_slice()) {
        (Method::Complete | Method::Listen, _) => None,
        (Method::Task, _) => params.member("taskId")?.text()?,
        (
            _,
            [Primitive::Tool(name) | Primitive::Prompt(name) | Primitive::Uri(name) | Primitive::Subscription(name)],
        ) => Some(name.clone()),
        _ => None,
    };
    // An extension's method may well run what it names.
    let is_call = matches!(
        method,
        Method::CallTool | Method::GetPrompt | Method::Extension(PrimitiveKind::Tool | PrimitiveKind::Prompt)
    );
    Ok(Message {
        arguments: is_call.then(|| message.take_arguments()),
        id,
        method_name: Some(method_name),
        method,
        primitives,
        mirrored_name,
    })
}

fn named<'a>(object: &Picked<'a>, kind: PrimitiveKind) -> Result<Option<Primitive<'a>>, Cause> {
    Ok(match kind {
        PrimitiveKind::Tool => name_at(object, "name")?.map(Primitive::Tool),
        PrimitiveKind::Prompt => name_at(object, "name")?.map(Primitive::Prompt),
        PrimitiveKind::Uri => object.member("uri")?.text()?.map(Primitive::Uri),
    })
}

/// Servers differ on what becomes of a control character, so a name may have none.
fn name_at<'a>(object: &Picked<'a>, key: &str) -> Result<Option<Cow<'a, str>>, Cause> {
    match object.member(key)?.text()? {
        Some(name) if name.contains(char::is_control) => Err(Cause::InvalidMessage),
        name => Ok(name),
    }
}

/// Whatever `type` says, both are checked if both are there. Go writes the one that is not meant as `""`.
fn completed<'a>(params: &Picked<'a>, bytes_left: &mut usize) -> Result<Vec<Primitive<'a>>, Cause> {
    let reference = params.member("ref")?;
    let name = name_at(reference, "name")?.filter(|name| !name.is_empty());
    let uri = reference.member("uri")?.text()?.filter(|uri| !uri.is_empty());
    match (reference.member("type")?.text()?.as_deref(), &name, &uri) {
        (Some("ref/prompt"), Some(_), _) | (Some("ref/resource"), _, Some(_)) => {}
        _ => return Err(Cause::InvalidMessage),
    }
    let completions = uri.map(|uri| completions(uri, params, bytes_left)).transpose()?;
    Ok(name.map(Primitive::Prompt).into_iter().chain(completions).collect())
}

/// The template's expansions in which the argument starts with what has been typed.
fn completions<'a>(
    template: Cow<'a, str>,
    params: &Picked<'a>,
    bytes_left: &mut usize,
) -> Result<Primitive<'a>, Cause> {
    let argument = params.member("argument")?;
    let name = argument.member("name")?.raw().and_then(unquote);
    let typed = argument.member("value")?.raw().and_then(unquote).unwrap_or_default();
    let typed = typed.trim_start_matches("./");
    let context = params.member("context")?.member("arguments")?.raw().unwrap_or("{}");
    // A template may repeat a variable, and each time takes a copy of its value.
    let left = bytes_left.checked_sub(template.matches('{').count().saturating_mul(typed.len() + context.len()));
    *bytes_left = left.unwrap_or_default();
    // If the argument is none of the template's, nothing tells which of them the server completes.
    let name = name.filter(|name| left.is_some() && template::variables(&template).any(|own| own == name));
    let known = name.and_then(|name| Some((name, Json::parse_object(context.as_bytes())?)));
    let pattern = template::expansions(&template, |variable| match known.as_ref()? {
        (name, _) if name == variable => Some(format!("{typed}*")),
        (_, context) => context.text_at(variable).filter(|value| !value.is_empty()).map(str::to_owned),
    });
    Ok(Primitive::Completions(template, pattern))
}

fn listened_to<'a>(params: &Picked<'a>, subscriptions_left: &mut usize) -> Result<Vec<Primitive<'a>>, Cause> {
    let filter = params.member("notifications")?;
    if [params, filter].iter().any(|picked| matches!(picked, Picked::NotAnObject)) {
        return Err(Cause::InvalidMessage);
    }
    let listed = filter.member("resourceSubscriptions")?.raw().unwrap_or("[]");
    let uris: Vec<&RawValue> = serde_json::from_str(listed).map_err(|_| Cause::InvalidMessage)?;
    *subscriptions_left = subscriptions_left.checked_sub(uris.len()).ok_or(Cause::TooManySubscriptions)?;
    let tasks = filter.member("taskIds")?.raw().map(|_| Ok(Primitive::Unknown));
    let uris = uris.iter().map(|uri| unquote(uri.get()).map(Primitive::Subscription).ok_or(Cause::InvalidMessage));
    uris.chain(tasks).collect()
}

/// A JSON-RPC error response. `id` is JSON text, and `message` has nothing that needs an escape.
pub fn error(id: Option<&str>, code: i32, message: &str) -> String {
    // JSON-RPC would have a null here, which MCP's schema and SDKs refuse.
    let id = id.map(|id| format!(r#""id":{id},"#)).unwrap_or_default();
    format!(r#"{{"jsonrpc":"2.0",{id}"error":{{"code":{code},"message":"{message}"}}}}"#)
}
