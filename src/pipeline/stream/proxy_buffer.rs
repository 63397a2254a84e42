//! Tracks what the proxy holds of a request's body, which it does when a chunk is answered with a pause.

use crate::pipeline::host::BodyEvent;

/// This is the state of the proxy's buffer for one stream, as its events have shown it.
#[derive(Default, Clone, Copy)]
pub(super) struct ProxyBuffer {
    pub size: usize,
    /// It has a chunk, though perhaps an empty one. The body can be replaced only then.
    pub has_chunk: bool,
    pub last: LastEvent,
    /// The client has sent the whole request.
    pub has_ended: bool,
}

/// This says how the stream's last event was answered.
#[derive(Default, Clone, Copy, PartialEq)]
pub(super) enum LastEvent {
    #[default]
    Continued,
    PausedChunk,
    /// The headers were resumed after a wait. The next chunk may be one that the proxy has kept back meanwhile and now
    /// replays, with the trailers in the same go.
    ResumedHeaders,
}

impl ProxyBuffer {
    /// Tells whether part of the body is paused, and more is to come. Only the answer to the next chunk may let such a
    /// request go on: if it is resumed before that, Envoy strands that chunk.
    pub fn is_paused_in_mid_body(&self) -> bool {
        self.last == LastEvent::PausedChunk && !self.has_ended
    }

    pub fn add(&mut self, event: BodyEvent) {
        match event {
            BodyEvent::Data { size, is_last } => {
                self.size = size;
                self.has_chunk = true;
                self.has_ended = is_last;
            }
            BodyEvent::Trailers => {
                // Trailers bring no bytes, so the buffer is empty unless the last chunk is still in it.
                if self.last != LastEvent::PausedChunk {
                    self.size = 0;
                    self.has_chunk = false;
                }
                self.has_ended = true;
            }
        }
    }
}
