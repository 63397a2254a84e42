//! Finds the filter's configs in a document. A config is the whole document, or sits in a proxy's Wasm plugin.

use std::rc::Rc;

use oauth_resource_filter::config::document;

use super::mesh::Mesh;
use super::scalar::Dialect;
use super::source::Source;
use super::tree::{Node, Quoting, Scalar};
use super::wiring::{Wiring, is_kubernetes};
use super::{comments, yaml};
use crate::finding::{FilePosition, Finding};

/// Returns the configs in one document. A proxy's document may have none.
pub fn sources(document: &Node, is_json: bool, mesh: &Rc<Mesh>) -> Result<Vec<Source>, Finding> {
    let mut plugins = Vec::new();
    collect_plugins(document, document, None, mesh, &mut plugins);

    let is_manifest = is_kubernetes(document);
    let is_bootstrap = document.has_field(&["static_resources"]) || document.has_field(&["dynamic_resources"]);
    let is_bare_config = plugins.is_empty() && !is_bootstrap && !is_manifest;
    let dialect = if is_json {
        Dialect::Json
    } else if is_bare_config {
        Dialect::Yaml
    } else if is_manifest {
        Dialect::Kubernetes
    } else {
        Dialect::Envoy
    };

    if is_bare_config {
        return Ok(vec![Source::new(document.clone(), dialect, None)]);
    }
    plugins.into_iter().filter(EmbeddedPlugin::is_ours).map(|plugin| plugin.into_source(dialect)).collect()
}

/// Adds every Wasm plugin at or below `node`. `manager` is the connection manager around `node`.
fn collect_plugins<'a>(
    document: &'a Node,
    node: &'a Node,
    manager: Option<&'a Node>,
    mesh: &Rc<Mesh>,
    plugins: &mut Vec<EmbeddedPlugin<'a>>,
) {
    if let Some(wasm) = istio_wasm_settings(node) {
        let wiring = Wiring::of_istio(node, wasm, mesh);
        plugins.push(EmbeddedPlugin { node, config: wasm.field(&["pluginConfig"]), wiring });
        return;
    }

    if node.text_at(&["kind"]) == Some("EnvoyExtensionPolicy") {
        for (index, wasm) in node.items_at(&["spec", "wasm"]).iter().enumerate() {
            let wiring = Wiring::of_envoy_gateway(node, wasm, index, mesh);
            plugins.push(EmbeddedPlugin { node: wasm, config: wasm.field(&["config"]), wiring });
        }
        return;
    }

    let is_envoy_plugin = node.has_field(&["vm_config"]) || node.has_field(&["configuration", "@type"]);
    if is_envoy_plugin {
        let wiring = Wiring::of_envoy(document, node, manager, mesh);
        plugins.push(EmbeddedPlugin { node, config: node.field(&["configuration", "value"]), wiring });
        return;
    }

    // An item of a `List` is a manifest of its own.
    let document = if is_kubernetes(node) { node } else { document };
    let is_manager = node.has_field(&["route_config"]) || node.has_field(&["http_filters"]);
    let manager = if is_manager { Some(node) } else { manager };
    for child in node.children() {
        collect_plugins(document, child, manager, mesh, plugins);
    }
}

/// Returns the part of an Istio manifest that describes its Wasm module, if the node is such a manifest.
fn istio_wasm_settings(node: &Node) -> Option<&Node> {
    match node.text_at(&["kind"])? {
        "WasmPlugin" => node.field(&["spec"]),
        "TrafficExtension" => node.field(&["spec", "wasm"]),
        _ => None,
    }
}

/// A Wasm plugin in a proxy's file. It may be this filter or another.
struct EmbeddedPlugin<'a> {
    node: &'a Node,
    config: Option<&'a Node>,
    wiring: Wiring,
}

impl EmbeddedPlugin<'_> {
    /// Tells whether the plugin is this filter. Any one sign will do, so that a typo cannot hide a config.
    fn is_ours(&self) -> bool {
        if self.node.mentions("oauth-resource") {
            return true;
        }
        let Some(config) = self.config else { return false };
        config.mentions("authorization_server") || config.has_field(&["resources"])
    }

    fn into_source(self, dialect: Dialect) -> Result<Source, Finding> {
        let Some(config) = self.config else {
            let message = "this plugin has no config: it needs at least `resources`";
            return Err(Finding::error("", message).at(self.node.position));
        };

        let type_url = self.node.text_at(&["configuration", "@type"]);
        let is_string_value = type_url.is_some_and(|url| url.ends_with(".StringValue"));
        if !is_string_value {
            return Ok(Source::new(config.clone(), dialect, Some(self.wiring)));
        }

        let Some(json) = config.scalar() else {
            let message = "a StringValue holds JSON text: for YAML, use a Struct";
            return Err(Finding::error("", message).at(config.position));
        };
        let tree = parse_string_value(json, config.position)?;
        Ok(Source::new(tree, Dialect::Json, Some(self.wiring)))
    }
}

