//! Handles one worker's requests and responses. Events and the time go in, and actions come out.
//!
//! To follow a request, start at `Worker::request_head`, and then read `stages`. Each module imports only from those
//! listed after it.

// These take the host's events, and drive a request.
mod worker;

mod response;

mod stream;

// These decide a request: by the stages, or by an answer of the filter's own.
mod endpoints;

mod sign_in;

mod stages;

// These hold what the stages have found, and what the host is to do about it.
mod action;

mod findings;

// These are the features that a stage calls.
mod audit;

mod end_streams;

mod rate_limits;

mod upstream;

mod validation;

mod body_needs;

// These hold what a worker's requests share, and what is known of a request before any check.
mod runtime;

mod request;

mod telemetry;

mod host;

mod trace;

pub use action::{Action, Flow, HeadEdits, Identity, Record, ResponseAction};
pub use host::{BodyEvent, CalloutId, Host, StreamId};
pub use telemetry::series::{series_at_load, series_by_resource};
pub use telemetry::{Counter, Outcome, Served, TelemetryReport};
pub use trace::Trace;
pub use worker::{TICK, Worker};
