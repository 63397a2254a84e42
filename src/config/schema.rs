//! Describes the config as JSON Schema.

use serde_json::{Map, Value};

use super::reader::{Definitions, Section, object_schema};
use super::top::TopKeys;

/// Returns the schema of the whole config. It follows draft 7, the newest that every editor's YAML support reads.
pub fn schema() -> Value {
    let mut schema = Map::new();
    schema.insert("$schema".into(), "http://json-schema.org/draft-07/schema#".into());
    schema.insert("title".into(), "oauth-resource-filter".into());

    let mut definitions = Definitions::new();
    if let Value::Object(members) = object_schema(TopKeys::describe(&mut definitions)) {
        schema.extend(members);
    }
    schema.insert("definitions".into(), definitions.into());
    schema.into()
}
