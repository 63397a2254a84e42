//! Supports the HTTP+SSE transport of 2024-11-05, where a message is POSTed and its answer comes on the session's
//! event stream.

use crate::base::headers::RequestHead;

/// Tells whether a request is a message of this transport. The SDKs' servers name the session in the query, and the
/// client does not accept an event stream in response, as a Streamable HTTP client does.
pub fn is_message(head: &RequestHead) -> bool {
    let (_, Some(query)) = head.target() else { return false };

    let names_session = |pair: &[u8]| pair.starts_with(b"session_id=") || pair.starts_with(b"sessionId=");
    query.split(|&byte| byte == b'&').any(names_session) && !accepts_event_stream(head)
}

pub fn accepts_event_stream(head: &RequestHead) -> bool {
    head.headers.items("accept").any(|accepted| accepted.starts_with(b"text/event-stream"))
}

/// Makes the request that is forwarded in place of a refused message. It asks for a method that no server has, so the
/// server itself puts an error with this `id` on the stream.
///
/// It is padded to the `length` of the refused message, whose `Content-Length` has already been forwarded. Returns
/// `None` if it does not fit in that length.
pub fn stand_in(id: &str, cause: &str, length: usize) -> Option<Vec<u8>> {
    let mut message = format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"denied.{cause}"}}"#).into_bytes();
    if message.len() > length {
        return None;
    }
    message.resize(length, b' ');
    Some(message)
}
