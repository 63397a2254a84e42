//! Describes the config as JSON Schema.

use super::reader::section::{Section, object_schema};
use super::reader::value_type::Definitions;
use super::top::TopKeys;

/// The config as JSON Schema. ResourceOutline 7 is the newest that every editor's YAML support reads.
pub fn schema() -> serde_json::Value {
    let (mut schema, mut definitions) = (Definitions::new(), Definitions::new());
    schema.insert("$schema".into(), "http://json-schema.org/draft-07/schema#".into());
    schema.insert("title".into(), "oauth-resource-filter".into());
    schema.extend(object_schema(TopKeys::describe(&mut definitions)).as_object().cloned().unwrap_or_default());
    schema.insert("definitions".into(), definitions.into());
    schema.into()
}
