//! Carries the SDK's messages over the tool's own HTTP client, so that every command has the same trust, proxy and
//! time limit. Listing sends one message at a time, so a call may block.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, OnceLock};

use futures::stream::BoxStream;
use oauth_resource_filter::base::secret::Secret;
use rmcp::ErrorData;
use rmcp::model::{ClientJsonRpcMessage, ClientRequest, JsonRpcRequest, RequestId, ServerJsonRpcMessage};
use rmcp::transport::streamable_http_client::{StreamableHttpClient, StreamableHttpError, StreamableHttpPostResponse};
use serde_json::json;
use sse_stream::Sse;
use ureq::http::{HeaderName, HeaderValue};

use super::refusal::ServerRefusal;
use super::response::read_message;
use crate::http::{self, Response, header};
use crate::remote::RemoteTarget;

const SESSION_HEADER: &str = "mcp-session-id";

/// The headers that the SDK adds to a request, such as the protocol version.
type SdkHeaders = HashMap<HeaderName, HeaderValue>;
type SdkError = StreamableHttpError<io::Error>;

/// The Streamable HTTP client that the SDK sends through. Its clones share `first_error`.
#[derive(Clone)]
pub struct McpTransport {
    target: Arc<RemoteTarget>,
    token: Option<Secret>,
    /// This is sent as `Host`, in place of the URL's own.
    host: Option<String>,
    first_error: Arc<OnceLock<String>>,
}

impl McpTransport {
    pub fn new(target: RemoteTarget, token: Option<Secret>) -> Self {
        Self { target: Arc::new(target), token, host: None, first_error: Arc::default() }
    }

    /// Calls the server under another `Host`. It sends no token, which that name might lead to another server.
    pub fn under_host(target: RemoteTarget, host: String) -> Self {
        Self { host: Some(host), ..Self::new(target, None) }
    }

    pub fn url(&self) -> &str {
        self.target.url.as_str()
    }

    /// Returns the error of the first message that failed, if any did.
    pub fn first_error(&self) -> Option<String> {
        self.first_error.get().cloned()
    }

    fn send(
        &self,
        method: &str,
        body: Option<&str>,
        session: Option<&str>,
        sdk_headers: &SdkHeaders,
    ) -> Result<Response, http::Error> {
        let credentials = self.token.as_ref().map(|token| format!("Bearer {}", token.expose()));

        let mut headers = vec![("accept", "application/json, text/event-stream")];
        if body.is_some() {
            headers.push(("content-type", "application/json"));
        }
        if let Some(host) = &self.host {
            headers.push(("host", host));
        }
        if let Some(session) = session {
            headers.push((SESSION_HEADER, session));
        }
        if let Some(credentials) = &credentials {
            headers.push(("authorization", credentials));
        }
        for (name, value) in sdk_headers {
            if let Ok(value) = value.to_str() {
                headers.push((name.as_str(), value));
            }
        }

        self.target.client.send(method, &self.target.url, &headers, body)
    }

    async fn post(
        &self,
        message: &ClientJsonRpcMessage,
        session: Option<&str>,
        sdk_headers: &SdkHeaders,
    ) -> Result<StreamableHttpPostResponse, String> {
        let body = json!(message).to_string();
        let response = self.send("POST", Some(&body), session, sdk_headers).map_err(|error| error.to_string())?;

        // Any message other than a request only needs to be accepted.
        let ClientJsonRpcMessage::Request(JsonRpcRequest { id, request, .. }) = message else {
            if (200..300).contains(&response.status) {
                return Ok(StreamableHttpPostResponse::Accepted);
            }
            return Err(ServerRefusal::read(response).describe(self.token.as_ref()));
        };

        let new_session = header(&response.headers, SESSION_HEADER);
        let reply = if response.status == 200 {
            read_reply(response, id).await?
        } else {
            ServerJsonRpcMessage::error(self.recoverable_error(request, response)?, Some(id.clone()))
        };
        Ok(StreamableHttpPostResponse::Json(reply, new_session))
    }

