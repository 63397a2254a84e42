//! Renders Istio's manifests: the plugin, a way out to each issuer, and the patches that a plugin cannot express.

mod attachment;
mod coverage;
mod egress;
mod envoy_filter;
mod extension;
mod manifest;
mod options;
mod placement;
mod raw_tcp;
mod undeclared_port;

use oauth_resource_filter::config::Config;
use serde_json::Value;

use self::egress::EgressPlan;
pub use self::options::IstioOptions;
use self::options::LoaderKind;
use self::placement::Placement;
use super::options::{RenderOptions, RenderPurpose};
use super::plugin::FilterDeployment;
use super::rendering::{Rendered, Renderer};
use super::{completion, kubernetes};
use crate::finding::Finding;
use crate::input::Source;
use crate::outcome::Misuse;
use crate::sessions;

impl Renderer for IstioOptions {
    /// The manifests are in the order in which to apply them.
    type Output = Vec<Value>;

    fn config_errors(&self, source: &Source, config: &Config, _purpose: RenderPurpose) -> Result<Vec<Finding>, Misuse> {
        let placement = self.placement()?;
        coverage::refuse_unfiltered(&placement)?;
        kubernetes::refuse_replaceable(&self.image, self.sha256.as_deref())?;

        let mut errors = Vec::new();
        if let Some(routing) = placement.routing()
            && let Some(error) = routing.weaker_choice(config, &source.document)
        {
            errors.push(error);
        }
        errors.extend(sessions::unstated(source, config, Some(placement.kind())));
        errors.extend(sessions::misplaced_auto(source, config, Some(placement.kind())));
        Ok(errors)
    }

    fn complete(&self, document: &mut Value, _config: &Config, _purpose: RenderPurpose) {
        completion::log_audits(document);
    }

    fn render(&self, plugin: &FilterDeployment<'_>, shared: &RenderOptions) -> Result<Rendered<Vec<Value>>, Misuse> {
        let placement = self.placement()?;
        let kind = loader_kind(plugin, &placement, self.kind)?;
        let tcp_policy = raw_tcp::policy(&plugin.compiled.config, &placement, self)?;
        let egress = EgressPlan::new(plugin, shared, self)?;
        let config = plugin.config(|origin| egress.cluster(origin));
        if kind != LoaderKind::EnvoyFilter {
            kubernetes::refuse_long_integers(&config, "Istio")?;
        }

        let mut extension = None;
        let mut patches = Vec::new();
        match kind {
            LoaderKind::WasmPlugin => extension = Some(extension::wasm_plugin(plugin, config, &placement, self)),
            LoaderKind::TrafficExtension => {
                extension = Some(extension::traffic_extension(plugin, config, &placement, self));
            }
            LoaderKind::EnvoyFilter => patches = envoy_filter::loading_patches(plugin, config, &placement, self)?,
        }
        patches.extend(undeclared_port::patches(&placement, self));
        let envoy_filter = envoy_filter::manifest(plugin, patches, &egress.service_hosts(), &placement, self);

        let mut notes = egress.notes;
        notes.extend(coverage::notes(plugin, &placement, self));
        if let Some(note) = raw_tcp::note(&placement, tcp_policy.is_some()) {
            notes.push(note);
        }
        if let Some(note) = kubernetes::audit_note(&plugin.compiled.config, "Istio") {
            notes.push(note);
        }
        if extension.is_some()
            && let Some(note) = extension::environment_note(plugin)
        {
            notes.push(note);
        }

        // The clusters and the buffer limit come first, so that they are there when the filter starts.
        let mut manifests = egress.manifests;
        manifests.extend([envoy_filter, tcp_policy, extension].into_iter().flatten());
        Ok(Rendered { output: manifests, warnings: coverage::warnings(&placement), notes })
    }
}

/// Chooses the kind of manifest that loads the module, or checks that the one that the user `requested` would work.
fn loader_kind(
    plugin: &FilterDeployment<'_>,
    placement: &Placement<'_>,
    requested: Option<LoaderKind>,
) -> Result<LoaderKind, Misuse> {
    if let Some(key) = plugin.key_that_reads_bodies() {
        if requested.is_some_and(|kind| kind != LoaderKind::EnvoyFilter) {
            return Err(Misuse(format!("`{key}` needs a setting of Envoy's that only --kind envoy-filter can make")));
        }
        return Ok(LoaderKind::EnvoyFilter);
    }

    // For a Service outside its waypoint's namespace, Istio 1.28 and 1.29 would take a WasmPlugin and never load it.
    // They lack TrafficExtension, so with that kind kubectl fails, and the user notices.
    if placement.service_namespace().is_some() {
        if requested == Some(LoaderKind::WasmPlugin) {
            return Err(Misuse(
                "before 1.30.3, Istio accepts a WasmPlugin outside the waypoint's namespace and never loads it: use \
                 --kind traffic-extension, or give the Service a waypoint in its own namespace"
                    .into(),
            ));
        }
        return Ok(requested.unwrap_or(LoaderKind::TrafficExtension));
    }

    Ok(requested.unwrap_or(LoaderKind::WasmPlugin))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::render::test_support::{istio_misuse, istio_remarks, manifests, simple_config};

    fn kinds(config: &Value, options: &str) -> Vec<Value> {
        manifests(config, options).iter().map(|manifest| manifest["kind"].clone()).collect()
    }

    #[test]
    fn the_plugin_comes_after_all_that_it_needs() {
        assert_eq!(
            kinds(&simple_config(), "--waypoint edge"),
            ["ServiceEntry", "DestinationRule", "EnvoyFilter", "AuthorizationPolicy", "WasmPlugin"]
        );
    }

    #[test]
    fn a_service_in_another_namespace_cannot_have_a_wasm_plugin() {
        let options = "--waypoint edge --namespace home --service away/mcp";
        assert_eq!(kinds(&simple_config(), options).last().unwrap(), "TrafficExtension");
        assert!(istio_misuse(&simple_config(), &format!("{options} --kind wasm-plugin")).contains("never loads it"));
    }

    #[test]
    fn sign_in_needs_an_envoy_filter() {
        let mut config = simple_config();
        config["resources"][0]["sign_in"] =
            json!({ "client_id": "gateway", "client_secret": { "env": "CLIENT" }, "secrets": [{ "env": "SEAL" }] });
        assert_eq!(kinds(&config, "--gateway edge"), ["ServiceEntry", "DestinationRule", "EnvoyFilter"]);
        assert!(istio_misuse(&config, "--gateway edge --kind wasm-plugin").starts_with("`sign_in` needs a setting"));
    }

    #[test]
    fn an_audit_below_istios_log_level_gets_a_note() {
        let mut config = simple_config();
        config["defaults"]["audit"] = json!(true);
        assert!(!istio_remarks(&config, "--gateway edge").contains("leaves out the records"));
        config["defaults"]["audit"] = json!({ "log": "info" });
        assert!(istio_remarks(&config, "--gateway edge").contains("leaves out the records"));
    }
}
