//! Seals the ids that an event stream hands out, and checks them when they come back.
//!
//! A session that began without a token has no owner in its id, so each event's id carries its owner instead. An
//! HTTP+SSE server has no session header, and names the session in the URL of its `endpoint` event.

use url::form_urlencoded;

use super::seal::{OwnerMac, Sealer, split};
use crate::token::Caller;

/// The parameter that the URL of an `endpoint` event gains.
const SEAL_PARAMETER: &str = "session_seal";

/// A longer line passes unsealed, so what it hands out is refused when it comes back.
const LONGEST_LINE: usize = 2048;

/// Appends a tag to the lines that hand out an id. Nothing is held back.
pub struct EventSealer {
    mac: OwnerMac,
    sealed: SealedLines,
    /// A copy of the present line so far, up to one byte past the limit.
    line: Vec<u8>,
}

enum SealedLines {
    EventIds { session: Vec<u8> },
    Endpoints,
}

impl EventSealer {
    pub fn for_event_ids(sealer: &Sealer<'_>, session: &[u8], owner: Option<&Caller>) -> Option<Self> {
        let sealed = SealedLines::EventIds { session: session.to_vec() };
        Some(Self { mac: sealer.sealing_mac(owner)?, sealed, line: Vec::new() })
    }

    pub fn for_endpoints(sealer: &Sealer<'_>, owner: Option<&Caller>) -> Option<Self> {
        Some(Self { mac: sealer.sealing_mac(owner)?, sealed: SealedLines::Endpoints, line: Vec::new() })
    }

    pub fn feed(&mut self, mut chunk: &[u8]) -> Vec<u8> {
        let mut output = Vec::with_capacity(chunk.len());
        loop {
            let (text, rest) = chunk.split_at(memchr::memchr2(b'\r', b'\n', chunk).unwrap_or(chunk.len()));
            output.extend_from_slice(text);
            let room = (LONGEST_LINE + 1).saturating_sub(self.line.len());
            self.line.extend(text.iter().take(room));
            let Some((ending, after)) = rest.split_first() else { return output };
            if let Some(suffix) = self.suffix() {
                output.extend_from_slice(suffix.as_bytes());
            }
            output.push(*ending);
            self.line.clear();
            chunk = after;
        }
    }

    /// What to append to the line that has just ended.
    fn suffix(&self) -> Option<String> {
        if self.line.len() > LONGEST_LINE {
            return None;
        }
        match &self.sealed {
            SealedLines::EventIds { session } => {
                let id = self.value_of(b"id:")?;
                Some(format!(".{}", self.mac.tag(&[b"event", session, id])))
            }
            SealedLines::Endpoints => {
                let url = self.value_of(b"data:")?;
                // A message may quote such a URL. No URL has a quote, and every message has one.
                if url.contains(&b'"') {
                    return None;
                }
                let query = url.splitn(2, |&byte| byte == b'?').nth(1)?;
                let id = ids_in_query(query).into_iter().next()?;
                Some(format!("&{SEAL_PARAMETER}={}", self.mac.tag(&[b"query", id.as_bytes()])))
            }
        }
    }

    /// The line's value, if it is of this field and is not empty.
    fn value_of(&self, field: &[u8]) -> Option<&[u8]> {
        let value = self.line.strip_prefix(field)?;
        Some(value.strip_prefix(b" ").unwrap_or(value)).filter(|value| !value.is_empty())
    }
}

/// The upstream's own id of an event, if the event went to this caller in this session.
pub fn open_event_id(sealer: &Sealer<'_>, session: &[u8], sealed: &[u8], caller: Option<&Caller>) -> Option<Vec<u8>> {
    let (id, tag) = split(sealed)?;
    sealer.admits(&[b"event", session, id], tag, caller).then(|| id.to_vec())
}

/// Every value that some server could take for the id of an HTTP+SSE session.
fn ids_in_query(query: &[u8]) -> Vec<String> {
    let mut ids = Vec::new();
    for (name, value) in query.split(|&byte| byte == b';').flat_map(form_urlencoded::parse) {
        let before_index = name.trim_start_matches('[').split(['[', ']']).next().unwrap_or_default();
        let letters = before_index.replace(|character: char| !character.is_ascii_alphabetic(), "");
        if letters.eq_ignore_ascii_case("sessionid") {
            ids.push(value.into_owned());
        }
    }
    ids
}

/// Whether the query names no session, or one that is this caller's.
pub fn open_query(sealer: &Sealer<'_>, query: &[u8], caller: Option<&Caller>) -> bool {
    let tag = form_urlencoded::parse(query).find(|(name, _)| name == SEAL_PARAMETER).map(|(_, tag)| tag);
    match (ids_in_query(query).as_slice(), tag) {
        ([], _) => true,
        ([id], Some(tag)) => sealer.admits(&[b"query", id.as_bytes()], tag.as_bytes(), caller),
        _ => false,
    }
}
