//! Gathers what the code needs to fetch an issuer's documents and share them.

use crate::base::clock::Now;
use crate::base::shared_data::SharedData;
use crate::config::Config;

/// The code that fetches gets this as `fetch_cx`. Unlike a `Context`, it belongs to no one request.
#[derive(Clone, Copy)]
pub struct FetchContext<'a> {
    pub data: &'a dyn SharedData,
    pub config: &'a Config,
    pub now: Now,
}
