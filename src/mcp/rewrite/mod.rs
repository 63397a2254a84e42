//! Rewrites a response that arrives in pieces: filters its lists, and keeps guarded results out of shared caches.
//!
//! A list waits here and not in the proxy, whose buffer limit would otherwise cap its size.

use super::cache_scope::CacheScopeEditor;
use super::list_scanner::ListScanner;
use super::lists::{ListFilter, RESOURCE_KEYS, UnreadableList};
use super::message;
use super::session::EventSealer;
use super::sse::{EventEditor, EventStream};
use crate::base::budget::Lease;
use crate::base::headers::{Edit, Headers};
use crate::base::nesting::{Nesting, is_whitespace};

/// Why a response, or one event of it, cannot be rewritten.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Obstacle {
    Malformed,
    Compressed,
    BodyBytes,
    HeldBytes,
}

impl Obstacle {
    pub fn description(self) -> &'static str {
        match self {
            Self::Malformed => "it is not valid JSON",
            Self::Compressed => "it is compressed, though the request asked for the identity encoding",
            Self::BodyBytes => "it is larger than limits.body_bytes",
            Self::HeldBytes => "the bodies being checked exceed limits.held_bytes",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct RewriteFailure {
    pub obstacle: Obstacle,
    /// An error went in its place. Otherwise it passed unchanged.
    pub is_replaced: bool,
}

/// What to do with the lists in a response.
pub struct Lists {
    /// One that cannot be rewritten must not pass.
    pub hides: bool,
    /// The request is known to ask for a list. Otherwise its response may as well be any other result.
    pub is_expected: bool,
    /// Of the request, as JSON text, until it has had an answer.
    pub id: Option<String>,
    pub lease: Lease,
    pub most_bytes: usize,
}

/// All that is to be done with a response.
#[derive(Default)]
pub struct Rewrites {
    pub lists: Option<Lists>,
    /// No list is expected, and one of resources that comes all the same must not pass.
    pub empties_resource_lists: bool,
    pub keeps_from_shared_caches: bool,
    pub event_sealer: Option<EventSealer>,
}

#[derive(Default)]
pub struct Rewriter {
    lists: Option<(Lists, Format)>,
    oversized: Option<Oversized>,
    stray_lists: Option<ListScanner>,
    cache_scope: Option<CacheScopeEditor>,
    event_sealer: Option<EventSealer>,
    failures: Vec<RewriteFailure>,
}

enum Format {
    Events(EventStream),
    Json(Vec<u8>, Nesting),
    Compressed,
    Passing,
    Dropping,
}

/// What becomes of an event that is too large to hold.
enum Oversized {
    Passing,
    /// No list had begun in it, so it passes. Should one follow after all, it is emptied.
    Scanned(ListScanner),
    /// An error has gone in its place.
    Dropping,
    /// An error will go in its place, once its id has come.
    AwaitingId(ListScanner, Obstacle),
}

impl Rewriter {
    /// With the changes to the response's headers.
    pub fn new(headers: &Headers, rewrites: Rewrites) -> (Self, Vec<Edit<'static>>) {
        let Rewrites { lists, empties_resource_lists, keeps_from_shared_caches, event_sealer } = rewrites;
        let mut edits = Vec::new();
        if lists.is_some() || keeps_from_shared_caches || event_sealer.is_some() {
            edits.extend([Edit::remove("content-length"), Edit::remove("etag")]);
        }
        if headers.is_content_encoded() {
            let is_needed = lists.is_some();
            let Some(lists) = lists.filter(|lists| lists.hides) else {
                let failure =
                    is_needed.then_some(RewriteFailure { obstacle: Obstacle::Compressed, is_replaced: false });
                return (Self { failures: failure.into_iter().collect(), ..Self::default() }, Vec::new());
            };
            edits.extend([Edit::remove("content-encoding"), Edit::set("content-type", "application/json")]);
            return (Self { lists: Some((lists, Format::Compressed)), ..Self::default() }, edits);
        }
        let is_events = headers.has_media_type("text/event-stream");
        let format =
            if is_events { Format::Events(EventStream::new()) } else { Format::Json(Vec::new(), Nesting::default()) };
        let rewriter = Self {
            lists: lists.map(|lists| (lists, format)),
            stray_lists: empties_resource_lists.then(|| ListScanner::new(RESOURCE_KEYS, is_events)),
            cache_scope: keeps_from_shared_caches.then(|| CacheScopeEditor::new(is_events)),
            event_sealer,
            ..Self::default()
        };
        (rewriter, edits)
    }

    pub fn holds_bytes(&self) -> bool {
        match &self.lists {
            Some((_, Format::Events(stream))) => stream.held_bytes() > 0,
            Some((_, Format::Json(held, _))) => !is_whitespace(held),
            _ => false,
        }
    }

    pub fn held_bytes(&self) -> usize {
        self.lists.as_ref().map_or(0, |(lists, _)| lists.lease.bytes())
    }

    pub fn take_failures(&mut self) -> Vec<RewriteFailure> {
        std::mem::take(&mut self.failures)
    }

    /// What to send in place of this chunk.
    pub fn feed(&mut self, mut chunk: Vec<u8>, is_last: bool, filter: &ListFilter<'_>) -> Vec<u8> {
        if let Some(scanner) = &mut self.stray_lists {
            scanner.empty_lists(&mut chunk);
        }
        if let Some((lists, format)) = &mut self.lists {
            let mut editor = ListEditor {
                filter,
                lists,
                oversized: &mut self.oversized,
                obstacle: Obstacle::BodyBytes,
                failures: &mut self.failures,
            };
            chunk = editor.feed(format, chunk, is_last);
        }
        if let Some(editor) = &mut self.cache_scope {
            chunk = editor.feed(&chunk);
        }
        if let Some(sealer) = &mut self.event_sealer {
            chunk = sealer.feed(&chunk);
        }
        chunk
    }
}

struct ListEditor<'a> {
    filter: &'a ListFilter<'a>,
    lists: &'a mut Lists,
    oversized: &'a mut Option<Oversized>,
    /// The limit that an event stream is being held to.
    obstacle: Obstacle,
    failures: &'a mut Vec<RewriteFailure>,
}

impl ListEditor<'_> {
    fn feed(&mut self, format: &mut Format, chunk: Vec<u8>, is_last: bool) -> Vec<u8> {
        match format {
            Format::Passing => chunk,
            Format::Dropping => Vec::new(),
            Format::Compressed => {
                *format = Format::Dropping;
                self.fail(Obstacle::Compressed).unwrap_or_default().into_bytes()
            }
            Format::Events(stream) => {
                let mut output = stream.feed(&chunk, self.lists.most_bytes, self);
                if is_last {
                    output.append(&mut stream.finish(self));
                }
                // Only what stays here counts, so a full budget does not touch events that arrive whole.
                if !self.lists.lease.resize(stream.held_bytes()) {
                    self.obstacle = Obstacle::HeldBytes;
                    stream.overflow(self, &mut output);
                    let _shrinks = self.lists.lease.resize(0);
                }
                output
            }
            Format::Json(held, nesting) => {
                held.extend_from_slice(&chunk);
                // With trailers no chunk is marked as the last, so the closing bracket has to tell.
                nesting.feed(&chunk);
                let edited = match is_last || nesting.is_closed() {
                    _ if held.len() > self.lists.most_bytes => self.fail(Obstacle::BodyBytes),
                    true if is_whitespace(held) => None,
                    true => self.edit_json(held),
                    false if self.lists.lease.resize(held.len()) => return Vec::new(),
                    false => self.fail(Obstacle::HeldBytes),
                };
                let whole = std::mem::take(held);
                let _shrinks = self.lists.lease.resize(0);
                *format = if edited.is_some() || self.lists.hides { Format::Dropping } else { Format::Passing };
                edited.map_or(whole, String::into_bytes)
            }
        }
    }

