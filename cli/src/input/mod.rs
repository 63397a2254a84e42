//! From a file, as people save it, to the configs in it.

mod clusters;
mod comments;
mod direction;
mod embedded;
mod hints;
mod mesh;
mod pitfalls;
mod routes;
mod scalar;
pub mod text;
mod tree;
mod wiring;
mod yaml;

use std::rc::Rc;

use oauth_resource_filter::base::json::Json;

pub use self::clusters::Tls;
pub use self::direction::{Misdirection, PROXY_ANNOTATION, ProxyKind};
pub use self::routes::RouteTable;
pub use self::scalar::is_long_integer;
pub use self::wiring::{Proxy, Wiring, is_replaceable};

use self::mesh::Mesh;
use self::scalar::Dialect;
use self::tree::Node;
use crate::finding::Finding;

/// One config of the filter.
pub struct Source {
    /// As the filter would get it, repeated keys included.
    pub document: Json,
    /// What stands around it, if it was found in a proxy's file.
    pub wiring: Option<Wiring>,
    /// Where its host would read the YAML in a way that its author hardly meant.
    pub pitfalls: Vec<Finding>,
    tree: Node,
}

impl Source {
    fn new(tree: Node, dialect: Dialect, wiring: Option<Wiring>) -> Self {
        Self { document: tree.to_json(dialect), wiring, pitfalls: pitfalls::find(&tree, dialect), tree }
    }

    pub fn name(&self) -> Option<&str> {
        self.wiring.as_ref()?.name.as_deref()
    }

    /// Gives a finding the line of its place.
    pub fn locate(&self, finding: Finding) -> Finding {
        let position = finding.position.unwrap_or_else(|| self.tree.position_of(&finding.place));
        finding.at(position)
    }

    pub fn line_of(&self, place: &str) -> usize {
        self.tree.position_of(place).line
    }

    /// Returns the line of an item of the document. A document that is not a list counts as its own only item.
    pub fn line_of_item(&self, index: usize) -> usize {
        self.tree.items().get(index).unwrap_or(&self.tree).position.line
    }

    /// What is written at a place whose keys are plain words, such as a rule's.
    pub fn value_at(&self, place: &str) -> Option<&Json> {
        place.split(['.', '[']).try_fold(&self.document, |value, step| match step.strip_suffix(']') {
            Some(index) => value.one_or_many().get(index.parse::<usize>().ok()?),
            None => value.get(step),
        })
    }

    /// An edited copy of the config alone.
    pub fn with_document(&self, document: Json) -> Self {
        Self { document, wiring: None, pitfalls: Vec::new(), tree: self.tree.clone() }
    }
}

/// At least one config, or what keeps the file from being read.
pub fn sources(bytes: &[u8]) -> Result<Vec<Source>, Finding> {
    let (documents, is_json) = parse(bytes)?;
    if documents.is_empty() {
        return Err(Finding::error("", "the file is empty: a config needs at least `resources`"));
    }
    let mesh = Rc::new(Mesh::of(&documents));
    let mut sources = Vec::new();
    for document in &documents {
        sources.extend(embedded::sources(document, is_json, &mesh)?);
    }
    if sources.is_empty() {
        return Err(Finding::error("", "no plugin in this file has a config of oauth-resource-filter"));
    }
    Ok(sources)
}

/// The documents of a file that is read as a config is, but holds something else.
pub fn plain_documents(bytes: &[u8]) -> Result<Vec<Source>, Finding> {
    let (documents, is_json) = parse(bytes)?;
    let dialect = if is_json { Dialect::Json } else { Dialect::Yaml };
    Ok(documents.into_iter().map(|tree| Source::new(tree, dialect, None)).collect())
}

/// The documents that are not empty, and whether the file is JSON.
fn parse(bytes: &[u8]) -> Result<(Vec<Node>, bool), Finding> {
    let text = text::decode(bytes)?;
    let is_json = Json::parse(text.as_bytes()).is_ok();
    if is_json {
        return Ok((yaml::parse_json(&text)?, true));
    }
    comments::refuse(&text)?;
    Ok((yaml::parse(&text)?, false))
}
