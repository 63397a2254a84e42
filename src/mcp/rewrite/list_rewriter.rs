//! Buffers each message of a response until it is whole, and then has the `ListFilter` rewrite it.
//!
//! A list waits here and not in Envoy, whose buffer limit would otherwise cap its size.

use super::failure::{RewriteFailure, RewriteObstacle};
use crate::base::budget::Lease;
use crate::base::nesting::{Nesting, is_whitespace};
use crate::mcp::list_scanner::ListScanner;
use crate::mcp::lists::{ListFilter, UnreadableList};
use crate::mcp::rpc_error::error_response;
use crate::mcp::sse::{EventEditor, EventStream};

/// JSON-RPC gives an internal error this code.
const INTERNAL_ERROR: i32 = -32603;

/// How to treat the lists in one response.
pub struct ListSettings {
    /// Items may have to be hidden, so a list that cannot be rewritten must not pass.
    pub hides: bool,
    /// The request is known to ask for a list. Otherwise its response may as well be any other result.
    pub is_expected: bool,
    /// The request's id as JSON text, for an error. It is cleared once the request has had an answer.
    pub id: Option<String>,
    /// This response's share of the buffer budget.
    pub lease: Lease,
    /// The size of the largest JSON body or event that is buffered.
    pub max_bytes: usize,
}

/// Keeps the state of list filtering from one chunk to the next.
pub(super) struct ListRewriter {
    lists: ListSettings,
    body: ResponseBodyState,
    /// This is set while an event that is too large to hold is passing.
    oversized: Option<OversizedEvent>,
}

/// What is done with the next chunk of a response.
enum ResponseBodyState {
    /// The body is an event stream, which is rewritten one event at a time.
    Events(EventStream),
    /// The body is one JSON text, which is buffered until it is complete.
    Json { held: Vec<u8>, nesting: Nesting },
    /// The body is compressed, so an error is sent in place of its first chunk.
    Compressed,
    /// The JSON was sent unchanged, and so is the rest of the body.
    Passing,
    /// The answer has been sent, and the rest of the body is dropped.
    Dropping,
}

/// What becomes of an event that is too large to hold.
enum OversizedEvent {
    /// Nothing has to be hidden, so the event passes unchanged.
    Passing,
    /// No list had begun in the part that was held, so the event passes. A list that follows after all is emptied.
    Scanned(ListScanner),
    /// An error has been sent in its place, and the event is dropped.
    Dropping,
    /// The event has a list and is dropped. An error follows at its end, when the scanner has seen its id.
    AwaitingId(ListScanner, RewriteObstacle),
}

impl ListRewriter {
    pub fn new(lists: ListSettings, is_event_stream: bool) -> Self {
        let body = if is_event_stream {
            ResponseBodyState::Events(EventStream::new())
        } else {
            ResponseBodyState::Json { held: Vec::new(), nesting: Nesting::default() }
        };
        Self { lists, body, oversized: None }
    }

    pub fn for_compressed(lists: ListSettings) -> Self {
        Self { lists, body: ResponseBodyState::Compressed, oversized: None }
    }

    /// Tells whether part of a message is buffered.
    pub fn holds_bytes(&self) -> bool {
        match &self.body {
            ResponseBodyState::Events(stream) => stream.held_bytes() > 0,
            ResponseBodyState::Json { held, .. } => !is_whitespace(held),
            ResponseBodyState::Compressed | ResponseBodyState::Passing | ResponseBodyState::Dropping => false,
        }
    }

    pub fn leased_bytes(&self) -> usize {
        self.lists.lease.bytes()
    }

    /// Returns what to send in place of this chunk. What cannot be rewritten is added to `failures`.
    pub fn feed(
        &mut self,
        chunk: Vec<u8>,
        is_last: bool,
        filter: &ListFilter<'_>,
        failures: &mut Vec<RewriteFailure>,
    ) -> Vec<u8> {
        let mut editor = ListEditor {
            filter,
            lists: &mut self.lists,
            oversized: &mut self.oversized,
            size_obstacle: RewriteObstacle::BodyBytes,
            failures,
        };

        match &mut self.body {
            ResponseBodyState::Passing => chunk,
            ResponseBodyState::Dropping => Vec::new(),
            ResponseBodyState::Compressed => {
                self.body = ResponseBodyState::Dropping;
                editor.fail(RewriteObstacle::Compressed).unwrap_or_default().into_bytes()
            }
            ResponseBodyState::Events(stream) => editor.feed_events(stream, &chunk, is_last),
            ResponseBodyState::Json { held, nesting } => {
                held.extend_from_slice(&chunk);
                nesting.feed(&chunk);

                // With trailers no chunk is marked as the last, so the closing bracket has to tell.
                let is_complete = is_last || nesting.is_closed();
                if !is_complete && editor.try_to_hold(held.len()) {
                    return Vec::new();
                }

                let json = std::mem::take(held);
                let replacement = editor.finish_json(&json, is_complete);
                let drops_rest = replacement.is_some() || self.lists.hides;
                self.body = if drops_rest { ResponseBodyState::Dropping } else { ResponseBodyState::Passing };
                replacement.map_or(json, String::into_bytes)
            }
        }
    }
}

/// Edits the messages in one chunk. It borrows all of a `ListRewriter` but its body, so that the `EventStream` in that
/// body can call it back.
struct ListEditor<'a> {
    filter: &'a ListFilter<'a>,
    lists: &'a mut ListSettings,
    oversized: &'a mut Option<OversizedEvent>,
    /// The limit to blame if an event turns out to be too large to hold.
    size_obstacle: RewriteObstacle,
    failures: &'a mut Vec<RewriteFailure>,
}

