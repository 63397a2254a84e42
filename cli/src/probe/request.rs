//! The request that should need a token, and what the resource says to it.

use oauth_resource_filter::base::json::Json;
use ureq::http::HeaderMap;

use super::report::excerpt;
use crate::http::{self, Response, media_type};
use crate::remote::RemoteTarget;

/// Servers that keep the handshake and the lists public still guard calls. This one runs nothing and opens no session.
const MCP_CALL: &str =
    r#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"oauth-resource-probe","arguments":{}}}"#;

#[derive(Clone)]
pub struct Request {
    pub method: String,
    pub body: Option<String>,
}

pub struct Requests {
    pub first: Request,
    pub fallback: Option<Request>,
}

impl Requests {
    pub fn new(method: Option<String>, body: Option<String>) -> Result<Self, String> {
        if method.is_none() && body.is_none() {
            let first = Request { method: "POST".into(), body: Some(MCP_CALL.into()) };
            return Ok(Self { first, fallback: Some(Request { method: "GET".into(), body: None }) });
        }
        let method = method.map_or("POST".into(), |method| method.to_ascii_uppercase());
        let takes_body = matches!(method.as_str(), "POST" | "PUT" | "PATCH");
        if !takes_body && !matches!(method.as_str(), "GET" | "HEAD" | "DELETE") {
            return Err("--method must be GET, HEAD, POST, PUT, PATCH or DELETE".into());
        }
        if let Some(body) = &body {
            Json::parse(body.as_bytes()).map_err(|reason| format!("--body is not JSON: {reason}"))?;
            if !takes_body {
                return Err(format!("--body needs POST, PUT or PATCH, not {method}"));
            }
        }
        Ok(Self { first: Request { method, body }, fallback: None })
    }
}

impl Request {
    pub fn send(&self, target: &RemoteTarget, extra: Option<(&str, &str)>) -> Result<Answer, http::Error> {
        let mut headers = vec![("accept", "application/json, text/event-stream")];
        headers.extend(self.body.is_some().then_some(("content-type", "application/json")));
        headers.extend(extra);
        let response = target.client.send(&self.method, &target.url, &headers, self.body.as_deref())?;
        Ok(Answer::read(self.clone(), response))
    }
}

pub struct Answer {
    pub request: Request,
    pub status: u16,
    pub headers: HeaderMap,
    body: Option<Json>,
}

impl Answer {
    fn read(request: Request, response: Response) -> Self {
        let (status, headers) = (response.status, response.headers.clone());
        // The head is the answer. A body only adds to it, and an event stream would never end.
        let is_json = media_type(&headers).is_some_and(|media_type| media_type.ends_with("json"));
        let body = is_json.then(|| response.into_body().ok()).flatten().and_then(|body| Json::parse(&body).ok());
        Self { request, status, headers, body }
    }

    pub fn is_denial(&self) -> bool {
        self.status == 401 || !self.challenges_in_result().is_empty()
    }

    pub fn challenges(&self) -> Vec<&[u8]> {
        let in_headers = self.headers.get_all("www-authenticate").iter().map(|value| value.as_bytes());
        if self.status == 401 { in_headers.collect() } else { self.challenges_in_result() }
    }

    /// ChatGPT's way of asking for a sign-in.
    fn challenges_in_result(&self) -> Vec<&[u8]> {
        let body = self.body.as_ref().filter(|_| self.status == 200);
        let listed = body.and_then(|body| body.get("result")?.get("_meta")?.get("mcp/www_authenticate"));
        listed.into_iter().flat_map(Json::one_or_many).filter_map(Json::as_text).map(str::as_bytes).collect()
    }

    /// The status, with the server's own reason if it gives one.
    pub fn summary(&self) -> String {
        let body = self.body.as_ref();
        let reason =
            body.and_then(|body| body.text_at("error_description").or_else(|| body.get("error")?.text_at("message")));
        reason.map_or(self.status.to_string(), |reason| format!("{} ({})", self.status, excerpt(reason)))
    }
}
