//! Enforces `rate_limit`, by the generic cell rate algorithm.
//!
//! A count is a single time: the time until which its allowance is spent. Each request moves that time on by one
//! interval, and is refused if that would take it more than the limit's period past the present.
//!
//! The counts are in shared data, so all workers agree on them and a reload keeps them. `limiter` picks the count that
//! a request belongs to, and `counts` updates it.

mod counts;
mod limit;
mod limiter;

pub use limit::{CountedBy, MAX_REQUESTS, RateLimit};
pub use limiter::{Charge, RateLimiter};
