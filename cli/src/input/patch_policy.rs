//! Reads what Envoy Gateway's EnvoyPatchPolicies do to the filter, and which clusters they add.

use super::clusters::{self, BootstrapCluster};
use super::extension_policy::{name_of, namespace_of};
use super::mesh::Mesh;
use super::tree::Node;

/// Returns the name that the controller gives the HTTP filter for one of a policy's modules.
pub fn wasm_filter_name(namespace: &str, policy: &str, index: usize) -> String {
    format!("envoy.filters.http.wasm/envoyextensionpolicy/{namespace}/{policy}/wasm/{index}")
}

/// What the file's EnvoyPatchPolicies do for one module.
#[derive(Default)]
pub(super) struct PolicyPatches {
    pub clusters: Vec<BootstrapCluster>,
    pub reads_body_first: bool,
    pub fails_open: bool,
}

impl PolicyPatches {
    /// Reads the patches for the module at this index of the policy. They may be in any namespace, as a Gateway may.
    pub fn of(policy: &Node, index: usize, mesh: &Mesh) -> Self {
        let mut patches = Self::default();
        for patch in mesh.specs("EnvoyPatchPolicy", None).flat_map(|spec| spec.items_at(&["jsonPatches"])) {
            let Some(operation) = patch.field(&["operation"]) else { continue };
            let Some(value) = operation.field(&["value"]) else { continue };
            let path = operation.text_at(&["path"]).unwrap_or_default();
            let json_path = operation.text_at(&["jsonPath"]).unwrap_or_default();

            let is_for_cluster = patch.text_at(&["type"]).is_some_and(|url| url.ends_with(".Cluster"));
            if is_for_cluster && path.is_empty() && json_path.is_empty() {
                patches.clusters.extend(clusters::read(value, &[]));
            } else if !names_another_module(json_path, policy, index) {
                let sets = |field| path.ends_with(field) || json_path.ends_with(field);
                let is_true = operation.is_true_at(&["value"]);
                patches.reads_body_first |= sets("allow_on_headers_stop_iteration") && is_true;
                patches.fails_open |= sets("fail_open") && is_true;
                patches.fails_open |= sets("failure_policy") && value.text() == Some("FAIL_OPEN");
            }
        }
        patches
    }
}

/// Tells whether a JSONPath selects a Wasm filter by its whole name, and that is not the one of this module.
fn names_another_module(json_path: &str, policy: &Node, index: usize) -> bool {
    let Some((_, rest)) = json_path.split_once("/envoyextensionpolicy/") else { return false };
    let Some((named_namespace, _)) = rest.split_once('/') else { return false };
    let name = wasm_filter_name(namespace_of(policy).unwrap_or(named_namespace), name_of(policy), index);
    json_path.contains("/wasm/") && !json_path.contains(&name)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    #[test]
    fn a_patch_for_another_module_does_not_count() {
        let policy = parse_one("metadata: {name: p, namespace: n}");
        let is_another = |namespace, name, index| {
            let json_path = format!("..http_filters[?(@.name=='{}')]", wasm_filter_name(namespace, name, index));
            names_another_module(&json_path, &policy, 0)
        };
        assert!(!is_another("n", "p", 0));
        assert!(is_another("m", "p", 0) && is_another("n", "q", 0) && is_another("n", "p", 1));
        assert!(!names_another_module("..http_filters[0]", &policy, 0));
    }
}
