//! Sends the request that should need a token, and reads the resource's response to it.

use oauth_resource_filter::base::json::Json;
use ureq::http::HeaderMap;

use super::report::excerpt;
use crate::http::{self, Response, media_type};
use crate::remote::RemoteTarget;

/// The probe calls a tool, because servers that keep the handshake and the lists public still guard calls. The tool
/// does not exist, so the call runs nothing and opens no session.
const MCP_CALL: &str =
    r#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"oauth-resource-probe","arguments":{}}}"#;

/// A request to the probed URL.
#[derive(Clone)]
pub struct ProbeRequest {
    pub method: String,
    pub body: Option<String>,
}

impl ProbeRequest {
    pub fn mcp_call() -> Self {
        Self { method: "POST".into(), body: Some(MCP_CALL.into()) }
    }

    pub fn send(
        &self,
        target: &RemoteTarget,
        extra_header: Option<(&str, &str)>,
    ) -> Result<ProbeResponse, http::Error> {
        let mut headers = vec![("accept", "application/json, text/event-stream")];
        if self.body.is_some() {
            headers.push(("content-type", "application/json"));
        }
        if let Some(header) = extra_header {
            headers.push(header);
        }

        let response = target.client.send(&self.method, &target.url, &headers, self.body.as_deref())?;
        Ok(ProbeResponse::read(self.clone(), response))
    }
}

/// The requests with which the probe tries to get a 401.
pub struct ProbeRequests {
    pub first: ProbeRequest,
    /// This is sent if the server rejects the first before it looks for a token.
    pub fallback: Option<ProbeRequest>,
}

impl ProbeRequests {
    /// Reads `--method` and `--body`. With neither, the probe sends an MCP call and falls back to GET.
    pub fn new(method: Option<String>, body: Option<String>) -> Result<Self, String> {
        if method.is_none() && body.is_none() {
            let get = ProbeRequest { method: "GET".into(), body: None };
            return Ok(Self { first: ProbeRequest::mcp_call(), fallback: Some(get) });
        }

        let method = method.as_deref().unwrap_or("POST").to_ascii_uppercase();
        let takes_body = match method.as_str() {
            "POST" | "PUT" | "PATCH" => true,
            "GET" | "HEAD" | "DELETE" => false,
            _ => return Err("--method must be GET, HEAD, POST, PUT, PATCH or DELETE".into()),
        };
        if let Some(body) = &body {
            Json::parse(body.as_bytes()).map_err(|reason| format!("--body is not JSON: {reason}"))?;
            if !takes_body {
                return Err(format!("--body needs POST, PUT or PATCH, not {method}"));
            }
        }
        Ok(Self { first: ProbeRequest { method, body }, fallback: None })
    }
}

/// The resource's response, with the request that it answers.
pub struct ProbeResponse {
    pub request: ProbeRequest,
    pub status: u16,
    pub headers: HeaderMap,
    /// The body is kept only if it is JSON.
    body: Option<Json>,
}

impl ProbeResponse {
    fn read(request: ProbeRequest, response: Response) -> Self {
        let status = response.status;
        let headers = response.headers.clone();
        Self { request, status, headers, body: json_body(response) }
    }

    /// Tells whether the response asks the client to sign in.
    pub fn is_denial(&self) -> bool {
        self.status == 401 || !self.challenges_in_tool_result().is_empty()
    }

    /// Returns the values of a 401's `WWW-Authenticate` headers, or else those in a tool result.
    pub fn challenges(&self) -> Vec<&[u8]> {
        if self.status != 401 {
            return self.challenges_in_tool_result();
        }
        self.headers.get_all("www-authenticate").iter().map(|value| value.as_bytes()).collect()
    }

    /// Returns the challenges in a tool result's `_meta`, which is how a server asks ChatGPT to sign in.
    fn challenges_in_tool_result(&self) -> Vec<&[u8]> {
        if self.status != 200 {
            return Vec::new();
        }
        let meta = self.body.as_ref().and_then(|body| body.get("result")?.get("_meta"));
        let Some(challenges) = meta.and_then(|meta| meta.get("mcp/www_authenticate")) else { return Vec::new() };
        challenges.one_or_many().iter().filter_map(Json::as_text).map(str::as_bytes).collect()
    }

    /// Returns the status, with the server's own reason if it gives one.
    pub fn summary(&self) -> String {
        match self.reason() {
            Some(reason) => format!("{} ({})", self.status, excerpt(reason)),
            None => self.status.to_string(),
        }
    }

    /// Returns the text of an OAuth error or of a JSON-RPC error.
    fn reason(&self) -> Option<&str> {
        let body = self.body.as_ref()?;
        body.text_at("error_description").or_else(|| body.get("error")?.text_at("message"))
    }
}

/// Reads the body only if it is JSON, because an event stream would never end. An unreadable body is no error: the
/// checks need the head, and a body only adds to it.
fn json_body(response: Response) -> Option<Json> {
    if !media_type(&response.headers)?.ends_with("json") {
        return None;
    }
    let body = response.into_body().ok()?;
    Json::parse(&body).ok()
}

#[cfg(test)]
impl ProbeResponse {
    /// Makes a response to the default request, with no server.
    pub fn made_up(status: u16, headers: &[(&'static str, &str)], body: &str) -> Self {
        Self::read(ProbeRequest::mcp_call(), Response::made_up(status, headers, body))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const JSON: (&str, &str) = ("content-type", "application/json");

    fn requests(method: Option<&str>, body: Option<&str>) -> Result<ProbeRequests, String> {
        ProbeRequests::new(method.map(String::from), body.map(String::from))
    }

    #[test]
    fn only_the_default_request_has_a_fallback() {
        assert_eq!(requests(None, None).unwrap().fallback.unwrap().method, "GET");
        assert_eq!(requests(None, Some("{}")).unwrap().first.method, "POST");

        let chosen = requests(Some("delete"), None).unwrap();
        assert_eq!(chosen.first.method, "DELETE");
        assert!(chosen.fallback.is_none());
    }

    #[test]
    fn a_method_and_a_body_must_fit() {
        assert!(requests(Some("TRACE"), None).err().unwrap().starts_with("--method must be"));
        assert!(requests(None, Some("{")).err().unwrap().starts_with("--body is not JSON"));
        assert_eq!(requests(Some("get"), Some("{}")).err().unwrap(), "--body needs POST, PUT or PATCH, not GET");
    }

    #[test]
    fn a_challenge_counts_in_the_header_of_a_401_or_in_the_result_of_a_200() {
        let headers = [JSON, ("www-authenticate", "Bearer")];
        let result = r#"{"result": {"_meta": {"mcp/www_authenticate": ["DPoP"]}}}"#;
        assert_eq!(ProbeResponse::made_up(401, &headers, result).challenges(), [b"Bearer"]);
        assert_eq!(ProbeResponse::made_up(200, &headers, result).challenges(), [b"DPoP"]);
        assert!(!ProbeResponse::made_up(403, &headers, result).is_denial());
    }

    #[test]
    fn the_summary_quotes_a_reason_only_from_json() {
        let body = r#"{"error": {"message": "no session"}}"#;
        assert_eq!(ProbeResponse::made_up(400, &[JSON], body).summary(), "400 (no session)");
        assert_eq!(ProbeResponse::made_up(400, &[("content-type", "text/event-stream")], body).summary(), "400");
    }
}
