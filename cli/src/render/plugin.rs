//! Describes the filter for the renderers: the parts of its deployment that are the same in Envoy and in Istio.

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::policy::{Mode, Resource};
use serde_json::{Map, Number, Value, json};

use super::RenderPurpose;
use crate::destinations::Destinations;
use crate::input::Source;
use crate::load::{CompiledConfig, variable};
use crate::terminal;

/// This is Envoy's default for `per_connection_buffer_limit_bytes`.
const DEFAULT_BUFFER_BYTES: usize = 1 << 20;

/// A note names this many resources, and counts the rest.
const MAX_NAMED_RESOURCES: usize = 3;

pub const STRING_VALUE: &str = "type.googleapis.com/google.protobuf.StringValue";
const STRUCT: &str = "type.googleapis.com/google.protobuf.Struct";
pub const WASM_FILTER: &str = "type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm";

/// Holds all that a renderer knows about the config that it deploys.
pub struct FilterDeployment<'a> {
    pub source: &'a Source,
    /// This is the source's config, with what the renderer has added to it.
    pub document: Value,
    pub purpose: RenderPurpose,
    pub compiled: CompiledConfig,
    /// These are the origins that the filter calls.
    pub destinations: Destinations,
}

impl FilterDeployment<'_> {
    /// Returns the operator's config, with `clusters` replaced by an entry for each destination.
    pub fn config(&self, cluster_name: impl Fn(&WebUrl) -> String) -> Value {
        let mut clusters = Map::new();
        for destination in self.destinations.iter() {
            clusters.insert(destination.origin.origin(), cluster_name(&destination.origin).into());
        }

        let mut config = self.document.as_object().cloned().unwrap_or_default();
        config.shift_remove("clusters");
        if !clusters.is_empty() {
            config.insert("clusters".to_owned(), clusters.into());
        }
        config.into()
    }

    /// Returns the settings of Envoy's `Wasm` filter. `code` says where the module is.
    pub fn wasm_filter(&self, name: &str, code: Value, mut config: Value) -> Value {
        // The filter cannot see `allow_on_headers_stop_iteration`, so this key tells it.
        if let Value::Object(members) = &mut config {
            // The key goes last, so that rendering the result again changes nothing.
            let holds_headers = members.shift_remove("hold_headers").unwrap_or(json!(true));
            members.insert("hold_headers".into(), holds_headers);
        }
        json!({
            "@type": WASM_FILTER,
            "config": {
                "name": name,
                "failure_policy": "FAIL_RELOAD",
                "allow_on_headers_stop_iteration": true,
                "vm_config": self.vm_config(code),
                "configuration": configuration(config),
            },
        })
    }

    fn vm_config(&self, code: Value) -> Value {
        let mut vm_config = Map::new();
        vm_config.insert("runtime".into(), "envoy.wasm.runtime.v8".into());
        vm_config.insert("code".into(), code);

        let variables: Vec<&str> = self.compiled.variables.iter().map(String::as_str).collect();
        if !variables.is_empty() {
            vm_config.insert("environment_variables".into(), json!({ "host_env_keys": variables }));

            // Before 1.39, Envoy reuses a VM with the same code, `vm_id` and `configuration`, whatever its environment.
            // So the names also go into `configuration`, which the module ignores. A new `vm_id` would give a new VM
            // too, but one without the old one's shared data.
            let names = format!("env: {}", variables.join(" "));
            vm_config.insert("configuration".into(), json!({ "@type": STRING_VALUE, "value": names }));
        }
        vm_config.into()
    }

    /// Returns a key of the config that needs `allow_on_headers_stop_iteration`, to read a body behind held headers.
    pub fn key_that_reads_bodies(&self) -> Option<&'static str> {
        for resource in &self.compiled.config.resources {
            if resource.sets_mcp_headers() {
                return Some("mcp.set_headers");
            }
            if resource.introspection_service.is_some() {
                return Some("serve_introspection");
            }
            if resource.sign_in.is_some() {
                return Some("sign_in");
            }
        }
        if self.compiled.config.holds_headers { Some("hold_headers") } else { None }
    }

    pub fn has_public_hosts(&self) -> bool {
        !self.compiled.config.policy.virtual_hosts.public_hosts.is_empty()
    }

    /// Returns the namespace of the manifest in which the config was found.
    pub fn former_namespace(&self) -> Option<&str> {
        self.source.wiring.as_ref()?.namespace.as_deref()
    }

    /// Returns the buffer limit that the proxy needs, or `None` if the filter reads no bodies.
    ///
    /// The limit has room for the largest body that the filter may hold, and for a read that overshoots it.
    pub fn buffer_bytes(&self) -> Option<usize> {
        let config = &self.compiled.config;
        let reads_bodies = |resource: &Resource| {
            let checks_mcp = resource.mode == Mode::Enforce && resource.mcp.is_some();
            checks_mcp || resource.introspection_service.is_some() || resource.sign_in.is_some()
        };
        if !config.resources.iter().any(|resource| reads_bodies(resource)) {
            return None;
        }
        Some((2 * config.limits.body_bytes).max(DEFAULT_BUFFER_BYTES))
    }

    /// Returns a note about the resources whose mode lets requests without a valid token through, if there are any.
    pub fn unenforced_note(&self) -> Option<String> {
        let mut unenforced = Vec::new();
        for resource in &self.compiled.config.resources {
            match resource.mode {
                Mode::Enforce => {}
                Mode::Challenge => unenforced.push(format!("{} (mode: challenge)", resource.identifier)),
                Mode::Report => unenforced.push(format!("{} (mode: report)", resource.identifier)),
            }
        }
        if unenforced.is_empty() {
            return None;
        }

        let unnamed_count = unenforced.len().saturating_sub(MAX_NAMED_RESOURCES);
        unenforced.truncate(MAX_NAMED_RESOURCES);
        let mut names = unenforced.join(", ");
        if unnamed_count > 0 {
            names = format!("{names} and {unnamed_count} more");
        }
        Some(format!("requests without a valid token pass the filter for {names}: something else must refuse them"))
    }

    /// Returns a note for each variable that the proxy still needs, and one if the output holds a secret.
    pub fn secret_notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for name in &self.compiled.variables {
            // `run` starts Envoy in the tool's own environment.
            let proxy_has_it = self.purpose == RenderPurpose::Run && variable(name).is_some();
            if !proxy_has_it {
                notes.push(format!("set {name} in the proxy's environment"));
            }
        }
        if self.compiled.config.secrets.has_inline() {
            notes.push("the output holds a secret from the config: {env: NAME} keeps it out".into());
        }
        notes
    }
}

