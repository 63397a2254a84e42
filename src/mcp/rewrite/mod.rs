//! Rewrites a response that arrives in chunks, by passing each chunk through the editors that the response needs.
//!
//! They filter its lists, keep guarded results out of shared caches, and seal the ids of its events.

mod failure;
mod list_rewriter;

pub use failure::{RewriteFailure, RewriteObstacle};
use list_rewriter::ListRewriter;
pub use list_rewriter::ListSettings;

use super::cache_scope::CacheScopeEditor;
use super::list_scanner::ListScanner;
use super::lists::{ListFilter, RESOURCE_KEYS};
use super::session::EventSealer;
use crate::base::headers::{Edit, Headers};

/// All that is to be done to one response.
#[derive(Default)]
pub struct Rewrites {
    /// If this is set, the response's lists are buffered and filtered.
    pub lists: Option<ListSettings>,
    /// No list is expected, and a list of resources that comes all the same is emptied.
    pub empties_resource_lists: bool,
    /// The `cacheScope` of each result becomes `private`.
    pub keeps_from_shared_caches: bool,
    pub event_sealer: Option<EventSealer>,
}

/// Holds the editors of one response, in the order in which a chunk passes through them.
#[derive(Default)]
pub struct Rewriter {
    unexpected_lists: Option<ListScanner>,
    lists: Option<ListRewriter>,
    cache_scope: Option<CacheScopeEditor>,
    event_sealer: Option<EventSealer>,
    /// The failures that `take_failures` has yet to hand over.
    failures: Vec<RewriteFailure>,
}

impl Rewriter {
    /// Returns the rewriter for a response with these headers, and the edits to make to them.
    #[inline(never)]
    pub fn new(headers: &Headers, rewrites: Rewrites) -> (Self, Vec<Edit<'static>>) {
        if headers.is_content_encoded() {
            return Self::for_compressed(rewrites.lists);
        }

        // Emptying a list keeps the body's length, and every other rewrite may change it.
        let may_change_length =
            rewrites.lists.is_some() || rewrites.keeps_from_shared_caches || rewrites.event_sealer.is_some();
        let edits = if may_change_length { remove_length_and_etag() } else { Vec::new() };

        let is_event_stream = headers.has_media_type("text/event-stream");
        let mut rewriter = Self { event_sealer: rewrites.event_sealer, ..Self::default() };
        if rewrites.empties_resource_lists {
            rewriter.unexpected_lists = Some(ListScanner::new(RESOURCE_KEYS, is_event_stream));
        }
        if let Some(lists) = rewrites.lists {
            rewriter.lists = Some(ListRewriter::new(lists, is_event_stream));
        }
        if rewrites.keeps_from_shared_caches {
            rewriter.cache_scope = Some(CacheScopeEditor::new(is_event_stream));
        }
        (rewriter, edits)
    }

    /// A compressed response cannot be read. An error replaces it if it may list something that must be hidden, and
    /// otherwise it passes unchanged.
    fn for_compressed(lists: Option<ListSettings>) -> (Self, Vec<Edit<'static>>) {
        let mut rewriter = Self::default();
        let Some(lists) = lists else { return (rewriter, Vec::new()) };

        if !lists.hides {
            rewriter.failures.push(RewriteFailure { obstacle: RewriteObstacle::Compressed, is_replaced: false });
            return (rewriter, Vec::new());
        }

        rewriter.lists = Some(ListRewriter::for_compressed(lists));
        let mut edits = remove_length_and_etag();
        edits.push(Edit::remove("content-encoding"));
        edits.push(Edit::set("content-type", "application/json"));
        (rewriter, edits)
    }

    /// Tells whether part of a message is buffered, which the client would lose if the response ended here.
    pub fn holds_bytes(&self) -> bool {
        self.lists.as_ref().is_some_and(ListRewriter::holds_bytes)
    }

    /// Returns how many bytes this response has taken from the buffer budget.
    pub fn held_bytes(&self) -> usize {
        self.lists.as_ref().map_or(0, ListRewriter::leased_bytes)
    }

    pub fn take_failures(&mut self) -> Vec<RewriteFailure> {
        std::mem::take(&mut self.failures)
    }

    /// Returns what to send in place of this chunk.
    #[inline(never)]
    pub fn feed(&mut self, mut chunk: Vec<u8>, is_last: bool, filter: &ListFilter<'_>) -> Vec<u8> {
        if let Some(scanner) = &mut self.unexpected_lists {
            scanner.empty_lists(&mut chunk);
        }
        if let Some(lists) = &mut self.lists {
            chunk = lists.feed(chunk, is_last, filter, &mut self.failures);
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

/// Removes the headers that describe the body as the upstream sent it.
fn remove_length_and_etag() -> Vec<Edit<'static>> {
    vec![Edit::remove("content-length"), Edit::remove("etag")]
}
