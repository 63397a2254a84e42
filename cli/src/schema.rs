//! `schema`: the config as JSON Schema, for editors. It knows each value's shape; only `check` knows how they relate.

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
