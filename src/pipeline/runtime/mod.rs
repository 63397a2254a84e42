//! What the requests of one worker share: its caches, timers and callouts, and the means by which a request waits.
//!
//! Each module imports only from those listed after it.

pub(super) mod discovery;

pub(super) mod step;

pub(super) mod context;

pub(super) mod state;

pub(super) mod revocations;

pub(super) mod issuers;

pub(super) mod callouts;

mod callout_queue;

pub(super) mod timers;

pub(super) mod wake;
