//! Holds a YAML document as a tree that keeps each node's position and quoting.

use oauth_resource_filter::base::json::Json;

use super::scalar::{self, Dialect};
use crate::finding::FilePosition;

/// A YAML value, and where it starts in the file.
#[derive(Clone)]
pub struct Node {
    pub position: FilePosition,
    pub value: NodeValue,
}

#[derive(Clone)]
pub enum NodeValue {
    Scalar(Scalar),
    List(Vec<Node>),
    /// The members keep their order, and a key may be repeated.
    Map(Vec<MapMember>),
}

/// A key or a single value, before anyone has decided on its type.
#[derive(Clone)]
pub struct Scalar {
    pub text: String,
    pub quoting: Quoting,
}

/// How a scalar is written.
#[derive(Clone, Copy, PartialEq)]
pub enum Quoting {
    /// The scalar is unquoted, so its spelling decides its type.
    Plain,
    /// The scalar is a `|` block, so its lines are those of the file.
    Literal,
    /// The scalar is text in any other way: it is quoted, folded or tagged as a string.
    Quoted,
}

/// A key of a mapping, and its value.
#[derive(Clone)]
pub struct MapMember {
    pub key: Scalar,
    /// The position of the key.
    pub position: FilePosition,
    pub node: Node,
    /// The position of the `<<` that merged this member into the mapping, if one did.
    pub merged_at: Option<FilePosition>,
}

impl Scalar {
    /// Returns the text if it is unquoted.
    pub fn plain(&self) -> Option<&str> {
        if self.quoting == Quoting::Plain { Some(&self.text) } else { None }
    }
}

impl Node {
    /// Returns the members of a mapping. Any other node has none.
    pub fn members(&self) -> &[MapMember] {
        if let NodeValue::Map(members) = &self.value { members } else { &[] }
    }

    /// Returns the items of a list. Any other node has none.
    pub fn items(&self) -> &[Node] {
        if let NodeValue::List(items) = &self.value { items } else { &[] }
    }

    /// Returns the items of a list, or the values of a mapping.
    pub fn children(&self) -> impl Iterator<Item = &Node> {
        let values = self.members().iter().map(|member| &member.node);
        self.items().iter().chain(values)
    }

    /// Tells whether this very node is `other`, or has it at any depth.
    pub fn contains(&self, other: &Node) -> bool {
        std::ptr::eq(self, other) || self.children().any(|child| child.contains(other))
    }

    pub fn scalar(&self) -> Option<&Scalar> {
        if let NodeValue::Scalar(scalar) = &self.value { Some(scalar) } else { None }
    }

    /// Returns the text of a scalar, whatever its type would be.
    pub fn text(&self) -> Option<&str> {
        self.scalar().map(|scalar| scalar.text.as_str())
    }

    pub fn is_null(&self) -> bool {
        self.scalar().and_then(Scalar::plain).is_some_and(scalar::is_null)
    }

    /// Follows a path of protobuf field names, which may be written in snake case or in camel case.
    pub fn field(&self, path: &[&str]) -> Option<&Node> {
        let mut node = self;
        for name in path {
            let wanted = normalized(name);
            let member = node.members().iter().rfind(|member| normalized(&member.key.text) == wanted)?;
            node = &member.node;
        }
        Some(node)
    }

    pub fn has_field(&self, path: &[&str]) -> bool {
        self.field(path).is_some()
    }

    pub fn text_at(&self, path: &[&str]) -> Option<&str> {
        self.field(path)?.text()
    }

    pub fn items_at(&self, path: &[&str]) -> &[Node] {
        self.field(path).map_or(&[], Node::items)
    }

    pub fn members_at(&self, path: &[&str]) -> &[MapMember] {
        self.field(path).map_or(&[], Node::members)
    }

    /// Tells whether the field is there and spells `true` in one of YAML's ways.
    pub fn is_true_at(&self, path: &[&str]) -> bool {
        self.text_at(path).and_then(scalar::boolean) == Some(true)
    }

    /// Tells whether any key or value, at any depth, contains `part` in snake case or in camel case.
    pub fn mentions(&self, part: &str) -> bool {
        let wanted = normalized(part);
        let contains_part = |text: &str| normalized(text).contains(&wanted);
        self.text().is_some_and(contains_part)
            || self.members().iter().any(|member| contains_part(&member.key.text))
            || self.children().any(|child| child.mentions(part))
    }

    /// Converts the tree to JSON. The dialect decides the type of each unquoted value.
    pub fn to_json(&self, dialect: Dialect) -> Json {
        match &self.value {
            NodeValue::Scalar(value) => match value.plain() {
                Some(unquoted) => scalar::resolve(unquoted, dialect),
                None => Json::from(value.text.as_str()),
            },
            NodeValue::List(items) => Json::List(items.iter().map(|item| item.to_json(dialect)).collect()),
            NodeValue::Map(members) => {
                Json::object(members.iter().map(|member| (member.key.text.as_str(), member.node.to_json(dialect))))
            }
        }
    }

    /// Replaces the position of every key and value in the tree with what `translate` makes of it.
    pub fn reposition(&mut self, translate: &impl Fn(FilePosition) -> FilePosition) {
        self.position = translate(self.position);
        match &mut self.value {
            NodeValue::Scalar(_) => {}
            NodeValue::List(items) => {
                for item in items {
                    item.reposition(translate);
                }
            }
            NodeValue::Map(members) => {
                for member in members {
                    member.position = translate(member.position);
                    member.node.reposition(translate);
                }
            }
        }
    }
}

/// Returns a form of the name that is the same for snake case and camel case.
fn normalized(name: &str) -> String {
    name.replace('_', "").to_ascii_lowercase()
}

#[cfg(test)]
mod tests {
    use crate::input::yaml::parse_one;

    #[test]
    fn a_field_is_found_in_either_case_and_its_last_value_counts() {
        let tree = parse_one("vmConfig: {vm_id: first, vmId: last}");
        assert_eq!(tree.text_at(&["vm_config", "vm_id"]), Some("last"));
        assert_eq!(tree.text_at(&["vm_id"]), None);
    }

    #[test]
    fn a_mention_may_be_in_a_key_or_a_value_at_any_depth() {
        let tree = parse_one("a: [{authorizationServers: [my-oauth-resource]}]");
        assert!(tree.mentions("authorization_server"));
        assert!(tree.mentions("oauth-resource"));
        assert!(!tree.mentions("issuer"));
    }
}
