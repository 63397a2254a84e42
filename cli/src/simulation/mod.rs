//! Puts requests through the filter's own worker, with no proxy and no upstream.
//!
//! Each module imports only from those listed after it.

mod offline;

mod caller;

mod issuer;

mod key;

mod driver;

mod host;

mod request;
mod steps;

pub use driver::{CalloutPerformer, Simulation, SimulationResult};
pub use host::{StandIn, now};
pub use offline::Offline;
pub use request::{SimulatedRequest, header};

#[cfg(test)]
mod tests;
