//! One case: a caller, a request, and the outcome that is expected.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::{Config, child_place, suggest};
use serde_json::json;

use crate::finding::Finding;
use crate::load::listed;
use crate::simulation::{Request, header};

const KEYS: [&str; 12] =
    ["name", "claims", "tool", "prompt", "uri", "body", "arguments", "url", "method", "headers", "times", "expect"];
/// The key that stands for each MCP method, and its name in `params`.
const CALLS: [(&str, &str, &str); 3] =
    [("tool", "tools/call", "name"), ("prompt", "prompts/get", "name"), ("uri", "resources/read", "uri")];
const OUTCOMES: [&str; 5] = ["allowed", "denied", "served", "unavailable", "reported"];
const MOST_TIMES: u32 = 100_000;

pub struct Case {
    pub name: String,
    pub line: usize,
    pub claims: Option<Json>,
    pub request: Request,
    pub times: u32,
    /// An outcome, or an outcome and a cause.
    pub expect: String,
}

/// The key at fault, or none for the case as a whole, and what is wrong.
type Mistake = (&'static str, String);

/// Where a case's request goes unless the case gives a full URL.
pub struct DefaultUrl {
    origin: String,
    path: String,
}

/// The MCP endpoint, or else the identifier, of a config's only resource. A template has no one URL.
pub fn default_url(document: &Json, config: &Config) -> Option<DefaultUrl> {
    let ([written], [resource]) = (listed(document, "resources"), config.resources.as_slice()) else { return None };
    let identifier = WebUrl::parse(written.text_at("resource")?).ok()?;
    let path = resource.mcp_endpoints.first().map_or(identifier.path(), |endpoint| &endpoint.written);
    Some(DefaultUrl { origin: identifier.origin(), path: path.to_owned() })
}

impl Case {
    pub fn read(
        written: &Json,
        place: &str,
        line: usize,
        default_url: Option<&DefaultUrl>,
    ) -> Result<Self, Vec<Finding>> {
        let no_object =
            || vec![Finding::error(place, "a case must be an object, with keys such as `tool` and `expect`")];
        let strangers =
            written.members().ok_or_else(no_object)?.iter().filter(|(key, _)| !KEYS.contains(&key.as_str()));
        let unknown = |(key, _): &(String, Json)| {
            Finding::error(child_place(place, key), format!("unknown key; {}", suggest(key, &KEYS)))
        };
        let unknown: Vec<_> = strangers.map(unknown).collect();
        if !unknown.is_empty() {
            return Err(unknown);
        }
        Self::from_keys(written, line, default_url).map_err(|(key, cause)| {
            vec![Finding::error(if key.is_empty() { place.into() } else { child_place(place, key) }, cause)]
        })
    }

    fn from_keys(written: &Json, line: usize, default_url: Option<&DefaultUrl>) -> Result<Self, Mistake> {
        let request = request(written, default_url)?;
        let claims = object(written, "claims")?.cloned();
        if claims.is_some() && request.headers.first("authorization").is_some() {
            return Err(("headers", "cannot hold Authorization beside `claims`, which make the token".into()));
        }
        let called = CALLS.iter().find_map(|(key, ..)| Some(format!("{key} {}", written.text_at(key)?)));
        let name = text(written, "name")?.map(str::to_owned).or(called).unwrap_or_else(|| request.line.clone());
        let times = match written.get("times") {
            None => Some(1),
            Some(Json::Number(number)) => number.as_u64().and_then(|times| u32::try_from(times).ok()),
            Some(_) => None,
        };
        let times = times.filter(|times| (1..=MOST_TIMES).contains(times));
        let times = times.ok_or_else(|| ("times", format!("must be a whole number from 1 to {MOST_TIMES}")))?;
        Ok(Self { name, line, claims, request, times, expect: expectation(written)? })
    }
}

fn expectation(written: &Json) -> Result<String, Mistake> {
    let expect =
        text(written, "expect")?.ok_or(("expect", "is required: `allowed` or `denied`, for example".into()))?;
    let outcome = expect.split('.').next().unwrap_or_default();
    match OUTCOMES.contains(&outcome) {
        true => Ok(expect.to_owned()),
        false => Err(("expect", format!("must start with an outcome; {}", suggest(outcome, &OUTCOMES)))),
    }
}

fn request(written: &Json, default_url: Option<&DefaultUrl>) -> Result<Request, Mistake> {
    let body = body(written)?;
    let (url, method) = (text(written, "url")?, text(written, "method")?);
    if body.is_none() && url.is_none() && method.is_none() {
        return Err(("", "the case makes no request: give `tool`, `prompt`, `uri`, `body`, `url` or `method`".into()));
    }
    let url = match url {
        Some(path) if path.starts_with('/') => default_url.map(|default| format!("{}{path}", default.origin)),
        Some(url) => Some(url.to_owned()),
        None => default_url.map(|default| format!("{}{}", default.origin, default.path)),
    };
    let url =
        url.ok_or(("url", "must be given in full, since the config has several resources or a template".into()))?;
    let headers = object(written, "headers")?.and_then(Json::members).unwrap_or_default().iter();
    let headers: Option<_> = headers.map(|(name, value)| header(name, value.as_text()?)).collect();
    let headers = headers.ok_or(("headers", "must give each header's name one line of text".into()))?;
    Request::new(&url, method, headers, body).map_err(|(key, reason)| (key, reason.into()))
}

fn body(written: &Json) -> Result<Option<Vec<u8>>, Mistake> {
    let given: Vec<_> =
        ["tool", "prompt", "uri", "body"].into_iter().filter(|key| written.get(key).is_some()).collect();
    if let [first, second, ..] = given.as_slice() {
        return Err((second, format!("cannot stand beside `{first}`: a case makes one request")));
    }
    let arguments = object(written, "arguments")?;
    if arguments.is_some() && !matches!(given.as_slice(), ["tool" | "prompt"]) {
        return Err(("arguments", "needs `tool` or `prompt` beside it".into()));
    }
    for (key, method, parameter) in CALLS {
        if let Some(named) = text(written, key)? {
            let params = [(parameter, named.into())].into_iter().chain(arguments.map(|own| ("arguments", own.clone())));
            let message = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": Json::object(params) });
            return Ok(Some(message.to_string().into()));
        }
    }
    match written.get("body") {
        Some(Json::Null) => Err(("body", "has no value".into())),
        body => Ok(body.map(|body| body.as_text().map_or_else(|| body.to_string(), str::to_owned).into())),
    }
}

fn text<'a>(written: &'a Json, key: &'static str) -> Result<Option<&'a str>, Mistake> {
    let mistyped = || (key, "must be text: quote it, or leave the key out".into());
    written.get(key).map(|value| value.as_text().ok_or_else(mistyped)).transpose()
}

/// A key without a value is no way to leave it out: its members may have slipped out from under it.
fn object<'a>(written: &'a Json, key: &'static str) -> Result<Option<&'a Json>, Mistake> {
    match written.get(key) {
        Some(value) if value.members().is_none() => Err((key, "must be an object, or be left out".into())),
        value => Ok(value),
    }
}
