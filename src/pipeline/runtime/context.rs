//! What one event of one request is handled with.

use std::fmt;

use super::issuers::Proxy;
use super::state::WorkerState;
use crate::base::clock::Now;
use crate::config::Config;
use crate::jose::{Jwk, Jws};
use crate::pipeline::host::{Host, StreamId};
use crate::pipeline::request::Request;
use crate::pipeline::telemetry::Counter;

pub struct Context<'a> {
    pub stream: StreamId,
    pub request: &'a mut Request,
    pub config: &'a Config,
    pub state: &'a mut WorkerState,
    pub host: &'a dyn Host,
    pub now: Now,
}

impl<'a> Context<'a> {
    pub fn proxy(&self) -> Proxy<'a> {
        Proxy { data: self.host, config: self.config, now: self.now }
    }

    /// For `explain`. The module is built without it.
    pub fn trace(&self, check: fmt::Arguments<'_>) {
        if cfg!(not(target_arch = "wasm32")) {
            self.host.trace(check);
        }
    }

    pub fn trace_requirements(&self) {
        if cfg!(not(target_arch = "wasm32")) {
            let lines = self.request.requirements.account(self.request.asker(self.now));
            lines.iter().for_each(|line| self.host.trace(format_args!("{line}")));
        }
    }

    pub fn verifies(&mut self, key: &Jwk, jws: &Jws<'_>) -> bool {
        let (is_good, by) = self.state.verifier.verify(self.host, key, jws);
        self.state.telemetry.count(Counter::Verified(by));
        is_good
    }
}
