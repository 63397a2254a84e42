//! Holds one config together with what its file says about it.

use oauth_resource_filter::base::json::Json;

use super::scalar::Dialect;
use super::tree::Node;
use super::wiring::Wiring;
use super::{pitfalls, place};
use crate::finding::Finding;

/// One config of the filter, as it was found in a file.
pub struct Source {
    /// The config as the filter would get it, repeated keys included.
    pub document: Json,
    /// What the file says around the config. It is `None` unless the file is Envoy's or Istio's.
    pub wiring: Option<Wiring>,
    /// An error for each piece of YAML that would not be read as its author meant it.
    pub pitfalls: Vec<Finding>,
    /// The config with its positions in the file.
    tree: Node,
}

impl Source {
    pub(super) fn new(tree: Node, dialect: Dialect, wiring: Option<Wiring>) -> Self {
        Self { document: tree.to_json(dialect), wiring, pitfalls: pitfalls::find(&tree, dialect), tree }
    }

    /// Returns the name of the plugin that holds the config.
    pub fn name(&self) -> Option<&str> {
        self.wiring.as_ref()?.name.as_deref()
    }

    /// Gives a finding the position of its place, unless it has a position already.
    pub fn locate(&self, finding: Finding) -> Finding {
        if finding.position.is_some() {
            return finding;
        }
        let position = place::position_in(&self.tree, &finding.place);
        finding.at(position)
    }

    pub fn line_of(&self, place: &str) -> usize {
        place::position_in(&self.tree, place).line
    }

    /// Returns the line of an item of the document. A document that is not a list counts as its own only item.
    pub fn line_of_item(&self, index: usize) -> usize {
        self.tree.items().get(index).unwrap_or(&self.tree).position.line
    }

    /// Returns what is written at a place whose keys are plain words, such as the place of a rule.
    pub fn value_at(&self, place: &str) -> Option<&Json> {
        place::value_in(&self.document, place)
    }

    /// Returns a copy that holds an edited config, without the wiring and the pitfalls.
    pub fn with_document(&self, document: Json) -> Self {
        Self { document, wiring: None, pitfalls: Vec::new(), tree: self.tree.clone() }
    }
}
