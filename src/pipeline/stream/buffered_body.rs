//! Buffers a request's body, within the limits.

use crate::base::budget::Lease;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::nesting::Nesting;

pub struct BufferedBody {
    pub bytes: Vec<u8>,
    declared_length: Option<u64>,
    nesting: Nesting,
    most_bytes: usize,
    lease: Lease,
}

impl BufferedBody {
    pub fn new(head: &RequestHead, lease: Lease, most_bytes: usize) -> Result<Self, Cause> {
        let declared_length = head.headers.content_length();
        if declared_length.is_some_and(|length| length > most_bytes as u64) {
            return Err(Cause::BodyTooLarge);
        }
        Ok(Self { bytes: Vec::new(), declared_length, nesting: Nesting::default(), most_bytes, lease })
    }

    /// Accounts for a body of this size, wherever it is kept.
    pub fn reserve(&mut self, size: usize) -> Result<(), Cause> {
        if size > self.most_bytes {
            return Err(Cause::BodyTooLarge);
        }
        self.lease.resize(size).then_some(()).ok_or(Cause::HeldBytes)
    }

    /// Adds a chunk, which is read only once there is room for it.
    pub fn buffer_chunk(
        &mut self,
        size: usize,
        is_last: bool,
        read: impl FnOnce(usize) -> Vec<u8>,
    ) -> Result<(), Cause> {
        let total = self.bytes.len().saturating_add(size);
        let is_whole = is_last || self.declared_length == Some(total as u64);
        match self.reserve(total) {
            // Or whoever fills the room would stop every sign-in and refresh, which come without a token.
            Err(Cause::HeldBytes) if is_whole && self.lease.is_small(total) => {}
            reserved => reserved?,
        }
        let chunk = read(size);
        if chunk.len() != size {
            return Err(Cause::Internal);
        }
        if self.declared_length.is_none() && !is_last {
            self.nesting.feed(&chunk);
        }
        if self.bytes.is_empty() {
            self.bytes = chunk
        } else {
            self.bytes.extend_from_slice(&chunk)
        }
        Ok(())
    }

    pub fn held_bytes(&self) -> usize {
        self.lease.bytes()
    }

    pub fn has_declared_length(&self) -> bool {
        self.declared_length.is_some()
    }

    /// Whether all of its JSON is here, though the stream may not have ended.
    pub fn looks_complete(&self) -> bool {
        self.declared_length.map_or(self.nesting.is_closed(), |length| self.bytes.len() as u64 >= length)
    }
}
