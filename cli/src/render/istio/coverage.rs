//! The ways to the server that no manifest of ours can close, and the placements that would protect nothing.

use super::IstioOptions;
use super::attachment::{Place, Selection};
use super::names::Labels;
use crate::input::ProxyKind;
use crate::outcome::Misuse;
use crate::render::plugin::Plugin;

/// Istio knows the pods of a Gateway API gateway, or of a waypoint, by this label.
const GATEWAY_LABEL: &str = "gateway.networking.k8s.io/gateway-name";

/// Refuses a selection for which Istio would accept the plugin, and filter nothing.
pub fn refuse_unfiltered(place: &Place<'_>) -> Result<(), Misuse> {
    let fault = match place {
        Place::Sidecar { labels, .. } if labels.contains_key(GATEWAY_LABEL) => format!(
            "pods with the label {GATEWAY_LABEL} have no sidecar, so nothing would be filtered: use --gateway NAME or \
             --waypoint NAME"
        ),
        Place::Sidecar { labels, .. } if is_classic_gateway(labels) => {
            "these labels are a gateway's, and a sidecar's plugin would filter nothing there: use --gateway LABELS"
                .into()
        }
        Place::Gateway(Selection::Pods(labels)) if labels.contains_key(GATEWAY_LABEL) => {
            "a waypoint ignores a plugin that selects by labels, and a Gateway API gateway can be set to: use \
             --gateway NAME or --waypoint NAME"
                .into()
        }
        _ => return Ok(()),
    };
    Err(Misuse(fault))
}

/// By the labels of Istio's own charts. An application's own name may well have `gateway` in it.
fn is_classic_gateway(labels: &Labels) -> bool {
    let value_of = |key| labels.get(key).and_then(|value| value.as_str()).unwrap_or_default();
    let is_of_istio = ProxyKind::by_labels([value_of("istio")].into_iter()) == ProxyKind::Gateway;
    is_of_istio || ["istio-ingress", "istio-ingressgateway", "istio-egressgateway"].contains(&value_of("app"))
}

/// The tool cannot see which release of Istio will get the manifests.
pub fn release_warning(place: &Place<'_>) -> Option<String> {
    let warning = "a Service outside its waypoint's namespace needs Istio 1.30.3 or later: an earlier one never sends \
                   the waypoint this plugin";
    place.service_namespace().map(|_| warning.to_owned())
}

pub fn notes(plugin: &Plugin<'_>, place: &Place<'_>, arguments: &IstioOptions) -> Vec<String> {
    let is_sidecar = matches!(place, Place::Sidecar { .. });
    let (is_gateway, is_waypoint) = (matches!(place, Place::Gateway(_)), matches!(place, Place::Waypoint { .. }));
    let refuses_others = !plugin.compiled.config.policy.allows_unmatched && !plugin.has_public_hosts();
    let has_services = place.service_targets().is_some();
    let notes = [
        (
            is_gateway && refuses_others,
            "every request through this proxy is filtered: list its other hosts in `public_hosts`",
        ),
        (
            is_waypoint && !has_services,
            "every request through this waypoint is filtered: if it has other Services, name the server with --service",
        ),
        (
            has_services && place.service_namespace().is_none(),
            "the plugin attaches only if each --service is in the waypoint's namespace: for one elsewhere, give the \
             waypoint's as --namespace and write --service NAMESPACE/NAME",
        ),
        (
            has_services,
            "only requests addressed to a --service are filtered: name each that selects or routes to the pods",
        ),
        (
            !is_sidecar,
            "a caller in the cluster can go round this proxy: give the server's pods an AuthorizationPolicy that \
             allows only the proxy",
        ),
        (
            !place.ports().is_empty(),
            "each --port must be a Service's `targetPort`: one that is in no Service gets 403, and the pods' other \
             ports are not filtered",
        ),
        (
            is_sidecar && place.apparent_kind() == ProxyKind::Gateway,
            "if these labels are a gateway's, use --gateway: a sidecar's plugin would leave it unprotected",
        ),
        (
            is_sidecar && arguments.namespace.as_deref() == Some("istio-system"),
            "in Istio's root namespace the plugin selects pods everywhere, but only this one has its clusters",
        ),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.to_owned()).collect()
}
