//! Reads from Envoy's statistics whether it has taken or rejected an xDS file.

use std::collections::HashMap;

use super::xds::XdsFile;

/// The values of Envoy's statistics about updates, by name.
pub struct UpdateStats(HashMap<String, String>);

impl UpdateStats {
    /// This regular expression matches the name of every statistic that is read here.
    pub const FILTER: &str = "version_text|update_rejected|update_failure|warming|workers_started";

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
        assert!(UpdateStats::parse(IN_SERVICE).is_in_service(&clusters_file(), 7));
        assert!(!UpdateStats::parse(IN_SERVICE).is_in_service(&clusters_file(), 8));
        assert!(!UpdateStats::parse("").is_in_service(&clusters_file(), 0));

        for (ready, not_ready) in
            [("clusters: 0", "clusters: 1"), ("warming: 0", "warming: 1"), ("started: 1", "started: 0")]
        {
            let stats = UpdateStats::parse(&IN_SERVICE.replace(ready, not_ready));
            assert!(!stats.is_in_service(&clusters_file(), 7), "{not_ready}");
        }
    }

    #[test]
    fn rejections_and_failures_of_one_file_are_added_up() {
        let text = "cluster_manager.cds.update_rejected: 2\n\
                cluster_manager.cds.update_failure: 3\n\
                listener_manager.lds.update_rejected: 10\n";
        assert_eq!(UpdateStats::parse(text).rejections(&clusters_file()), 5);
        assert_eq!(UpdateStats::parse("").rejections(&clusters_file()), 0);
    }
}
