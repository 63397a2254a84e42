//! Reads `clusters`, which says through which of the proxy's clusters the filter reaches each origin.

use super::reader::{Field, MapOf, Text, value_type};
use crate::base::hash::Map;
use crate::base::json::Json;
use crate::base::web_url::WebUrl;

/// Holds the name of the Envoy cluster for each origin that the config lists.
#[derive(Clone, Default)]
pub struct Clusters {
    pub by_origin: Map<String, String>,
}

value_type! {
    /// Reads `clusters`.
    ClusterNames -> Clusters, like MapOf<Text>, Clusters::read
}

impl Clusters {
    fn read(field: &Field<'_>) -> Option<Self> {
        let mut by_origin = Map::default();
        for (key, member) in field.entries()? {
            let origin = member.with_value(&Json::from(key)).origin();
            let cluster = member.text();
            let (Some(origin), Some(cluster)) = (origin, cluster) else { continue };

            if by_origin.insert(origin, cluster).is_some() {
                member.complain("this origin is repeated, in another spelling");
            }
        }
        Some(Self { by_origin })
    }

    /// Returns the names of the clusters to try for a callout to this URL, in order.
    pub fn candidates(&self, url: &WebUrl) -> Vec<String> {
        if let Some(cluster) = self.by_origin.get(&url.origin()) {
            return vec![cluster.clone()];
        }
        // Istio's own cluster for an https host passes bytes through, so it would carry the callout in the clear.
        if url.is_https() {
            return vec![url.host().to_owned()];
        }
        vec![url.host().to_owned(), format!("outbound|{}||{}", url.port(), url.host())]
    }
}
