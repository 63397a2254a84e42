//! Hands counts, gauges and log lines to the proxy.

use proxy_wasm::hostcalls;
use proxy_wasm::types::MetricType;

use super::envoy::EnvoyHost;
use crate::base::hash::Map;
use crate::config::Config;
use crate::pipeline::{Worker, series_at_load, series_by_resource};

const PAGE_BYTES: u64 = 64 << 10;
const TICKS_BETWEEN_AGES: u32 = 10;

#[derive(Default)]
pub(super) struct Metrics {
    ids: Map<String, Option<u32>>,
    ticks: u32,
}

impl Metrics {
    pub fn declare(&mut self, config: &Config) {
        for name in series_at_load(config) {
            self.id(MetricType::Counter, name);
        }
    }

    pub fn publish(&mut self, worker: &mut Worker) {
        let report = worker.take_report();
        for line in &report.lines {
            log::log!(line.level, "{}", line.text);
        }
        // Workers share gauges. An idle one, such as the main thread's, would hide what the busy ones use.
        if !report.counts.is_empty() {
            self.set_gauge(
                "oauth_resource.memory_bytes".into(),
                core::arch::wasm32::memory_size(0) as u64 * PAGE_BYTES,
            );
        }
        let totals = report.counts.iter().map(|(counter, count)| (counter.name(), *count));
        for (name, count) in totals.chain(series_by_resource(&report)) {
            if let Some(id) = self.id(MetricType::Counter, name) {
                hostcalls::increment_metric(id, count.cast_signed()).ok();
            }
        }
        self.ticks = (self.ticks + 1) % TICKS_BETWEEN_AGES;
        if self.ticks == 0 {
            for (issuer, age) in worker.key_ages(&EnvoyHost) {
                let name = issuer.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
                self.set_gauge(format!("oauth_resource.key_age_seconds.{name}"), age.as_secs());
            }
        }
    }

    fn set_gauge(&mut self, name: String, value: u64) {
        if let Some(id) = self.id(MetricType::Gauge, name) {
            hostcalls::record_metric(id, value).ok();
        }
    }

    fn id(&mut self, kind: MetricType, name: String) -> Option<u32> {
        *self.ids.entry(name).or_insert_with_key(|name| hostcalls::define_metric(kind, name).ok())
    }
}
