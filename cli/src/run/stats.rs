//! Reads from Envoy's statistics whether it has taken or rejected an xDS file, and whether it has calls open.

use std::collections::HashMap;

use super::xds::XdsFile;
use crate::render::EnvoyListener;

/// What the listener has done so far.
pub struct Traffic {
    /// A request is open, or the end of a response has yet to be sent.
    pub is_busy: bool,
    /// This counts every request that is not a probe.
    pub calls: u64,
    /// This counts the requests for `readiness_path`.
    pub probes: u64,
    /// This counts those that were answered with 503 because Envoy drains.
    pub failed_probes: u64,
}

/// The values of some of Envoy's statistics, by name.
#[derive(Default)]
pub struct EnvoyStats(HashMap<String, String>);

impl EnvoyStats {
    /// This regular expression matches the name of every statistic about updates that is read here.
    pub const UPDATE_FILTER: &str = "version_text|update_rejected|update_failure|warming|workers_started";
    /// This one does the same for `traffic`.
    pub const TRAFFIC_FILTER: &str = "rq_active|rq_total|tx_bytes_buffered|health_check";

    /// Parses the admin interface's text, which has a line `name: value` for each statistic.
    pub fn parse(text: &str) -> Self {
        let mut values = HashMap::new();
        for line in text.lines() {
            if let Some((name, value)) = line.split_once(": ") {
                values.insert(name.to_owned(), value.trim_matches('"').to_owned());
            }
        }
        Self(values)
    }

    /// Returns how many versions of the file Envoy has rejected, or has failed to read.
    pub fn rejections(&self, file: &XdsFile) -> u64 {
        let rejected = self.counter(&format!("{}.update_rejected", file.stat_prefix));
        let failed = self.counter(&format!("{}.update_failure", file.stat_prefix));
        rejected + failed
    }

    /// Says whether Envoy serves requests with this version of the file.
    pub fn is_in_service(&self, file: &XdsFile, version: u64) -> bool {
        self.has_value(&format!("{}.version_text", file.stat_prefix), &version.to_string())
            && self.has_value("listener_manager.workers_started", "1")
            && self.has_value("cluster_manager.warming_clusters", "0")
            && self.has_value("listener_manager.total_listeners_warming", "0")
    }

    pub fn traffic(&self) -> Traffic {
        let of_listener = |name| self.counter(&format!("http.{}.{name}", EnvoyListener::STAT_PREFIX));
        // This counts every probe. `health_check.request_total` leaves out those that our filter answers.
        let probes = of_listener("tracing.health_check");
        Traffic {
            is_busy: of_listener("downstream_rq_active") > 0 || of_listener("downstream_cx_tx_bytes_buffered") > 0,
            calls: of_listener("downstream_rq_total").saturating_sub(probes),
            probes,
            failed_probes: of_listener("health_check.failed"),
        }
    }

    /// Returns a counter's value, or 0 if Envoy did not give it.
    fn counter(&self, name: &str) -> u64 {
        self.0.get(name).and_then(|value| value.parse().ok()).unwrap_or(0)
    }

    fn has_value(&self, name: &str, expected: &str) -> bool {
        self.0.get(name).is_some_and(|value| value == expected)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const IN_SERVICE: &str = "cluster_manager.cds.version_text: \"7\"\n\
                          cluster_manager.warming_clusters: 0\n\
                          listener_manager.total_listeners_warming: 0\n\
                          listener_manager.workers_started: 1\n";

    fn clusters_file() -> XdsFile {
        XdsFile { name: "clusters.json".into(), stat_prefix: "cluster_manager.cds".into(), resources: Vec::new() }
    }

    #[test]
    fn a_version_is_in_service_once_nothing_is_warming() {
        assert!(EnvoyStats::parse(IN_SERVICE).is_in_service(&clusters_file(), 7));
        assert!(!EnvoyStats::parse(IN_SERVICE).is_in_service(&clusters_file(), 8));
        assert!(!EnvoyStats::parse("").is_in_service(&clusters_file(), 0));

        for (ready, not_ready) in
            [("clusters: 0", "clusters: 1"), ("warming: 0", "warming: 1"), ("started: 1", "started: 0")]
        {
            let stats = EnvoyStats::parse(&IN_SERVICE.replace(ready, not_ready));
            assert!(!stats.is_in_service(&clusters_file(), 7), "{not_ready}");
        }
    }

    #[test]
    fn rejections_and_failures_of_one_file_are_added_up() {
        let text = "cluster_manager.cds.update_rejected: 2\n\
                cluster_manager.cds.update_failure: 3\n\
                listener_manager.lds.update_rejected: 10\n";
        assert_eq!(EnvoyStats::parse(text).rejections(&clusters_file()), 5);
        assert_eq!(EnvoyStats::parse("").rejections(&clusters_file()), 0);
    }
}
