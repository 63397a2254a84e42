//! Reads the config document into typed values, and records each error with its place.

pub mod common_types;
pub mod document;
pub mod field;
pub mod secret_record;
pub mod section;
pub mod value_type;
pub mod values;
