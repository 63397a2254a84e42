//! The `schema` command prints the config's JSON Schema, for editors.
//!
//! The schema knows the shape of each value. Only `check` knows how the values relate.

use oauth_resource_filter::config;

use crate::outcome::CommandResult;
use crate::terminal;

pub fn run() -> CommandResult {
    CommandResult::new(terminal::json(&config::schema()), false)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_committed_copy_is_current() {
        let committed = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/config.schema.json"));
        let is_current = committed.unwrap().lines().eq(super::run().output.lines());
        assert!(is_current, "docs/config.schema.json is stale: make schema");
    }
}
