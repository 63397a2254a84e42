//! One worker's requests and responses. Events and the time go in, and actions come out.
//!
//! Each module imports only from those listed after it.

// What drives a request.
mod worker;

mod stream;

mod response;

mod watch;

// What is checked, and what the filter answers itself.
mod endpoints;

mod sign_in;

mod stages;

mod validation;

// What is known of a request, and what is to be done with it.
mod action;

mod audit;

mod edits;

mod request;

// What a worker's requests share.
mod runtime;

mod telemetry;

mod other_targets;
mod outcome;

mod host;

pub use action::{Action, Flow, Identity, Record, ResponseAction};
pub use edits::HeadEdits;
pub use host::{BodyEvent, CalloutId, Host, StreamId};
pub use outcome::{Outcome, Served};
pub use telemetry::series::{series_at_load, series_by_resource};
pub use telemetry::{Counter, Report};
pub use worker::{TICK, Worker};
