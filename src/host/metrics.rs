//! Hands the worker's counts, gauges and log lines to the proxy.

use proxy_wasm::hostcalls;
use proxy_wasm::types::MetricType;

use super::envoy::EnvoyHost;
use crate::base::clock::Moment;
use crate::base::hash::Map;
use crate::config::Config;
use crate::pipeline::{Host, Worker, series_at_load, series_by_resource};

/// WebAssembly measures its memory in pages of this size.
const PAGE_BYTES: u64 = 64 << 10;
/// The gauges of the keys' ages are set once in this many ticks.
const TICKS_BETWEEN_KEY_AGES: u32 = 10;

/// These are the metrics that one root context has defined in the proxy.
#[derive(Default)]
pub(super) struct Metrics {
    /// This has the host's id for each name, or `None` if the host would not define it.
    ids: Map<String, Option<u32>>,
    ticks_since_key_ages: u32,
    /// The worker had last been active at this moment when the gauge of the config's digest was last set.
    digest_set_for: Option<Moment>,
}

impl Metrics {
    /// Defines the counters that are to exist, at zero, before anything has been counted.
    pub fn declare(&mut self, config: &Config) {
        for name in series_at_load(config) {
            self.id(MetricType::Counter, name);
        }
    }

    /// Passes on all that the worker has gathered since the last call.
    pub fn publish(&mut self, worker: &mut Worker) {
        let report = worker.take_report();
        for line in &report.lines {
            log::log!(line.level, "{}", line.text);
        }

        // Workers share gauges. An idle one, such as the main thread's, would hide what the busy ones use.
        let is_busy = !report.counts.is_empty();
        if is_busy {
            let memory_bytes = core::arch::wasm32::memory_size(0) as u64 * PAGE_BYTES;
            self.set_gauge("oauth_resource.memory_bytes".into(), memory_bytes);
        }

        for (counter, count) in &report.counts {
            self.increment(counter.name(), *count);
        }
        for (name, count) in series_by_resource(&report) {
            self.increment(name, count);
        }

        // A replaced config ticks for as long as it has streams. The one in service is the one that gets requests.
        if self.digest_set_for != Some(worker.last_active()) {
            self.digest_set_for = Some(worker.last_active());
            let plugin = as_name_part(&String::from_utf8_lossy(&EnvoyHost.plugin_name()));
            self.set_gauge(format!("oauth_resource.config_digest.{plugin}"), worker.config().digest);
        }

        self.ticks_since_key_ages = (self.ticks_since_key_ages + 1) % TICKS_BETWEEN_KEY_AGES;
        if self.ticks_since_key_ages == 0 {
            self.publish_key_ages(worker);
        }
    }

    fn publish_key_ages(&mut self, worker: &mut Worker) {
        for (issuer, age) in worker.key_ages(&EnvoyHost) {
            self.set_gauge(format!("oauth_resource.key_age_seconds.{}", as_name_part(issuer)), age.as_secs());
        }
    }

    fn increment(&mut self, name: String, count: u64) {
        if let Some(id) = self.id(MetricType::Counter, name) {
            hostcalls::increment_metric(id, count.cast_signed()).ok();
        }
    }

    fn set_gauge(&mut self, name: String, value: u64) {
        if let Some(id) = self.id(MetricType::Gauge, name) {
            hostcalls::record_metric(id, value).ok();
        }
    }

    /// Returns the host's id for a metric, which it defines at the first use of the name.
    fn id(&mut self, kind: MetricType, name: String) -> Option<u32> {
        *self.ids.entry(name).or_insert_with_key(|name| hostcalls::define_metric(kind, name).ok())
    }
}

/// Makes text fit to end a metric's name.
fn as_name_part(text: &str) -> String {
    text.replace(|character: char| !character.is_ascii_alphanumeric(), "_")
}
