//! Takes the root context's callbacks. It loads the config, ticks, makes the callouts, and resumes streams that waited.

use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};
use std::rc::{Rc, Weak};

use proxy_wasm::hostcalls;
use proxy_wasm::traits::{Context, RootContext};
use proxy_wasm::types::{Action, BufferType};

use super::envoy::{self, EnvoyHost};
use super::metrics::Metrics;
use super::plugin::PluginInstance;
use super::{callouts, perform, stream};
use crate::base::hash::Map;
use crate::config::Config;
use crate::pipeline::{CalloutId, TICK, Worker};

/// The log gets at most this many of a config's errors, or of its warnings.
const MAX_PROBLEMS_LOGGED: usize = 20;

thread_local! {
    /// These plugins share this VM and its memory. A reload adds one at the end, so the oldest is first.
    static PLUGINS: RefCell<Vec<Weak<PluginInstance>>> = RefCell::default();
}

/// This maps the host's token for each callout in flight to the worker's id for it.
type CalloutIds = Map<u32, CalloutId>;

/// This is the root context, of which Envoy makes one for each config on each thread.
pub(super) struct Root {
    plugin: Rc<PluginInstance>,
    callout_ids: CalloutIds,
    metrics: Metrics,
}

impl Root {
    pub fn new(context_id: u32) -> Self {
        let plugin = Rc::new(PluginInstance { root_id: context_id, ..PluginInstance::default() });
        stream::add_context(context_id, Rc::clone(&plugin));
        Self { plugin, callout_ids: Map::default(), metrics: Metrics::default() }
    }

    /// Adds this plugin to those of the VM, and has the configs that were loaded earlier give back memory.
    fn take_over(&self, worker: &Worker) {
        let earlier_plugins = self.register_plugin();
        let mut slots: Vec<_> =
            earlier_plugins.iter().filter_map(|plugin| plugin.worker.try_borrow_mut().ok()).collect();
        let mut earlier_workers: Vec<&mut Worker> = slots.iter_mut().filter_map(|slot| slot.as_mut()).collect();
        worker.take_over_from(&mut earlier_workers, &EnvoyHost);
    }

    /// Puts this plugin last in `PLUGINS`, and returns the others that still exist.
    fn register_plugin(&self) -> Vec<Rc<PluginInstance>> {
        PLUGINS.with_borrow_mut(|plugins| {
            plugins.retain(|plugin| plugin.strong_count() > 0 && plugin.as_ptr() != Rc::as_ptr(&self.plugin));
            let earlier = plugins.iter().filter_map(Weak::upgrade).collect();
            plugins.push(Rc::downgrade(&self.plugin));
            earlier
        })
    }

    /// Gives the worker an event, and then sends the callouts and resumes the streams that it has ready.
    fn handle(&mut self, event: impl FnOnce(&mut Worker, &mut CalloutIds)) {
        self.plugin.with_worker(|worker| {
            event(worker, &mut self.callout_ids);
            dispatch_callouts(worker, &mut self.callout_ids);
            if worker.next_woken().is_some() {
                resume_woken(worker);
                // Resuming has left a stream as the context to which host calls apply.
                hostcalls::set_effective_context(self.plugin.root_id).ok();
            }
        });
    }
}

/// Sends each callout that the worker has ready. One that cannot be sent is reported to the worker as failed.
fn dispatch_callouts(worker: &mut Worker, callout_ids: &mut CalloutIds) {
    while let Some((id, callout)) = worker.next_callout() {
        match callouts::dispatch(&callout, worker.config()) {
            Ok(token) => {
                callout_ids.insert(token, id);
            }
            Err(error) => worker.callout_response(id, Err(error), &EnvoyHost),
        }
    }
}

/// Turns to each stream whose wait has ended, and performs the worker's action on it.
fn resume_woken(worker: &mut Worker) {
    while let Some(stream) = worker.next_woken() {
        let is_open = hostcalls::set_effective_context(stream).is_ok();
        if !is_open {
            worker.close(stream);
        }

        // A closed stream is resumed too, because that is what takes it off the worker's queue.
        let action = worker.resume(&EnvoyHost);
        if is_open && perform::request(&action) == Action::Continue {
            hostcalls::resume_http_request().ok();
        }
    }
}

/// Reads and compiles the plugin's config, and logs its errors or its warnings.
fn load_config(size: usize) -> Option<Config> {
    let bytes = envoy::buffer(BufferType::PluginConfiguration, size);
    match Config::load(&bytes, &|name| std::env::var(name).ok()) {
        Ok(config) => {
            for warning in config.warnings.iter().take(MAX_PROBLEMS_LOGGED) {
                log::warn!("configuration: {warning}");
            }
            Some(config)
        }
        Err(problems) => {
            for problem in problems.iter().take(MAX_PROBLEMS_LOGGED) {
                log::error!("invalid configuration: {problem}");
            }
            None
        }
    }
}

impl Context for Root {
    fn on_http_call_response(&mut self, token: u32, header_count: usize, body_size: usize, _trailer_count: usize) {
        self.handle(|worker, callout_ids| {
            if let Some(id) = callout_ids.remove(&token) {
                let result = callouts::read_response(header_count, body_size, worker.config());
                worker.callout_response(id, result, &EnvoyHost);
            }
        });
    }
}

/// This does the work of `on_done`. The module does not export that, because Envoy would call it for every stream too.
impl Drop for Root {
    fn drop(&mut self) {
        if let Ok(mut slot) = self.plugin.worker.try_borrow_mut()
            && let Some(worker) = slot.as_mut()
        {
            self.metrics.publish(worker);
            worker.retire(&EnvoyHost);
        }
    }
}

impl RootContext for Root {
    fn on_configure(&mut self, size: usize) -> bool {
        let Some(config) = load_config(size) else { return false };
        self.metrics.declare(&config);

        let wants_host_verifier = config.uses_host_verifier;
        let seed = RandomState::new().hash_one(self.plugin.root_id);
        let worker = Worker::new(config, &EnvoyHost, seed);
        let has_host_verifier = worker.verifier().host_rsa && worker.verifier().host_ecdsa;
        if wants_host_verifier && !has_host_verifier {
            log::warn!(
                "the host's verify_signature is missing or failed its self-test: the module verifies, more slowly"
            );
        }

        self.take_over(&worker);
        self.callout_ids.clear();
        match self.plugin.worker.try_borrow_mut() {
            Ok(mut slot) => *slot = Some(worker),
            Err(_) => return false,
        }

        // A new worker needs a tick, so this empty call starts the timer. The first fetch waits for that tick, which a
        // VM that only validates the config never gets.
        self.plugin.with_worker(|_| ()).is_some()
    }

    fn on_tick(&mut self) {
        let was_tick_short = self.plugin.is_tick_short.take();
        if was_tick_short {
            hostcalls::set_tick_period(TICK).ok();
        }

        self.handle(|worker, callout_ids| {
            worker.tick(&EnvoyHost);
            // The tick may have given up on callouts whose end the host never reported.
            callout_ids.retain(|_, id| worker.awaits(*id));
        });
        self.plugin.with_worker(|worker| self.metrics.publish(worker));
    }
}
