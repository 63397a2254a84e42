//! Builds the request that a case describes.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use serde_json::json;

use super::fields::{CaseError, optional_object, optional_text};
use crate::load::listed;
use crate::simulation::{SimulatedRequest, header};

/// A key of a case that stands for a whole MCP call.
pub struct McpShorthand {
    pub key: &'static str,
    method: &'static str,
    /// The member of `params` that gets the key's value.
    parameter: &'static str,
}

pub const MCP_SHORTHANDS: [McpShorthand; 3] = [
    McpShorthand { key: "tool", method: "tools/call", parameter: "name" },
    McpShorthand { key: "prompt", method: "prompts/get", parameter: "name" },
    McpShorthand { key: "uri", method: "resources/read", parameter: "uri" },
];

/// Each of these keys gives the request its body, so a case may have only one of them.
const BODY_KEYS: [&str; 4] = ["tool", "prompt", "uri", "body"];

/// Where a case's request goes unless the case gives a full URL.
pub struct DefaultUrl {
    origin: String,
    path: String,
}

impl DefaultUrl {
    /// Returns the MCP endpoint, or else the identifier, of a config's only resource. A config with several resources
    /// or with a template has no single URL.
    pub fn of(document: &Json, config: &Config) -> Option<Self> {
        let [resource] = config.resources.as_slice() else { return None };
        let [resource_json] = listed(document, "resources") else { return None };
        let identifier = WebUrl::parse(resource_json.text_at("resource")?).ok()?;

        let path: &str = match resource.mcp_endpoints.first() {
            Some(endpoint) => &endpoint.written,
            None => identifier.path(),
        };
        Some(Self { origin: identifier.origin(), path: path.to_owned() })
    }
}

pub fn read(case: &Json, default_url: Option<&DefaultUrl>) -> Result<SimulatedRequest, CaseError> {
    let body = body(case)?;
    let url = optional_text(case, "url")?;
    let method = optional_text(case, "method")?;
    if body.is_none() && url.is_none() && method.is_none() {
        let message = "the case makes no request: give `tool`, `prompt`, `uri`, `body`, `url` or `method`";
        return Err(CaseError::of_whole_case(message));
    }

    let url = full_url(url, default_url)?;
    let headers = headers(case)?;
    SimulatedRequest::new(&url, method, headers, body).map_err(|(key, reason)| CaseError::at_key(key, reason))
}

/// Completes a case's `url`, which may be a full URL, a path, or absent.
fn full_url(url: Option<&str>, default_url: Option<&DefaultUrl>) -> Result<String, CaseError> {
    if let Some(url) = url
        && !url.starts_with('/')
    {
        return Ok(url.to_owned());
    }

    let Some(default_url) = default_url else {
        let message = "must be given in full, since the config has several resources or a template";
        return Err(CaseError::at_key("url", message));
    };
    let path = url.unwrap_or(&default_url.path);
    Ok(format!("{}{path}", default_url.origin))
}

fn headers(case: &Json) -> Result<Vec<(String, Vec<u8>)>, CaseError> {
    let members = optional_object(case, "headers")?.and_then(Json::members).unwrap_or_default();
    let mut headers = Vec::new();
    for (name, value) in members {
        let Some(header) = value.as_text().and_then(|text| header(name, text)) else {
            return Err(CaseError::at_key("headers", "must give each header's name one line of text"));
        };
        headers.push(header);
    }
    Ok(headers)
}

/// Returns the request's body, which is an MCP call, or the case's `body` as text or as JSON.
fn body(case: &Json) -> Result<Option<Vec<u8>>, CaseError> {
    let body_keys: Vec<&str> = BODY_KEYS.into_iter().filter(|key| case.get(key).is_some()).collect();
    if let [first, second, ..] = body_keys.as_slice() {
        return Err(CaseError::at_key(second, format!("cannot stand beside `{first}`: a case makes one request")));
    }

    let arguments = optional_object(case, "arguments")?;
    let takes_arguments = matches!(body_keys.as_slice(), ["tool" | "prompt"]);
    if arguments.is_some() && !takes_arguments {
        return Err(CaseError::at_key("arguments", "needs `tool` or `prompt` beside it"));
    }

    for shorthand in &MCP_SHORTHANDS {
        if let Some(name_or_uri) = optional_text(case, shorthand.key)? {
            return Ok(Some(mcp_call(shorthand, name_or_uri, arguments)));
        }
    }
    match case.get("body") {
        None => Ok(None),
        Some(Json::Null) => Err(CaseError::at_key("body", "has no value")),
        Some(Json::Text(text)) => Ok(Some(text.clone().into_bytes())),
        Some(value) => Ok(Some(value.to_string().into_bytes())),
    }
}

fn mcp_call(shorthand: &McpShorthand, name_or_uri: &str, arguments: Option<&Json>) -> Vec<u8> {
    let mut params = vec![(shorthand.parameter, Json::from(name_or_uri))];
    if let Some(arguments) = arguments {
        params.push(("arguments", arguments.clone()));
    }
    let message = json!({ "jsonrpc": "2.0", "id": 1, "method": shorthand.method, "params": Json::object(params) });
    message.to_string().into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body_of(case: &str) -> String {
        let case = Json::parse(case.as_bytes()).unwrap();
        String::from_utf8(body(&case).ok().unwrap().unwrap()).unwrap()
    }

    #[test]
    fn a_shorthand_becomes_a_json_rpc_call() {
        assert_eq!(
            body_of(r#"{"tool": "search", "arguments": {"q": 1}}"#),
            r#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"search","arguments":{"q":1}}}"#
        );
        assert_eq!(
            body_of(r#"{"uri": "file:///a"}"#),
            r#"{"jsonrpc":"2.0","id":1,"method":"resources/read","params":{"uri":"file:///a"}}"#
        );
    }

    #[test]
    fn a_body_is_sent_as_text_or_as_json() {
        assert_eq!(body_of(r#"{"body": "not json"}"#), "not json");
        assert_eq!(body_of(r#"{"body": {"a": [1]}}"#), r#"{"a":[1]}"#);
    }

    #[test]
    fn the_default_url_fills_in_what_a_case_leaves_out() {
        let default_url = DefaultUrl { origin: "https://a.example".into(), path: "/mcp".into() };
        let completed = |url| full_url(url, Some(&default_url)).ok().unwrap();
        assert_eq!(completed(None), "https://a.example/mcp");
        assert_eq!(completed(Some("/other")), "https://a.example/other");
        assert_eq!(completed(Some("https://b.example/")), "https://b.example/");
        assert!(full_url(Some("/other"), None).is_err());
    }
}
