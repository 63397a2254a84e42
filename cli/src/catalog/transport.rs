//! Carries the SDK's messages over the tool's own HTTP client, so that every command has the same trust, proxy and
//! time limit. Listing sends one message at a time, so a call may block.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::{Arc, OnceLock};

use futures::stream::{self, BoxStream, StreamExt};
use oauth_resource_filter::base::secret::Secret;
use rmcp::ErrorData;
use rmcp::model::{ClientJsonRpcMessage, ClientRequest, JsonRpcRequest, ServerJsonRpcMessage};
use rmcp::transport::streamable_http_client::{StreamableHttpClient, StreamableHttpError, StreamableHttpPostResponse};
use serde_json::{Value, json};
use sse_stream::{Sse, SseStream};
use ureq::http::{HeaderName, HeaderValue};

use super::lists;
use super::refusal::Refusal;
use crate::http::{self, Response, header, media_type};
use crate::remote::RemoteTarget;

const SESSION: &str = "mcp-session-id";
/// A page may hold a thousand tools with their schemas.
const LARGEST_ANSWER: u64 = 32 << 20;

type Headers = HashMap<HeaderName, HeaderValue>;
type Failure = StreamableHttpError<io::Error>;

#[derive(Clone)]
pub struct Transport {
    target: Arc<RemoteTarget>,
    token: Option<Secret>,
    failure: Arc<OnceLock<String>>,
}

impl Transport {
    pub fn new(target: RemoteTarget, token: Option<Secret>) -> Self {
        Self { target: Arc::new(target), token, failure: Arc::default() }
    }

    pub fn url(&self) -> &str {
        self.target.url.as_str()
    }

    /// Why the first message that failed did.
    pub fn failure(&self) -> Option<String> {
        self.failure.get().cloned()
    }

    fn send(&self, body: Option<&str>, session: Option<&str>, further: &Headers) -> Result<Response, http::Error> {
        let credentials = self.token.as_ref().map(|token| format!("Bearer {}", token.expose()));
        let mut headers = vec![("accept", "application/json, text/event-stream")];
        headers.extend(body.map(|_| ("content-type", "application/json")));
        headers.extend(session.map(|session| (SESSION, session)));
        headers.extend(credentials.as_deref().map(|credentials| ("authorization", credentials)));
        headers.extend(further.iter().filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?))));
        self.target.client.send(if body.is_some() { "POST" } else { "DELETE" }, &self.target.url, &headers, body)
    }

    async fn post(
        &self,
        message: &ClientJsonRpcMessage,
        session: Option<&str>,
        further: &Headers,
    ) -> Result<StreamableHttpPostResponse, String> {
        let response = self.send(Some(&json!(message).to_string()), session, further).map_err(|e| e.to_string())?;
        let (status, session) = (response.status, header(&response.headers, SESSION));
        let answer = match message {
            ClientJsonRpcMessage::Request(JsonRpcRequest { id, .. }) if status == 200 => {
                match answer(response).await? {
                    ServerJsonRpcMessage::Error(own) => ServerJsonRpcMessage::error(own.error, Some(id.clone())),
                    ServerJsonRpcMessage::Response(own) if own.id == *id => ServerJsonRpcMessage::Response(own),
                    // The SDK would go on waiting for the right one.
                    _ => return Err("the server answers another request than the one that was sent".into()),
                }
            }
            ClientJsonRpcMessage::Request(JsonRpcRequest { id, request, .. }) => {
                let refusal = Refusal::read(response);
                let error = refusal.rpc_error();
                let is_discovery = matches!(request, ClientRequest::DiscoverRequest(_));
                let lacks_method = status == 404 && error.is_some();
                if !is_discovery && !lacks_method {
                    return Err(refusal.describe(self.token.as_ref()));
                }
                // A server from before 2026-07-28 refuses `server/discover` in any way, and often with no id.
                let error = error.unwrap_or_else(|| ErrorData::invalid_request(format!("status {status}"), None));
                ServerJsonRpcMessage::error(error, Some(id.clone()))
            }
            _ if (200..300).contains(&status) => return Ok(StreamableHttpPostResponse::Accepted),
            _ => return Err(Refusal::read(response).describe(self.token.as_ref())),
        };
        Ok(StreamableHttpPostResponse::Json(answer, session))
    }
}

fn message(mut answer: Value) -> Result<ServerJsonRpcMessage, serde_json::Error> {
    lists::reduce(&mut answer);
    serde_json::from_value(answer)
}

/// In an event stream, notifications may come before the answer, and the end need not follow it.
async fn answer(response: Response) -> Result<ServerJsonRpcMessage, String> {
    let is_stream = media_type(&response.headers).as_deref() == Some("text/event-stream");
    let mut body = response.into_reader(LARGEST_ANSWER);
    let unusable = |error: &dyn std::error::Error| format!("the answer is not one of MCP's: {error}");
    if !is_stream {
        return serde_json::from_reader(io::BufReader::new(body)).and_then(message).map_err(|error| unusable(&error));
    }
    let chunks = std::iter::from_fn(|| {
        let mut chunk = [0; 1 << 14];
        let read = body.read(&mut chunk).map(|size| chunk.get(..size).unwrap_or_default().to_vec());
        Some(read.map(io::Cursor::new)).filter(|read| !read.as_ref().is_ok_and(|chunk| chunk.get_ref().is_empty()))
    });
    let mut events = std::pin::pin!(SseStream::from_bytes_stream(stream::iter(chunks)));
    while let Some(event) = events.next().await {
        let data = event.map_err(|error| unusable(&error))?.data.unwrap_or_default();
        if let Ok(answer @ (ServerJsonRpcMessage::Response(_) | ServerJsonRpcMessage::Error(_))) =
            serde_json::from_str(&data).and_then(message)
        {
            return Ok(answer);
        }
    }
    Err("the event stream ended without an answer".into())
}

impl StreamableHttpClient for Transport {
    type Error = io::Error;

    async fn post_message(
        &self,
        _url: Arc<str>,
        message: ClientJsonRpcMessage,
        session: Option<Arc<str>>,
        _token: Option<String>,
        further: Headers,
    ) -> Result<StreamableHttpPostResponse, Failure> {
        let posted = self.post(&message, session.as_deref(), &further).await;
        posted.map_err(|cause| Failure::Client(io::Error::other(self.failure.get_or_init(|| cause).clone())))
    }

    async fn delete_session(
        &self,
        _url: Arc<str>,
        session: Arc<str>,
        _token: Option<String>,
        further: Headers,
    ) -> Result<(), Failure> {
        let deleted = self.send(None, Some(&session), &further);
        deleted.map(drop).map_err(|error| Failure::Client(io::Error::other(error.to_string())))
    }

    /// Listing needs nothing that a server sends unasked.
    async fn get_stream(
        &self,
        _url: Arc<str>,
        _session: Option<Arc<str>>,
        _last_event: Option<String>,
        _token: Option<String>,
        _further: Headers,
    ) -> Result<BoxStream<'static, Result<Sse, sse_stream::Error>>, Failure> {
        Err(Failure::ServerDoesNotSupportSse)
    }
}
