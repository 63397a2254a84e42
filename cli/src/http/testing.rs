//! Builds the URLs, headers and JSON documents that the unit tests of several modules need.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use ureq::http::HeaderMap;

pub fn url(text: &str) -> WebUrl {
    WebUrl::parse(text).unwrap()
}

/// Converts a `json!` literal to the filter's own JSON tree.
pub fn tree(value: serde_json::Value) -> Json {
    serde_json::from_value(value).unwrap()
}

pub fn header_map(headers: &[(&'static str, &str)]) -> HeaderMap {
    let mut map = HeaderMap::new();
    for (name, value) in headers {
        map.append(*name, value.parse().unwrap());
    }
    map
}
