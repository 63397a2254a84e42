//! Finds the filter's configs in a document: the whole of it, or parts of a file of Envoy's or Istio's.

use std::rc::Rc;

use oauth_resource_filter::config::document;

use super::mesh::Mesh;
use super::scalar::Dialect;
use super::tree::{Node, Scalar, Style};
use super::wiring::{Wiring, is_kubernetes};
use super::{Source, comments, yaml};
use crate::finding::{Finding, Position};

/// A Wasm plugin, ours or another.
struct Plugin<'a> {
    node: &'a Node,
    config: Option<&'a Node>,
    wiring: Wiring,
}

pub fn sources(document: &Node, is_json: bool, mesh: &Rc<Mesh>) -> Result<Vec<Source>, Finding> {
    let dialect = |of_yaml| if is_json { Dialect::Json } else { of_yaml };
    let mut plugins = Vec::new();
    collect(document, document, None, mesh, &mut plugins);
    let is_bootstrap = ["static_resources", "dynamic_resources"].iter().any(|key| document.field(&[key]).is_some());
    if plugins.is_empty() && !is_bootstrap && !is_kubernetes(document) {
        return Ok(vec![Source::new(document.clone(), dialect(Dialect::Yaml), None)]);
    }
    let dialect = dialect(if is_kubernetes(document) { Dialect::Kubernetes } else { Dialect::Envoy });
    plugins.into_iter().filter(Plugin::is_ours).map(|plugin| plugin.into_source(dialect)).collect()
}

/// `route_config` is that of the connection manager in which `node` stands.
fn collect<'a>(
    document: &'a Node,
    node: &'a Node,
    route_config: Option<&'a Node>,
    mesh: &Rc<Mesh>,
    plugins: &mut Vec<Plugin<'a>>,
) {
    let istio_wasm = match node.text_at(&["kind"]) {
        Some("WasmPlugin") => node.field(&["spec"]),
        Some("TrafficExtension") => node.field(&["spec", "wasm"]),
        _ => None,
    };
    if let Some(wasm) = istio_wasm {
        plugins.push(Plugin {
            node,
            config: wasm.field(&["pluginConfig"]),
            wiring: Wiring::of_istio(node, wasm, mesh),
        });
    } else if node.field(&["vm_config"]).is_some() || node.field(&["configuration", "@type"]).is_some() {
        let config = node.field(&["configuration", "value"]);
        plugins.push(Plugin { node, config, wiring: Wiring::of_envoy(document, node, route_config, mesh) });
    } else {
        // An item of a `List` is a manifest of its own.
        let document = if is_kubernetes(node) { node } else { document };
        let route_config = node.field(&["route_config"]).or(route_config);
        node.children().for_each(|child| collect(document, child, route_config, mesh, plugins));
    }
}

impl Plugin<'_> {
    /// Any one sign will do, so that a misspelling cannot hide a config from the check.
    fn is_ours(&self) -> bool {
        self.node.mentions("oauth-resource")
            || self
                .config
                .is_some_and(|config| config.mentions("authorization_server") || config.field(&["resources"]).is_some())
    }

    fn into_source(self, dialect: Dialect) -> Result<Source, Finding> {
        let missing = || Finding::error("", "this plugin has no config: it needs at least `resources`");
        let config = self.config.ok_or_else(|| missing().at(self.node.position))?;
        let is_string = self.node.text_at(&["configuration", "@type"]).is_some_and(|url| url.ends_with(".StringValue"));
        match config.scalar() {
            Some(json) if is_string => {
                Ok(Source::new(inner_json(json, config.position)?, Dialect::Json, Some(self.wiring)))
            }
            None if is_string => {
                Err(Finding::error("", "a StringValue holds JSON text: for YAML, use a Struct").at(config.position))
            }
            _ => Ok(Source::new(config.clone(), dialect, Some(self.wiring))),
        }
    }
}

/// The tree of a `StringValue`, with the lines of the file around it.
fn inner_json(json: &Scalar, start: Position) -> Result<Node, Finding> {
    let moved = |inner: Position| match json.style {
        Style::Literal => Position { line: start.line + inner.line - 1, column: start.column + inner.column - 1 },
        Style::Plain | Style::Quoted => start,
    };
    // The filter gets this text as it is, and reads no YAML.
    comments::refuse(&json.text).map_err(|finding| {
        let at = finding.position.map_or(start, moved);
        Finding::error("", format!("in this StringValue, {}", finding.message)).at(at)
    })?;
    document::decode(json.text.as_bytes()).map_err(|cause| Finding::error("", cause).at(start))?;
    let documents = yaml::parse_json(&json.text).map_err(|finding| finding.at(start))?;
    let mut tree = documents.into_iter().next().ok_or_else(|| Finding::error("", "the config is null").at(start))?;
    tree.reposition(&moved);
    Ok(tree)
}
