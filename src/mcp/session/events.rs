//! Seals the ids that an event stream hands out, and checks them when they come back.
//!
//! Two kinds of session need this. One that began without a token has no owner in its id, so each event's id carries
//! its owner instead. An HTTP+SSE server has no session header, and names the session in the URL of its `endpoint`
//! event.

use url::form_urlencoded;

use super::seal::{OwnerMac, SessionSealer, split_id_and_tag};
use crate::token::Caller;

/// The URL of an `endpoint` event gains this parameter, whose value is the tag.
const SEAL_PARAMETER: &str = "session_seal";

/// A line that is longer than this passes unsealed, so what it hands out is refused when it comes back.
const MAX_LINE_BYTES: usize = 2048;

/// Appends a tag to each line that hands out an id. It delays nothing, since the tag goes at the end of the line.
pub struct EventSealer {
    mac: OwnerMac,
    sealed_lines: SealedLines,
    /// A copy of the current line so far, up to one byte past the limit.
    line: Vec<u8>,
}

/// Which lines of the stream get a tag.
enum SealedLines {
    /// Each `id:` line gets one, which holds only within this session.
    EventIds { session: Vec<u8> },
    /// Each `data:` line gets one if it is a URL that names a session.
    Endpoints,
}

impl EventSealer {
    /// Seals the event ids of a session that began without a token.
    pub fn for_event_ids(sealer: &SessionSealer<'_>, session: &[u8], owner: Option<&Caller>) -> Option<Self> {
        let sealed_lines = SealedLines::EventIds { session: session.to_vec() };
        Some(Self { mac: sealer.sealing_mac(owner)?, sealed_lines, line: Vec::new() })
    }

    /// Seals the URL in the `endpoint` event of an HTTP+SSE server.
    pub fn for_endpoints(sealer: &SessionSealer<'_>, owner: Option<&Caller>) -> Option<Self> {
        Some(Self { mac: sealer.sealing_mac(owner)?, sealed_lines: SealedLines::Endpoints, line: Vec::new() })
    }

    /// Returns what to send in place of this chunk.
    pub fn feed(&mut self, mut chunk: &[u8]) -> Vec<u8> {
        let mut output = Vec::with_capacity(chunk.len());
        loop {
            let text_length = memchr::memchr2(b'\r', b'\n', chunk).unwrap_or(chunk.len());
            let (text, rest) = chunk.split_at(text_length);
            output.extend_from_slice(text);
            let room = (MAX_LINE_BYTES + 1).saturating_sub(self.line.len());
            self.line.extend(text.iter().take(room));

            let Some((&line_ending, next_lines)) = rest.split_first() else { return output };
            if let Some(suffix) = self.suffix() {
                output.extend_from_slice(suffix.as_bytes());
            }
            output.push(line_ending);
            self.line.clear();
            chunk = next_lines;
        }
    }

    /// Returns what to append to the line that has just ended, or `None` if it hands out no id.
    fn suffix(&self) -> Option<String> {
        if self.line.len() > MAX_LINE_BYTES {
            return None;
        }
        match &self.sealed_lines {
            SealedLines::EventIds { session } => self.event_id_suffix(session),
            SealedLines::Endpoints => self.endpoint_suffix(),
        }
    }

    fn event_id_suffix(&self, session: &[u8]) -> Option<String> {
        let id = self.field_value(b"id:")?;
        Some(format!(".{}", self.mac.tag(&[b"event", session, id])))
    }

    fn endpoint_suffix(&self) -> Option<String> {
        let url = self.field_value(b"data:")?;
        // A JSON-RPC message may quote such a URL, and must not be sealed. Every message has a quote, and no URL does.
        if url.contains(&b'"') {
            return None;
        }

        let query = url.splitn(2, |&byte| byte == b'?').nth(1)?;
        let session_ids = session_ids_in_query(query);
        let id = session_ids.first()?;
        Some(format!("&{SEAL_PARAMETER}={}", self.mac.tag(&[b"query", id.as_bytes()])))
    }

    /// Returns the current line's value, if the line has this field and the value is not empty.
    fn field_value(&self, field: &[u8]) -> Option<&[u8]> {
        let value = self.line.strip_prefix(field)?;
        let value = value.strip_prefix(b" ").unwrap_or(value);
        if value.is_empty() { None } else { Some(value) }
    }
}

/// Returns the upstream's own id of an event, if the event was sent in this session, and either to this caller or to a
/// request without a token.
pub fn open_event_id(
    sealer: &SessionSealer<'_>,
    session: &[u8],
    sealed: &[u8],
    caller: Option<&Caller>,
) -> Option<Vec<u8>> {
    let (id, tag) = split_id_and_tag(sealed)?;
    if sealer.admits(&[b"event", session, id], tag, caller) { Some(id.to_vec()) } else { None }
}

/// Tells whether a query names no HTTP+SSE session, or exactly one with a seal that admits this caller.
pub fn admits_query(sealer: &SessionSealer<'_>, query: &[u8], caller: Option<&Caller>) -> bool {
    match session_ids_in_query(query).as_slice() {
        [] => true,
        [id] => match form_urlencoded::parse(query).find(|(name, _)| name == SEAL_PARAMETER) {
            Some((_, tag)) => sealer.admits(&[b"query", id.as_bytes()], tag.as_bytes(), caller),
            None => false,
        },
        _ => false,
    }
}

/// Returns every value that some server could take for the id of an HTTP+SSE session. Some split a query at `;` too.
fn session_ids_in_query(query: &[u8]) -> Vec<String> {
    let mut ids = Vec::new();
    for (name, value) in query.split(|&byte| byte == b';').flat_map(form_urlencoded::parse) {
        if could_name_session(&name) {
            ids.push(value.into_owned());
        }
    }
    ids
}

/// Tells whether a parameter's name is some spelling of `sessionId`, such as `session_id` or `sessionId[0]`.
fn could_name_session(name: &str) -> bool {
    let before_index = name.trim_start_matches('[').split(['[', ']']).next().unwrap_or_default();
    let letters = before_index.replace(|character: char| !character.is_ascii_alphabetic(), "");
    letters.eq_ignore_ascii_case("sessionid")
}