impl ListEditor<'_> {
    fn feed_events(&mut self, stream: &mut EventStream, chunk: &[u8], is_last: bool) -> Vec<u8> {
        let mut output = stream.feed(chunk, self.lists.max_bytes, self);
        if is_last {
            output.append(&mut stream.finish(self));
        }

        // Only what stays buffered counts, so a full budget does not affect events that arrive whole.
        let fits_in_budget = self.lists.lease.resize(stream.held_bytes());
        if !fits_in_budget {
            self.size_obstacle = RewriteObstacle::HeldBytes;
            stream.overflow(self, &mut output);
            self.release_lease();
        }
        output
    }

    /// Takes this many bytes from the buffer budget for an incomplete JSON body. Returns false if a limit forbids it.
    fn try_to_hold(&mut self, bytes: usize) -> bool {
        bytes <= self.lists.max_bytes && self.lists.lease.resize(bytes)
    }

    fn release_lease(&mut self) {
        // The budget never refuses a lease that shrinks.
        let _ = self.lists.lease.resize(0);
    }

    /// Ends the buffering of a JSON body that is complete, or can be held no longer. Returns the text to send in its
    /// place, or `None` to send it as it is.
    fn finish_json(&mut self, json: &[u8], is_complete: bool) -> Option<String> {
        let replacement = if json.len() > self.lists.max_bytes {
            self.fail(RewriteObstacle::BodyBytes)
        } else if !is_complete {
            self.fail(RewriteObstacle::HeldBytes)
        } else if is_whitespace(json) {
            None
        } else {
            self.edit_json(json)
        };
        self.release_lease();
        replacement
    }

    /// Returns the text to send in place of a message or a batch, or `None` to send it as it is.
    fn edit_json(&mut self, json: &[u8]) -> Option<String> {
        match self.filter.rewrite(json) {
            Ok(Some(rewritten)) => {
                // The request has its answer, so a later error must not carry its id.
                self.lists.id = None;
                Some(rewritten)
            }
            Ok(None) => None,
            Err(UnreadableList) => self.fail(RewriteObstacle::Malformed),
        }
    }

    /// Decides on an oversized event by the part of it that was held, and returns what to send for that part.
    fn start_oversized(&mut self, mut held: Vec<u8>) -> Vec<u8> {
        // If no list is expected, the event may be some other large result, and only a list in it is a failure.
        if self.lists.hides && !self.lists.is_expected {
            let mut scanner = ListScanner::new(self.filter.hidden_keys(), true);
            scanner.empty_lists(&mut held);
            if scanner.has_seen_list() {
                *self.oversized = Some(OversizedEvent::AwaitingId(scanner, self.size_obstacle));
                return Vec::new();
            }
            *self.oversized = Some(OversizedEvent::Scanned(scanner));
            return held;
        }

        match self.fail(self.size_obstacle) {
            Some(error) => {
                *self.oversized = Some(OversizedEvent::Dropping);
                format!("data: {error}\n\n").into_bytes()
            }
            None => {
                *self.oversized = Some(OversizedEvent::Passing);
                held
            }
        }
    }

    /// Records that a message cannot be rewritten. Returns the JSON-RPC error to send in its place, or `None` if
    /// nothing has to be hidden and the message may pass.
    fn fail(&mut self, obstacle: RewriteObstacle) -> Option<String> {
        self.failures.push(RewriteFailure { obstacle, is_replaced: self.lists.hides });
        if !self.lists.hides {
            return None;
        }

        let id = self.lists.id.take();
        let message = format!("The server's list could not be filtered: {}", obstacle.description());
        Some(error_response(id.as_deref(), INTERNAL_ERROR, &message))
    }
}

impl EventEditor for ListEditor<'_> {
    fn edit(&mut self, data: &[u8]) -> Option<String> {
        if may_have_result(data) { self.edit_json(data) } else { None }
    }

    fn pass_oversized(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        match self.oversized {
            None => self.start_oversized(bytes),
            Some(OversizedEvent::Passing) => bytes,
            Some(OversizedEvent::Scanned(scanner)) => {
                scanner.empty_lists(&mut bytes);
                bytes
            }
            Some(OversizedEvent::Dropping) => Vec::new(),
            Some(OversizedEvent::AwaitingId(scanner, _)) => {
                // The bytes are scanned only to find the id.
                scanner.empty_lists(&mut bytes);
                Vec::new()
            }
        }
    }

    fn end_oversized(&mut self) -> Option<String> {
        match self.oversized.take()? {
            OversizedEvent::AwaitingId(scanner, obstacle) => {
                self.lists.id = scanner.id().map(str::to_owned);
                self.fail(obstacle)
            }
            OversizedEvent::Scanned(scanner) => {
                // The event has passed with its list emptied, so the failure is recorded but no error follows.
                if scanner.has_seen_list() {
                    self.failures.push(RewriteFailure { obstacle: self.size_obstacle, is_replaced: true });
                }
                None
            }
            OversizedEvent::Passing | OversizedEvent::Dropping => None,
        }
    }
}

/// Tells cheaply whether an event's data could be a message with a result, whose key may be spelled with `\u` escapes.
/// Other data, such as `[DONE]` or the URL in an `endpoint` event, has no list.
fn may_have_result(data: &[u8]) -> bool {
    let contains = |text: &[u8]| memchr::memmem::find(data, text).is_some();
    let starts_like_json = matches!(data.trim_ascii_start().first(), Some(b'{' | b'['));
    starts_like_json && (contains(b"result") || contains(b"\\u"))
}
