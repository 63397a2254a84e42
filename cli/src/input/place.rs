//! Follows a place, such as `resources[0].scopes`, into a document.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::child_place;

use super::tree::Node;
use crate::finding::FilePosition;

/// Returns the position of a place. If its key is missing or inherited, the nearest place above it stands in.
pub fn position_in(tree: &Node, place: &str) -> FilePosition {
    let mut cursor = PlaceCursor { node: tree, position: tree.position, rest: place };
    while let Some(next) = cursor.enter_member().or_else(|| cursor.enter_item()) {
        cursor = next;
    }
    cursor.position
}

/// Returns the value at a place whose keys are plain words.
pub fn value_in<'a>(document: &'a Json, place: &str) -> Option<&'a Json> {
    let mut value = document;
    for step in place.split(['.', '[']) {
        value = match step.strip_suffix(']') {
            Some(index) => value.one_or_many().get(index.parse::<usize>().ok()?)?,
            None => value.get(step)?,
        };
    }
    Some(value)
}

/// How far a place has been followed into a tree.
struct PlaceCursor<'a> {
    node: &'a Node,
    /// The position of the node's key if it has one, and otherwise of the node.
    position: FilePosition,
    /// The part of the place that has not been followed yet.
    rest: &'a str,
}

impl PlaceCursor<'_> {
    /// Steps into the member whose key comes next in the place.
    fn enter_member(&self) -> Option<Self> {
        let place = self.rest.trim_start_matches('.');
        // The search runs backwards, since the second of two equal keys is the config error.
        for member in self.node.members().iter().rev() {
            let Some(rest) = place.strip_prefix(&child_place("", &member.key.text)) else { continue };
            let is_whole_key = rest.is_empty() || rest.starts_with(['.', '[']);
            if is_whole_key {
                return Some(Self { node: &member.node, position: member.position, rest });
            }
        }
        None
    }

    /// Steps into the item whose index comes next in the place.
    fn enter_item(&self) -> Option<Self> {
        let (index, rest) = self.rest.strip_prefix('[')?.split_once(']')?;
        let item = self.node.items().get(index.parse::<usize>().ok()?)?;
        Some(Self { node: item, position: item.position, rest })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::scalar::Dialect;
    use crate::input::yaml::parse_one;

    const CONFIG: &str = "resources:
  - scopes_supported: [a]
    scopes: [b, c]
    claims:
      /a.b: d
    realm: e
    realm: f
";

    fn line_and_column(place: &str) -> (usize, usize) {
        let position = position_in(&parse_one(CONFIG), place);
        (position.line, position.column)
    }

    #[test]
    fn a_member_is_at_its_key_and_an_item_at_its_value() {
        assert_eq!(line_and_column("resources[0].scopes"), (3, 5));
        assert_eq!(line_and_column("resources[0].scopes[1]"), (3, 17));
        assert_eq!(line_and_column(r#"resources[0].claims["/a.b"]"#), (5, 7));
    }

    #[test]
    fn a_key_does_not_match_the_start_of_a_longer_one() {
        assert_eq!(line_and_column("resources[0].scopes_supported"), (2, 5));
    }

    #[test]
    fn a_repeated_key_is_at_its_repeat() {
        assert_eq!(line_and_column("resources[0].realm"), (7, 5));
    }

    #[test]
    fn a_missing_place_is_at_the_nearest_one_above() {
        assert_eq!(line_and_column("resources[0].claims.other"), (4, 5));
        assert_eq!(line_and_column("resources[0].scopes[2]"), (3, 5));
    }

    #[test]
    fn a_value_is_found_only_at_its_own_place() {
        let document = parse_one(CONFIG).to_json(Dialect::Yaml);
        assert_eq!(value_in(&document, "resources[0].scopes[1]"), Some(&Json::from("c")));
        assert_eq!(value_in(&document, "resources[0].realm[0]"), Some(&Json::from("f")));
        assert_eq!(value_in(&document, "resources[1].scopes"), None);
    }
}
