//! Puts JSON objects together.

use serde_json::Value;

/// Returns `object` with the members of `further` after its own.
pub fn merged(mut object: Value, further: Value) -> Value {
    if let (Value::Object(members), Value::Object(further)) = (&mut object, further) {
        members.extend(further);
    }
    object
}
