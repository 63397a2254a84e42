mod host;
mod http;
mod issuer;
mod proxy;
mod site;

pub use host::FakeHost;
pub use http::{Request, Response, remove};
pub use issuer::{SigningKey, claims, key_set};
pub use proxy::{Proxy, START, Seen};
pub use site::{Finished, Site, document, merged};

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse};
use oauth_resource_filter::config::Config;
use serde_json::Value;

pub const ISSUER: &str = "https://as.example.com";
pub const RESOURCE: &str = "https://rs.example.com/mcp";

pub fn config(document: &Value) -> Config {
    Config::load(document.to_string().as_bytes(), &|_| None).unwrap_or_else(|problems| panic!("{problems:?}"))
}

pub fn ok(body: &Value) -> Result<CalloutResponse, CalloutError> {
    Ok(CalloutResponse::new(200, body.to_string().into_bytes()))
}

/// Posts a body with a valid token, under these MCP rules. Gives the status, and whether the upstream got the body.
pub fn post_under(mcp: &Value, headers: &[(&str, &str)], body: &str) -> (u16, bool) {
    let request = headers.iter().fold(Request::post(body), |request, (name, value)| request.header(name, value));
    let finished = Site::mcp(mcp.clone()).send(request.scope("read"));
    (finished.response.status(), !finished.seen.body_forwarded.is_empty())
}

pub fn call_with(tool: &str, arguments: Value) -> Request {
    Request::rpc("tools/call", serde_json::json!({"name": tool, "arguments": arguments}))
}