/// Wraps the config for the filter's `configuration`: as a Struct if that is safe, and otherwise as JSON text.
///
/// A Struct is easier to edit, but Envoy's YAML reader makes text of each number in it that is not a 32-bit integer.
fn configuration(config: Value) -> Value {
    let would_become_text = |number: &Number| number.as_i64().is_none_or(|whole| i32::try_from(whole).is_err());
    if has_number(&config, would_become_text) {
        json!({ "@type": STRING_VALUE, "value": terminal::json(&config) })
    } else {
        json!({ "@type": STRUCT, "value": config })
    }
}

/// Returns whether a value has a number that passes the test, at any depth.
pub fn has_number(value: &Value, test: fn(&Number) -> bool) -> bool {
    match value {
        Value::Number(number) => test(number),
        Value::Array(items) => items.iter().any(|item| has_number(item, test)),
        Value::Object(members) => members.values().any(|member| has_number(member, test)),
        Value::Null | Value::Bool(_) | Value::String(_) => false,
    }
}

/// Leaves out an object's null members, so that an `Option` can stand for a field that may be absent.
pub fn present(mut object: Value) -> Value {
    if let Value::Object(members) = &mut object {
        members.retain(|_, value| !value.is_null());
    }
    object
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{input, load};

    /// Runs a test on a config that has these keys under `defaults`, and this many resources.
    fn with_plugin<T>(mut defaults: Value, resource_count: usize, test: impl FnOnce(&FilterDeployment<'_>) -> T) -> T {
        defaults["authorization_servers"] = json!("https://issuer.example");
        let resources: Vec<_> =
            (0..resource_count).map(|n| json!({"resource": format!("https://a.example/{n}")})).collect();
        let document =
            json!({"clusters": {"https://old.example": "old"}, "defaults": defaults, "resources": resources});

        let source = &input::sources(document.to_string().as_bytes()).unwrap()[0];
        let compiled = load::compile(source, |_| None).unwrap();
        test(&FilterDeployment {
            source,
            document,
            purpose: RenderPurpose::Print,
            compiled,
            destinations: Destinations::default(),
        })
    }

    #[test]
    fn the_old_clusters_are_dropped_and_the_other_keys_keep_their_order() {
        let config = with_plugin(json!({}), 1, |plugin| plugin.config(|_| String::new()));
        assert_eq!(Vec::from_iter(config.as_object().unwrap().keys()), ["defaults", "resources"]);
    }

    #[test]
    fn the_vm_gets_the_variables_that_the_config_names() {
        let vm_config = |defaults| with_plugin(defaults, 1, |plugin| plugin.vm_config(json!({})));
        assert_eq!(vm_config(json!({})), json!({"runtime": "envoy.wasm.runtime.v8", "code": {}}));

        let with_variables = vm_config(json!({"upstream": {"headers": {"x": {"env": "B"}, "y": {"env": "A"}}}}));
        assert_eq!(with_variables["environment_variables"], json!({"host_env_keys": ["A", "B"]}));
        assert_eq!(with_variables["configuration"]["value"], "env: A B");
    }

    #[test]
    fn only_an_inline_secret_is_said_to_be_in_the_output() {
        let notes = |secrets: Value| {
            with_plugin(json!({"mcp": {"session_secrets": secrets}}), 1, |plugin| plugin.secret_notes())
        };
        assert!(notes(json!("auto")).is_empty());
        assert_eq!(notes(json!({"env": "A"})), ["set A in the proxy's environment"]);
        assert_eq!(
            notes(json!("s".repeat(32))),
            ["the output holds a secret from the config: {env: NAME} keeps it out"]
        );
    }

    #[test]
    fn the_buffer_is_raised_only_if_bodies_are_read() {
        let buffer_bytes = |defaults| with_plugin(defaults, 1, |plugin| plugin.buffer_bytes());
        assert_eq!(buffer_bytes(json!({})), None);
        assert_eq!(buffer_bytes(json!({"mcp": {}, "mode": "report"})), None);
        assert_eq!(buffer_bytes(json!({"mcp": {}})), Some(8 << 20));
        assert_eq!(buffer_bytes(json!({"serve_introspection": {"path": "/i", "scopes": "a"}})), Some(8 << 20));
    }

    #[test]
    fn the_note_names_three_unenforced_resources_and_counts_the_rest() {
        let note = |mode: &str, count| with_plugin(json!({"mode": mode}), count, |plugin| plugin.unenforced_note());
        assert_eq!(note("enforce", 1), None);
        assert!(note("challenge", 3).unwrap().contains("/2 (mode: challenge): something"));
        assert!(note("report", 5).unwrap().contains("/2 (mode: report) and 2 more: something"));
    }

    #[test]
    fn a_number_that_envoy_would_change_makes_the_config_text() {
        assert_eq!(configuration(json!({"a": [i32::MAX]}))["@type"], STRUCT);
        assert_eq!(configuration(json!({"a": [1_u64 << 31]}))["@type"], STRING_VALUE);
        assert_eq!(configuration(json!({"a": {"b": 0.5}}))["@type"], STRING_VALUE);
    }
}