    fn edit_json(&mut self, json: &[u8]) -> Option<String> {
        match self.filter.rewrite(json) {
            Ok(rewritten) => rewritten.inspect(|_| self.lists.id = None),
            Err(UnreadableList) => self.fail(Obstacle::Malformed),
        }
    }

    /// Decides on an event by the part of it that was held. Returns what to send for that part.
    fn start_oversized(&mut self, mut held: Vec<u8>) -> Vec<u8> {
        if self.lists.is_expected || !self.lists.hides {
            let Some(error) = self.fail(self.obstacle) else {
                *self.oversized = Some(Oversized::Passing);
                return held;
            };
            *self.oversized = Some(Oversized::Dropping);
            return format!("data: {error}\n\n").into_bytes();
        }
        let mut scanner = ListScanner::new(self.filter.hidden_keys(), true);
        scanner.empty_lists(&mut held);
        if scanner.has_seen_list() {
            *self.oversized = Some(Oversized::AwaitingId(scanner, self.obstacle));
            return Vec::new();
        }
        *self.oversized = Some(Oversized::Scanned(scanner));
        held
    }

    /// The JSON-RPC error that stands in for what cannot be rewritten, if that must not pass.
    fn fail(&mut self, obstacle: Obstacle) -> Option<String> {
        const INTERNAL_ERROR: i32 = -32603;
        self.failures.push(RewriteFailure { obstacle, is_replaced: self.lists.hides });
        let text = format!("The server's list could not be filtered: {}", obstacle.description());
        self.lists.hides.then(|| message::error(self.lists.id.take().as_deref(), INTERNAL_ERROR, &text))
    }
}

impl EventEditor for ListEditor<'_> {
    fn edit(&mut self, data: &[u8]) -> Option<String> {
        // Other data, such as `[DONE]` or the URL in an `endpoint` event, holds no list.
        let has = |text: &[u8]| memchr::memmem::find(data, text).is_some();
        let may_be_result =
            matches!(data.trim_ascii_start().first(), Some(b'{' | b'[')) && (has(b"result") || has(b"\\u"));
        may_be_result.then(|| self.edit_json(data)).flatten()
    }

    fn pass_oversized(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        match self.oversized {
            None => return self.start_oversized(bytes),
            Some(Oversized::Passing) => {}
            Some(Oversized::Scanned(scanner)) => scanner.empty_lists(&mut bytes),
            Some(Oversized::Dropping) => bytes.clear(),
            Some(Oversized::AwaitingId(scanner, _)) => {
                scanner.empty_lists(&mut bytes);
                bytes.clear();
            }
        }
        bytes
    }

    fn end_oversized(&mut self) -> Option<String> {
        let (scanner, obstacle) = match self.oversized.take()? {
            Oversized::AwaitingId(scanner, obstacle) => (scanner, obstacle),
            Oversized::Scanned(scanner) if scanner.has_seen_list() => {
                self.failures.push(RewriteFailure { obstacle: self.obstacle, is_replaced: true });
                return None;
            }
            Oversized::Passing | Oversized::Scanned(_) | Oversized::Dropping => return None,
        };
        self.lists.id = scanner.id().map(str::to_owned);
        self.fail(obstacle)
    }
}
