//! `clusters`: through which of the proxy's clusters each origin is reached.

use super::reader::common_types::Text;
use super::reader::field::Field;
use super::reader::value_type::{MapOf, value_type};
use crate::base::hash::Map;
use crate::base::json::Json;
use crate::base::web_url::WebUrl;

#[derive(Clone, Default)]
pub struct Clusters {
    pub by_origin: Map<String, String>,
}

value_type!(ClusterNames -> Clusters, like MapOf<Text>, Clusters::read);

impl Clusters {
    fn read(field: &Field<'_>) -> Option<Self> {
        let mut by_origin = Map::default();
        for (origin, name) in field.entries()? {
            if let (Some(origin), Some(cluster)) = (name.with_value(&Json::from(origin)).origin(), name.text())
                && by_origin.insert(origin, cluster).is_some()
            {
                name.complain("this origin is repeated, in another spelling");
            }
        }
        Some(Self { by_origin })
    }

    /// The names to try, in order.
    pub fn candidates(&self, url: &WebUrl) -> Vec<String> {
        if let Some(listed) = self.by_origin.get(&url.origin()) {
            return vec![listed.clone()];
        }
        // Istio's own cluster for an https host passes bytes through, and would carry our call in the clear.
        let istio = (!url.is_https()).then(|| format!("outbound|{}||{}", url.port(), url.host()));
        std::iter::once(url.host().to_owned()).chain(istio).collect()
    }
}
