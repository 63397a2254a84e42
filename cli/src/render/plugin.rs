//! The filter as either proxy is given it.

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::policy::Mode;
use serde_json::{Map, Number, Value, json};

use super::Purpose;
use crate::destinations::Destinations;
use crate::input::Source;
use crate::load::{Compiled, variable};
use crate::terminal;

/// Envoy's own `per_connection_buffer_limit_bytes`.
const DEFAULT_BUFFER_BYTES: usize = 1 << 20;
const MOST_NAMED_RESOURCES: usize = 3;
const STRING_VALUE: &str = "type.googleapis.com/google.protobuf.StringValue";

pub const WASM_FILTER: &str = "type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm";

pub struct Plugin<'a> {
    pub source: &'a Source,
    /// The source's config, with what the renderer has added to it.
    pub document: Value,
    pub purpose: Purpose,
    pub compiled: Compiled,
    pub destinations: Destinations,
}

impl Plugin<'_> {
    /// The operator's config, with an entry in `clusters` for each destination.
    pub fn config(&self, cluster_name: impl Fn(&WebUrl) -> String) -> Value {
        let origins = self.destinations.iter().map(|destination| &destination.origin);
        let clusters: Map<_, _> = origins.map(|origin| (origin.origin(), cluster_name(origin).into())).collect();
        let own = self.document.as_object().into_iter().flatten().filter(|(key, _)| *key != "clusters");
        let added = (!clusters.is_empty()).then(|| ("clusters".to_owned(), clusters.into()));
        own.map(|(key, value)| (key.clone(), value.clone())).chain(added).collect()
    }

    /// Envoy's `Wasm` filter.
    pub fn wasm_filter(&self, name: &str, code: Value, config: Value) -> Value {
        let variables = &self.compiled.variables;
        let environment = (!variables.is_empty()).then(|| json!({ "host_env_keys": variables }));
        // Before 1.39, Envoy reuses a VM with the same code, `vm_id` and `configuration`, whatever its environment. The
        // module ignores this text. A new `vm_id` would give a new VM too, but one without the old one's shared data.
        let names = Vec::from_iter(variables.iter().map(String::as_str)).join(" ");
        let vm_key =
            (!variables.is_empty()).then(|| json!({ "@type": STRING_VALUE, "value": format!("env: {names}") }));
        json!({
            "@type": WASM_FILTER,
            "config": {
                "name": name,
                "failure_policy": "FAIL_RELOAD",
                "allow_on_headers_stop_iteration": true,
                "vm_config": present(json!({
                    "runtime": "envoy.wasm.runtime.v8",
                    "code": code,
                    "environment_variables": environment,
                    "configuration": vm_key,
                })),
                "configuration": configuration(config),
            },
        })
    }

    /// A key that needs `allow_on_headers_stop_iteration`, since its endpoints take a body.
    pub fn key_that_reads_bodies(&self) -> Option<&'static str> {
        self.compiled.config.resources.iter().find_map(|resource| {
            let introspection = resource.introspection_service.as_ref().map(|_| "serve_introspection");
            introspection.or(resource.sign_in.as_ref().map(|_| "sign_in"))
        })
    }

    pub fn has_public_hosts(&self) -> bool {
        !self.compiled.config.policy.virtual_hosts.public_hosts.is_empty()
    }

    /// The namespace of the manifest in which the config was found.
    pub fn former_namespace(&self) -> Option<&str> {
        self.source.wiring.as_ref()?.namespace.as_deref()
    }

    /// Room for the largest body that the filter may hold, and for a read that overshoots it.
    pub fn buffer_bytes(&self) -> Option<usize> {
        let config = &self.compiled.config;
        let reads_mcp =
            config.resources.iter().any(|resource| resource.mode == Mode::Enforce && resource.mcp.is_some());
        (reads_mcp || self.key_that_reads_bodies().is_some())
            .then(|| (2 * config.limits.body_bytes).max(DEFAULT_BUFFER_BYTES))
    }

    pub fn unenforced_note(&self) -> Option<String> {
        let mut open = self.compiled.config.resources.iter().filter_map(|resource| match resource.mode {
            Mode::Enforce => None,
            Mode::Challenge => Some(format!("{} (mode: challenge)", resource.identifier)),
            Mode::Report => Some(format!("{} (mode: report)", resource.identifier)),
        });
        let named = open.by_ref().take(MOST_NAMED_RESOURCES).collect::<Vec<_>>().join(", ");
        let others = Some(open.count()).filter(|count| *count > 0).map(|count| format!(" and {count} more"));
        let others = others.unwrap_or_default();
        (!named.is_empty()).then(|| {
            format!(
                "requests without a valid token pass the filter for {named}{others}: something else must refuse them"
            )
        })
    }

    pub fn secret_notes(&self) -> Vec<String> {
        let Compiled { config, variables } = &self.compiled;
        let inline = config
            .secrets
            .has_inline()
            .then(|| "the output holds a secret from the config: {env: NAME} keeps it out".into());
        let is_set = |name: &str| self.purpose == Purpose::Run && variable(name).is_some();
        let unset = variables.iter().filter(|name| !is_set(name));
        unset.map(|name| format!("set {name} in the proxy's environment")).chain(inline).collect()
    }
}

/// A Struct is easier to edit, but Envoy's YAML reader makes text of each number in it that is no 32-bit integer.
fn configuration(config: Value) -> Value {
    match has_number(&config, |number| number.as_i64().is_none_or(|whole| i32::try_from(whole).is_err())) {
        true => json!({ "@type": STRING_VALUE, "value": terminal::json(&config) }),
        false => json!({ "@type": "type.googleapis.com/google.protobuf.Struct", "value": config }),
    }
}

pub fn has_number(value: &Value, is_wanted: fn(&Number) -> bool) -> bool {
    match value {
        Value::Number(number) => is_wanted(number),
        Value::Array(items) => items.iter().any(|item| has_number(item, is_wanted)),
        Value::Object(members) => members.values().any(|member| has_number(member, is_wanted)),
        Value::Null | Value::Bool(_) | Value::String(_) => false,
    }
}

/// Leaves out an object's null members, so that an `Option` can stand for a field that may be absent.
pub fn present(mut object: Value) -> Value {
    object.as_object_mut().into_iter().for_each(|members| members.retain(|_, value| !value.is_null()));
    object
}
