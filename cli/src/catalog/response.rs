//! Reads the JSON-RPC response out of an HTTP response, whose body is JSON or an event stream.

use std::fmt::Display;
use std::io::{self, BufReader, Cursor, Read};
use std::pin::pin;

use futures::stream::{self, StreamExt};
use rmcp::model::ServerJsonRpcMessage;
use serde_json::Value;
use sse_stream::SseStream;

use super::lists;
use crate::http::{Response, media_type};

/// The limit is high, because a page may hold a thousand tools with their schemas.
const MAX_BODY_BYTES: u64 = 32 << 20;
const CHUNK_BYTES: usize = 1 << 14;

pub async fn read_message(response: Response) -> Result<ServerJsonRpcMessage, String> {
    let is_event_stream = media_type(&response.headers).as_deref() == Some("text/event-stream");
    let body = response.into_reader(MAX_BODY_BYTES);
    if is_event_stream {
        return read_event_stream(body).await;
    }

    let json = serde_json::from_reader(BufReader::new(body)).map_err(not_mcp)?;
    to_message(json).map_err(not_mcp)
}

/// Returns the first event that is a response. Notifications may come before it, and the stream may stay open after it.
async fn read_event_stream(mut body: impl Read) -> Result<ServerJsonRpcMessage, String> {
    let chunks = std::iter::from_fn(|| read_chunk(&mut body).transpose());
    let mut events = pin!(SseStream::from_bytes_stream(stream::iter(chunks)));

    while let Some(event) = events.next().await {
        let data = event.map_err(not_mcp)?.data.unwrap_or_default();
        let Ok(message) = serde_json::from_str(&data).and_then(to_message) else { continue };
        if matches!(message, ServerJsonRpcMessage::Response(_) | ServerJsonRpcMessage::Error(_)) {
            return Ok(message);
        }
    }
    Err("the event stream ended without an answer".into())
}

/// Returns the bytes that arrive next, or `None` at the end of the body.
fn read_chunk(body: &mut impl Read) -> io::Result<Option<Cursor<Vec<u8>>>> {
    let mut chunk = vec![0; CHUNK_BYTES];
    let size = body.read(&mut chunk)?;
    if size == 0 {
        return Ok(None);
    }
    chunk.truncate(size);
    Ok(Some(Cursor::new(chunk)))
}

fn to_message(mut json: Value) -> Result<ServerJsonRpcMessage, serde_json::Error> {
    lists::reduce(&mut json);
    serde_json::from_value(json)
}

fn not_mcp(error: impl Display) -> String {
    format!("the answer is not one of MCP's: {error}")
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use serde_json::json;

    use super::*;

    const RESPONSE: &str = r#"{"jsonrpc": "2.0", "id": 7, "result": {"tools": [{"name": "a"}]}}"#;
    const NOTIFICATION: &str = r#"{"jsonrpc": "2.0", "method": "notifications/tools/list_changed"}"#;

    fn read(content_type: &str, body: &str) -> Result<Value, String> {
        let response = Response::made_up(200, &[("content-type", content_type)], body);
        read_message(response).now_or_never().unwrap().map(|message| json!(message))
    }

    #[test]
    fn a_json_body_is_reduced_before_the_sdk_reads_it() {
        assert_eq!(read("application/json", RESPONSE).unwrap()["result"]["tools"][0]["inputSchema"]["type"], "object");
        assert!(read("text/html", "<html>").unwrap_err().starts_with("the answer is not one of MCP's"));
    }

    #[test]
    fn a_stream_is_read_past_other_events_up_to_the_response() {
        let others = format!(": {}\n\ndata:\n\ndata: {NOTIFICATION}\n\n", "x".repeat(2 * CHUNK_BYTES));
        assert_eq!(read("text/event-stream", &format!("{others}data: {RESPONSE}\n\n")).unwrap()["id"], 7);
        assert_eq!(read("text/event-stream", &others).unwrap_err(), "the event stream ended without an answer");
    }
}