/// Parses the JSON of a `StringValue` that begins at `start`. The tree gets the positions of the file around it.
fn parse_string_value(json: &Scalar, start: FilePosition) -> Result<Node, Finding> {
    let position_in_file = |inner: FilePosition| match json.quoting {
        Quoting::Literal => FilePosition { line: start.line + inner.line - 1, column: start.column + inner.column - 1 },
        Quoting::Plain | Quoting::Quoted => start,
    };

    // The filter gets this text as it is and reads no YAML, so the text has to be strict JSON.
    if let Err(comment) = comments::refuse(&json.text) {
        let position = comment.position.map_or(start, position_in_file);
        return Err(Finding::error("", format!("in this StringValue, {}", comment.message)).at(position));
    }
    document::decode(json.text.as_bytes()).map_err(|cause| Finding::error("", cause).at(start))?;

    let documents = yaml::parse_json(&json.text).map_err(|finding| finding.at(start))?;
    let Some(mut tree) = documents.into_iter().next() else {
        return Err(Finding::error("", "the config is null").at(start));
    };
    tree.reposition(&position_in_file);
    Ok(tree)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    fn read(text: &str) -> Result<Vec<Source>, Finding> {
        sources(&parse_one(text), false, &Rc::new(Mesh::of(&[])))
    }

    fn string_value(value: &str) -> String {
        format!("name: oauth-resource\nconfiguration:\n  '@type': a/google.protobuf.StringValue\n  value: {value}")
    }

    #[test]
    fn a_document_without_a_plugin_is_a_config_unless_it_is_a_proxys() {
        assert!(read("resources: []").unwrap()[0].wiring.is_none());
        assert!(read("static_resources: {}").unwrap().is_empty());
        assert!(read("{apiVersion: v1, kind: Service}").unwrap().is_empty());
    }

    #[test]
    fn any_one_sign_marks_a_plugin_as_ours() {
        let sources = read(
            "- {name: a, vm_config: {code: oauth-resource.wasm}, configuration: {value: {}}}
- {name: b, vm_config: {}, configuration: {value: {resources: []}}}
- {name: c, vm_config: {}, configuration: {value: {typo: [{authorization_servers: []}]}}}
- {name: d, vm_config: {}, configuration: {value: {rules: []}}}
- {kind: WasmPlugin, metadata: {name: e}, spec: {pluginConfig: {resources: []}}}
- {kind: TrafficExtension, metadata: {name: f}, spec: {wasm: {pluginConfig: {resources: []}}}}",
        );
        let sources = sources.unwrap();
        let names: Vec<_> = sources.iter().filter_map(Source::name).collect();
        assert_eq!(names, ["a", "b", "c", "e", "f"]);
    }

    #[test]
    fn a_config_is_read_in_the_dialect_of_its_file() {
        let plugin = "vm_config: {}, configuration: {value: {resources: 1.5}}";
        let document = |text: String| read(&text).unwrap()[0].document.to_string();
        assert_eq!(document(format!("{{{plugin}}}")), r#"{"resources":"1.5"}"#);
        assert_eq!(document(format!("{{apiVersion: v1, kind: EnvoyFilter, {plugin}}}")), r#"{"resources":1.5}"#);
    }

    #[test]
    fn a_string_value_has_the_positions_of_the_file() {
        let position = |value| {
            let sources = read(&string_value(value)).unwrap();
            sources[0].locate(Finding::error("resources", "")).position.unwrap()
        };
        assert_eq!(position("|\n    {\n      \"resources\": []\n    }"), FilePosition { line: 6, column: 7 });
        assert_eq!(position(r#"'{"resources": []}'"#), FilePosition { line: 4, column: 10 });
    }

    #[test]
    fn a_plugin_whose_config_the_filter_could_not_read_is_refused() {
        for (text, cause) in [
            ("{name: oauth-resource, vm_config: {}}".to_owned(), "has no config"),
            (string_value("{resources: []}"), "use a Struct"),
            (string_value("'resources: []'"), "neither JSON nor"),
            (string_value("'{} // note'"), "in this StringValue, line 1 has a // comment"),
            (string_value("'null'"), "the config is null"),
        ] {
            let message = read(&text).err().unwrap().message;
            assert!(message.contains(cause), "{message}");
        }
    }
}
