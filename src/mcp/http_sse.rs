//! The HTTP+SSE transport of 2024-11-05: a message is POSTed, and its answer comes on the session's event stream.

use crate::base::headers::RequestHead;

/// The SDKs' servers name the session in the query. A Streamable HTTP client accepts an event stream, as this does not.
pub fn is_message(head: &RequestHead) -> bool {
    let Some(query) = head.target().1 else { return false };
    let names_session = |pair: &[u8]| pair.starts_with(b"session_id=") || pair.starts_with(b"sessionId=");
    query.split(|&byte| byte == b'&').any(names_session) && !accepts_event_stream(head)
}

pub fn accepts_event_stream(head: &RequestHead) -> bool {
    head.headers.items("accept").any(|accepted| accepted.starts_with(b"text/event-stream"))
}

/// A request for a method that no server has, so that the server itself puts an error with this `id` on the stream.
/// It has the length of the message that it replaces, whose `Content-Length` has gone on. `None` if that is too short.
pub fn stand_in(id: &str, cause: &str, length: usize) -> Option<Vec<u8>> {
    let mut message = format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"denied.{cause}"}}"#).into_bytes();
    (message.len() <= length).then(|| {
        message.resize(length, b' ');
        message
    })
}
