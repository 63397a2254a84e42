//! Holds what the requests of one worker share: its caches, timers and callouts, and the means by which a request
//! waits.
//!
//! Each module imports only from those listed after it.

pub mod discovery;

pub mod step;

pub mod context;

pub mod state;

pub mod revocations;

pub mod issuers;

pub mod callouts;

mod callout_queue;

pub mod timers;

pub mod wake;
