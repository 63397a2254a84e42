//! Holds the `Worker` that a root context shares with its streams.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use proxy_wasm::hostcalls;

use crate::pipeline::{StreamId, Worker};

/// This is the tick period while the worker has work that only the root context can do, such as sending a callout.
const SHORT_TICK: Duration = Duration::from_millis(1);

/// This is one config of one plugin on one thread.
#[derive(Default)]
pub(super) struct PluginInstance {
    pub root_id: u32,
    /// This is `None` until a config has loaded.
    pub worker: RefCell<Option<Worker>>,
    /// The tick period has been set to `SHORT_TICK`. The next tick sets it back.
    pub is_tick_short: Cell<bool>,
}

impl PluginInstance {
    /// Calls `use_worker`, and then brings the next tick forward if the worker needs it. Returns `None` if no config
    /// has loaded, or if the worker is in use because the host has called back in the middle of a call.
    pub fn with_worker<T>(&self, use_worker: impl FnOnce(&mut Worker) -> T) -> Option<T> {
        let mut slot = self.worker.try_borrow_mut().ok()?;
        let worker = slot.as_mut()?;
        let result = use_worker(worker);
        self.hasten_tick(worker);
        Some(result)
    }

    #[inline(never)]
    fn hasten_tick(&self, worker: &Worker) {
        // Setting the period restarts the timer, so doing it for each request would put the tick off for ever.
        if worker.needs_tick() && !self.is_tick_short.get() {
            self.is_tick_short.set(true);
            hostcalls::set_tick_period(SHORT_TICK).ok();
        }
    }

    /// Tells the worker that a stream has ended. Unlike `with_worker`, this makes no call to the host, for which the
    /// stream no longer exists.
    pub fn close_stream(&self, stream: StreamId) {
        if let Ok(mut slot) = self.worker.try_borrow_mut()
            && let Some(worker) = slot.as_mut()
        {
            worker.close(stream);
        }
    }
}
