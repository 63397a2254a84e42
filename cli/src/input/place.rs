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