    /// Turns an HTTP error into a JSON-RPC error if listing can go on after it, and fails otherwise.
    fn recoverable_error(&self, request: &ClientRequest, response: Response) -> Result<ErrorData, String> {
        let status = response.status;
        let refusal = ServerRefusal::read(response);
        let rpc_error = refusal.rpc_error();

        // A server from before 2026-07-28 may refuse `server/discover` with any status, and often with no id.
        let is_discovery = matches!(request, ClientRequest::DiscoverRequest(_));
        let lacks_method = status == 404 && rpc_error.is_some();
        if !is_discovery && !lacks_method {
            return Err(refusal.describe(self.token.as_ref()));
        }
        Ok(rpc_error.unwrap_or_else(|| ErrorData::invalid_request(format!("status {status}"), None)))
    }
}

/// Reads the reply to the request `id`. An error counts as that reply, whatever id it has.
async fn read_reply(response: Response, id: &RequestId) -> Result<ServerJsonRpcMessage, String> {
    match read_message(response).await? {
        ServerJsonRpcMessage::Error(reply) => Ok(ServerJsonRpcMessage::error(reply.error, Some(id.clone()))),
        ServerJsonRpcMessage::Response(reply) if reply.id == *id => Ok(ServerJsonRpcMessage::Response(reply)),
        // Given any other message, the SDK would go on waiting for the right one.
        _ => Err("the server answers another request than the one that was sent".into()),
    }
}

impl StreamableHttpClient for McpTransport {
    type Error = io::Error;

    async fn post_message(
        &self,
        _url: Arc<str>,
        message: ClientJsonRpcMessage,
        session: Option<Arc<str>>,
        _token: Option<String>,
        sdk_headers: SdkHeaders,
    ) -> Result<StreamableHttpPostResponse, SdkError> {
        match self.post(&message, session.as_deref(), &sdk_headers).await {
            Ok(response) => Ok(response),
            Err(error) => {
                let first_error = self.first_error.get_or_init(|| error);
                Err(SdkError::Client(io::Error::other(first_error.clone())))
            }
        }
    }

    async fn delete_session(
        &self,
        _url: Arc<str>,
        session: Arc<str>,
        _token: Option<String>,
        sdk_headers: SdkHeaders,
    ) -> Result<(), SdkError> {
        match self.send("DELETE", None, Some(&session), &sdk_headers) {
            Ok(_) => Ok(()),
            Err(error) => Err(SdkError::Client(io::Error::other(error))),
        }
    }

    /// Opens no stream, because listing needs nothing that a server sends unasked.
    async fn get_stream(
        &self,
        _url: Arc<str>,
        _session: Option<Arc<str>>,
        _last_event: Option<String>,
        _token: Option<String>,
        _sdk_headers: SdkHeaders,
    ) -> Result<BoxStream<'static, Result<Sse, sse_stream::Error>>, SdkError> {
        Err(SdkError::ServerDoesNotSupportSse)
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use serde_json::Value;

    use super::*;

    fn reply_to_request_7(body: Value) -> Result<Value, String> {
        let response = Response::made_up(200, &[], &body.to_string());
        read_reply(response, &RequestId::Number(7)).now_or_never().unwrap().map(|reply| json!(reply))
    }

    #[test]
    fn a_result_must_have_the_id_of_the_request_and_an_error_is_given_it() {
        assert!(reply_to_request_7(json!({ "jsonrpc": "2.0", "id": 7, "result": {} })).is_ok());
        assert!(reply_to_request_7(json!({ "jsonrpc": "2.0", "id": 8, "result": {} })).is_err());

        let error = json!({ "jsonrpc": "2.0", "id": 8, "error": { "code": -32600, "message": "no" } });
        assert_eq!(reply_to_request_7(error).unwrap()["id"], 7);
    }
}
