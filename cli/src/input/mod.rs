//! Reads a file, as people save it, and finds the filter's configs in it.
//!
//! Each module imports only from those listed after it.

mod embedded;

mod source;

mod wiring;

mod patch_policy;

mod extension_policy;

mod direction;
mod http_routes;
mod routes;

mod mesh;
mod proxy_kind;

mod clusters;
mod pitfalls;
mod place;

mod comments;

mod yaml;

mod filter_chain;
mod hints;
mod tree;

mod scalar;
pub mod text;

use std::rc::Rc;

use oauth_resource_filter::base::json::Json;

pub use self::clusters::ClusterTls;
pub use self::direction::Misdirection;
pub use self::extension_policy::{ExtensionPolicy, PolicyGap};
pub use self::http_routes::{HttpRoute, HttpRoutes, without_port};
pub use self::patch_policy::wasm_filter_name;
pub use self::proxy_kind::{PROXY_ANNOTATION, ProxyKind};
pub use self::routes::RouteTable;
pub use self::scalar::is_long_integer;
pub use self::source::Source;
pub use self::wiring::{Platform, Wiring, is_replaceable};

use self::mesh::Mesh;
use self::scalar::Dialect;
use self::tree::Node;
use crate::finding::Finding;

/// Returns the configs in a file, of which there is at least one, or the error that keeps the file from being read.
pub fn sources(bytes: &[u8]) -> Result<Vec<Source>, Finding> {
    let ParsedFile { documents, is_json } = parse(bytes)?;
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

/// Returns the documents of a file that has the syntax of a config but holds something else, such as test cases.
pub fn plain_documents(bytes: &[u8]) -> Result<Vec<Source>, Finding> {
    let ParsedFile { documents, is_json } = parse(bytes)?;
    let dialect = if is_json { Dialect::Json } else { Dialect::Yaml };
    Ok(documents.into_iter().map(|tree| Source::new(tree, dialect, None)).collect())
}

/// A file of YAML or JSON.
struct ParsedFile {
    /// Empty documents are left out.
    documents: Vec<Node>,
    is_json: bool,
}

fn parse(bytes: &[u8]) -> Result<ParsedFile, Finding> {
    let text = text::decode(bytes)?;
    if Json::parse(text.as_bytes()).is_ok() {
        return Ok(ParsedFile { documents: yaml::parse_json(&text)?, is_json: true });
    }

    comments::refuse(&text)?;
    Ok(ParsedFile { documents: yaml::parse(&text)?, is_json: false })
}
