//! Lists what the core may ask of the proxy. What it wants changed in a request, it returns as an action.

use std::time::Duration;

use super::trace::Trace;
use crate::base::headers::Headers;
use crate::base::shared_data::SharedData;
use crate::jose::HostVerifier;
use crate::token::Connection;

/// The proxy gives each request this number, for as long as its stream is open.
pub type StreamId = u32;
/// The core gives each callout this number, by which the host reports its response.
pub type CalloutId = u64;

/// This tells how far a request's body has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BodyEvent {
    /// `size` is all that the proxy has buffered: this chunk, and those before it that were answered with a pause.
    Data { size: usize, is_last: bool },
    /// Trailers end the stream, and no chunk before them is marked as the last.
    Trailers,
}

impl BodyEvent {
    pub(super) fn has_bytes(self) -> bool {
        matches!(self, Self::Data { size: 1.., .. })
    }
}

/// This is the proxy, as the core sees it. A method that concerns a stream is about the one whose event is being
/// handled.
pub trait Host: HostVerifier + SharedData + Connection {
    fn time_since_epoch(&self) -> Duration;
    fn request_body(&self, size: usize) -> Vec<u8>;
    fn response_status(&self) -> Option<u16>;
    fn response_headers(&self) -> Headers;
    /// Gives Envoy's `response.code_details`, which says who made the response.
    fn response_details(&self) -> Vec<u8>;
    fn response_body(&self, size: usize) -> Vec<u8>;
    /// Gives what any instance of the filter has written under this name, for this stream.
    fn filter_state(&self, name: &str) -> Option<Vec<u8>>;

    /// Gives the number of the client's connection. A later connection has a higher number, on whichever worker.
    fn connection_id(&self) -> Option<u64> {
        None
    }

    /// Gives the client's address, with its port if it has one.
    fn peer_address(&self) -> Option<Vec<u8>> {
        None
    }

    /// Gives the name that the proxy's config gives this instance of the filter.
    fn plugin_name(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Hears of each step that a request passes. Only the command-line tool listens.
    fn trace(&self, _step: Trace<'_>) {}
}
