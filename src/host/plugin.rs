//! Holds the `Worker` that a root context shares with its streams.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use proxy_wasm::hostcalls;

use crate::pipeline::Worker;

/// One config of one plugin on one thread.
#[derive(Default)]
pub(super) struct PluginInstance {
    pub worker: RefCell<Option<Worker>>,
    pub hurried: Cell<bool>,
}

impl PluginInstance {
    /// `None` if there is no config, or if the host has called back in the middle of a call.
    pub fn with_worker<T>(&self, use_worker: impl FnOnce(&mut Worker) -> T) -> Option<T> {
        let mut worker = self.worker.try_borrow_mut().ok()?;
        let worker = worker.as_mut()?;
        let result = use_worker(worker);
        // Setting the period restarts the timer, so doing it for each request would put the tick off for ever.
        if worker.needs_tick() && !self.hurried.replace(true) {
            hostcalls::set_tick_period(Duration::from_millis(1)).ok();
        }
        Some(result)
    }

    /// Makes no call to the host, to which the stream no longer exists.
    pub fn forget(&self, stream: u32) {
        if let Ok(mut worker) = self.worker.try_borrow_mut() {
            worker.iter_mut().for_each(|worker| worker.close(stream));
        }
    }
}
