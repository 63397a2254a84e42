//! Renders Envoy Gateway's manifests: a route to one Service, the policy that puts the filter on that route, and the
//! patches that the policy cannot express.

mod clusters;
mod extension;
mod hostnames;
mod interlock;
mod manifest;
mod options;
mod patch_policy;
mod patches;
mod paths;
mod route;

use oauth_resource_filter::config::Config;
use serde_json::Value;

use self::clusters::IssuerClusters;
pub(super) use self::clusters::is_rendered_cluster;
pub use self::options::EnvoyGatewayOptions;
use self::route::RouteMatches;
use super::options::{RenderOptions, RenderPurpose};
use super::plugin::FilterDeployment;
use super::rendering::{Rendered, Renderer};
use super::{completion, kubernetes};
use crate::finding::Finding;
use crate::input::{HttpRoute, HttpRoutes, ProxyKind, Source};
use crate::outcome::Misuse;
use crate::{host_choice, sessions};

impl Renderer for EnvoyGatewayOptions {
    /// The manifests are in the order in which to apply them.
    type Output = Vec<Value>;

    fn config_errors(&self, source: &Source, config: &Config, _purpose: RenderPurpose) -> Result<Vec<Finding>, Misuse> {
        kubernetes::refuse_replaceable(&self.image, self.sha256.as_deref())?;

        let mut errors = Vec::new();
        match RouteMatches::of(config, &source.document) {
            Ok(matches) => {
                let route = HttpRoute { hostnames: matches.hostnames, backend: Some(self.backend.service.clone()) };
                errors.extend(host_choice::weaker_choice(config, &source.document, &HttpRoutes(vec![route])));
            }
            Err(error) => errors.push(error),
        }
        errors.extend(sessions::unstated(source, config, Some(ProxyKind::Gateway)));
        errors.extend(sessions::misplaced_auto(source, config, Some(ProxyKind::Gateway)));
        Ok(errors)
    }

    fn complete(&self, document: &mut Value, _config: &Config, _purpose: RenderPurpose) {
        completion::log_audits(document);
        // The filter cannot see that a patch sets `allow_on_headers_stop_iteration`, so this key tells it.
        if let Value::Object(members) = document {
            members.entry("hold_headers").or_insert(true.into());
        }
    }

    fn render(&self, plugin: &FilterDeployment<'_>, shared: &RenderOptions) -> Result<Rendered<Vec<Value>>, Misuse> {
        let matches = RouteMatches::of(&plugin.compiled.config, &plugin.source.document)
            .map_err(|error| Misuse(error.message))?;
        let clusters = IssuerClusters::new(plugin, shared, self);
        let config = plugin.config(|origin| clusters.name(origin));
        kubernetes::refuse_long_integers(&config, "much of Kubernetes' tooling")?;

        // The route comes last, so that all that it refers to is there when it appears.
        let manifests = vec![
            patch_policy::manifest(plugin, &clusters.added, self),
            extension::policy(plugin, config, self)?,
            route::not_found_filter(self),
            route::manifest(&matches, self),
        ];
        Ok(Rendered { output: manifests, warnings: Vec::new(), notes: [clusters.notes, notes(plugin, self)].concat() })
    }
}

/// Returns notes on what the manifests need of the cluster, and on what they leave open.
fn notes(plugin: &FilterDeployment<'_>, options: &EnvoyGatewayOptions) -> Vec<String> {
    let mut notes = vec![
        format!(
            "the route gives 404 until the patches apply: the controller needs `enableEnvoyPatchPolicy`, and must call \
             the listener {} (--xds-listener) and its routes {} (--xds-routes)",
            options.xds_listeners().join(" or "),
            options.xds_routes().join(" or ")
        ),
        format!(
            "another route to the Service {}, or a caller in the cluster, goes round the filter: remove such routes, \
             and give the pods a NetworkPolicy that allows only the proxy",
            options.backend.service
        ),
    ];
    if options.gateway_namespace() != options.namespace {
        notes.push(format!("the listener's `allowedRoutes` must admit the namespace {}", options.namespace));
    }
    if !plugin.compiled.variables.is_empty() {
        let note = "the proxy's environment is `provider.kubernetes.envoyDeployment.container.env` in the Gateway's \
                    EnvoyProxy: set the variables there first";
        notes.push(note.to_owned());
    }
    notes.extend(kubernetes::audit_note(&plugin.compiled.config, "Envoy Gateway"));
    notes
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::render::test_support::{config_of, gateway_errors, render_envoy_gateway, simple_config};

    #[test]
    fn the_route_comes_after_all_that_it_needs() {
        let manifests = render_envoy_gateway(&simple_config(), "").unwrap().output.unwrap();
        let kinds: Vec<_> = manifests.iter().map(|manifest| manifest["kind"].clone()).collect();
        assert_eq!(kinds, ["EnvoyPatchPolicy", "EnvoyExtensionPolicy", "HTTPRouteFilter", "HTTPRoute"]);
    }

    #[test]
    fn replicas_need_a_shared_session_secret() {
        let mut config = simple_config();
        config["defaults"]["mcp"] = json!({});
        assert!(gateway_errors(&config).starts_with("defaults.mcp: has no `session_secrets`"));
        config["defaults"]["mcp"] = json!({ "session_secrets": "auto" });
        assert!(gateway_errors(&config).starts_with("defaults.mcp.session_secrets: `auto` gives each replica"));
    }

    #[test]
    fn a_host_with_a_weaker_check_is_refused() {
        let mut config = config_of(&["https://a.example.com/mcp", "https://b.example.com/mcp"]);
        config["resources"][1]["mode"] = json!("report");
        assert!(gateway_errors(&config).starts_with("resources[1]: the HTTPRoute leads two hosts to one Service"));
    }

    #[test]
    fn a_public_host_is_refused_only_if_the_route_matches_it() {
        for (resource, public_host, is_refused) in [
            ("https://a.example.com/mcp", "www.example.com", false),
            ("https://a.example.com/mcp", "a.example.com:8443", true),
            ("https://{tenant}.example.com/mcp", "www.eu.example.com", true),
        ] {
            let mut config = config_of(&[resource]);
            config["public_hosts"] = json!([public_host]);
            let errors = render_envoy_gateway(&config, "").unwrap().output.err().unwrap_or_default();
            let places: Vec<_> = errors.iter().map(|error| error.place.as_str()).collect();
            assert_eq!(places, if is_refused { vec!["public_hosts"] } else { vec![] }, "{public_host}");
        }
    }

    #[test]
    fn each_note_is_given_only_where_it_applies() {
        let remarks = |config, options| render_envoy_gateway(config, options).unwrap().remarks.join("\n");
        let plain = simple_config();
        let mut needy = simple_config();
        needy["defaults"]["mcp"] = json!({ "session_secrets": [{ "env": "SESSION" }] });
        needy["defaults"]["audit"] = json!({ "log": "info" });
        for part in ["allowedRoutes", "container.env", "leaves out the records"] {
            assert!(remarks(&needy, "--gateway infra/edge").contains(part), "{part}");
            assert!(!remarks(&plain, "--gateway apps/edge").contains(part), "{part}");
        }
    }
}
