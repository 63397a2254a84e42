//! The root context: loads the config, ticks, makes the calls, and resumes the streams that waited.

use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};
use std::rc::{Rc, Weak};

use proxy_wasm::hostcalls;
use proxy_wasm::traits::{Context, HttpContext, RootContext};
use proxy_wasm::types::{Action, BufferType, ContextType};

use super::envoy::{self, EnvoyHost};
use super::metrics::Metrics;
use super::plugin::PluginInstance;
use super::stream::StreamContext;
use super::{callouts, perform};
use crate::base::hash::Map;
use crate::config::Config;
use crate::pipeline::{CalloutId, TICK, Worker};

const MOST_PROBLEMS_LOGGED: usize = 20;

thread_local! {
    /// The plugins that share this VM and its memory, oldest first. A reload adds one.
    static PLUGINS: RefCell<Vec<Weak<PluginInstance>>> = RefCell::default();
}

pub(super) struct Root {
    id: u32,
    plugin: Rc<PluginInstance>,
    calls: Map<u32, CalloutId>,
    metrics: Metrics,
}

impl Root {
    pub fn new(id: u32) -> Self {
        Self { id, plugin: Rc::default(), calls: Map::default(), metrics: Metrics::default() }
    }

    /// Has the configs that were loaded earlier give back memory, and joins them.
    fn take_over(&self, worker: &Worker) {
        let plugins: Vec<Rc<PluginInstance>> = PLUGINS.with_borrow_mut(|plugins| {
            plugins.retain(|plugin| plugin.strong_count() > 0 && plugin.as_ptr() != Rc::as_ptr(&self.plugin));
            let earlier = plugins.iter().filter_map(Weak::upgrade).collect();
            plugins.push(Rc::downgrade(&self.plugin));
            earlier
        });
        let mut slots: Vec<_> = plugins.iter().filter_map(|plugin| plugin.worker.try_borrow_mut().ok()).collect();
        let mut earlier: Vec<&mut Worker> = slots.iter_mut().filter_map(|slot| slot.as_mut()).collect();
        worker.take_over_from(&mut earlier, &EnvoyHost);
    }

    fn run(&mut self, event: impl FnOnce(&mut Worker, &mut Map<u32, CalloutId>)) {
        self.plugin.with_worker(|worker| {
            event(worker, &mut self.calls);
            while let Some((id, call)) = worker.next_callout() {
                match callouts::dispatch(&call, worker.config()) {
                    Ok(token) => drop(self.calls.insert(token, id)),
                    Err(error) => worker.callout_response(id, Err(error), &EnvoyHost),
                }
            }
            if worker.next_woken().is_some() {
                resume_woken(worker);
                hostcalls::set_effective_context(self.id).ok();
            }
        });
    }
}

fn resume_woken(worker: &mut Worker) {
    while let Some(stream) = worker.next_woken() {
        let is_open = hostcalls::set_effective_context(stream).is_ok();
        if !is_open {
            worker.close(stream);
        }
        let action = worker.resume(&EnvoyHost);
        if is_open && perform::request(action) == Action::Continue {
            hostcalls::resume_http_request().ok();
        }
    }
}

impl Context for Root {
    fn on_http_call_response(&mut self, token: u32, header_count: usize, body_size: usize, _trailer_count: usize) {
        self.run(|worker, calls| {
            if let Some(id) = calls.remove(&token) {
                worker.callout_response(
                    id,
                    callouts::read_response(header_count, body_size, worker.config()),
                    &EnvoyHost,
                );
            }
        });
    }
}

/// In place of `on_done`, which the module does not export: Envoy would call it for every stream too.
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
        let bytes = envoy::buffer(BufferType::PluginConfiguration, size);
        let config = match Config::load(&bytes, &|name| std::env::var(name).ok()) {
            Ok(config) => config,
            Err(problems) => {
                problems
                    .iter()
                    .take(MOST_PROBLEMS_LOGGED)
                    .for_each(|problem| log::error!("invalid configuration: {problem}"));
                return false;
            }
        };
        config.warnings.iter().take(MOST_PROBLEMS_LOGGED).for_each(|warning| log::warn!("configuration: {warning}"));
        self.metrics.declare(&config);
        let wants_host_verifier = config.uses_host_verifier;
        let worker = Worker::new(config, &EnvoyHost, RandomState::new().hash_one(self.id));
        if wants_host_verifier && !(worker.verifier().host_rsa && worker.verifier().host_ecdsa) {
            log::warn!(
                "the host's verify_signature is missing or failed its self-test: the module verifies, more slowly"
            );
        }
        self.take_over(&worker);
        self.calls.clear();
        // The first fetch waits for a tick, which the VM that only validates the config never gets.
        let stored = self.plugin.worker.try_borrow_mut().map(|mut slot| *slot = Some(worker));
        stored.is_ok() && self.plugin.with_worker(|_| ()).is_some()
    }

    fn on_tick(&mut self) {
        if self.plugin.hurried.take() {
            hostcalls::set_tick_period(TICK).ok();
        }
        self.run(|worker, calls| {
            worker.tick(&EnvoyHost);
            calls.retain(|_, id| worker.awaits(*id));
        });
        self.plugin.with_worker(|worker| self.metrics.publish(worker));
    }

    fn create_http_context(&self, id: u32) -> Option<Box<dyn HttpContext>> {
        Some(Box::new(StreamContext { id, plugin: Rc::clone(&self.plugin) }))
    }

    fn get_type(&self) -> Option<ContextType> {
        Some(ContextType::HttpContext)
    }
}
