//! Finds the traffic that a placement leaves unfiltered.
//!
//! A placement that would protect nothing is refused. A way to the server that no manifest of ours can close gets a
//! note.

use super::options::IstioOptions;
use super::placement::{GatewaySelector, Placement};
use crate::input::ProxyKind;
use crate::outcome::Misuse;
use crate::render::names::PodLabels;
use crate::render::plugin::FilterDeployment;

/// Istio knows the pods of a Gateway API gateway, or of a waypoint, by this label.
const GATEWAY_LABEL: &str = "gateway.networking.k8s.io/gateway-name";

/// Refuses a placement for which Istio would accept the plugin, and filter nothing.
pub fn refuse_unfiltered(placement: &Placement<'_>) -> Result<(), Misuse> {
    match placement {
        Placement::Sidecar { labels, .. } if labels.contains_key(GATEWAY_LABEL) => Err(Misuse(format!(
            "pods with the label {GATEWAY_LABEL} have no sidecar, so nothing would be filtered: use --gateway NAME or \
             --waypoint NAME"
        ))),
        Placement::Sidecar { labels, .. } if is_classic_gateway(labels) => Err(Misuse(
            "these labels are a gateway's, and a sidecar's plugin would filter nothing there: use --gateway LABELS"
                .into(),
        )),
        Placement::Gateway(GatewaySelector::Pods(labels)) if labels.contains_key(GATEWAY_LABEL) => Err(Misuse(
            "a waypoint ignores a plugin that selects by labels, and a Gateway API gateway can be set to: use \
             --gateway NAME or --waypoint NAME"
                .into(),
        )),
        _ => Ok(()),
    }
}

/// Says whether these are the labels that Istio's own charts give a gateway. No other label is evidence, since an
/// application's own name may well have `gateway` in it.
fn is_classic_gateway(labels: &PodLabels) -> bool {
    let value_of = |key| labels.get(key).and_then(|value| value.as_str()).unwrap_or_default();

    let has_istio_label = ProxyKind::by_labels([value_of("istio")].into_iter()) == ProxyKind::Gateway;
    let has_app_label = matches!(value_of("app"), "istio-ingress" | "istio-ingressgateway" | "istio-egressgateway");
    has_istio_label || has_app_label
}

/// Warns if the placement needs a recent release of Istio. The tool cannot see which release will get the manifests.
pub fn warnings(placement: &Placement<'_>) -> Vec<String> {
    if placement.service_namespace().is_none() {
        return Vec::new();
    }
    let warning = "a Service outside its waypoint's namespace needs Istio 1.30.3 or later: an earlier one never sends \
                   the waypoint this plugin";
    vec![warning.to_owned()]
}

/// Returns notes on what the placement filters that the user may not expect, and on what it leaves unfiltered.
pub fn notes(plugin: &FilterDeployment<'_>, placement: &Placement<'_>, options: &IstioOptions) -> Vec<String> {
    let notes = match placement {
        Placement::Sidecar { .. } => sidecar_notes(placement, options),
        Placement::Gateway(_) => gateway_notes(plugin),
        Placement::Waypoint { .. } => waypoint_notes(placement),
    };
    notes.into_iter().map(str::to_owned).collect()
}

/// This note is for a gateway or a waypoint, which is not in the server's own pod.
const BYPASS_NOTE: &str = "a caller in the cluster can go round this proxy: give the server's pods an \
                           AuthorizationPolicy that allows only the proxy";

fn sidecar_notes(placement: &Placement<'_>, options: &IstioOptions) -> Vec<&'static str> {
    let mut notes = Vec::new();
    if !placement.ports().is_empty() {
        notes.push(
            "each --port must be a Service's `targetPort`: one that is in no Service gets 403, and the pods' other \
             ports are not filtered",
        );
    }
    if placement.apparent_kind() == ProxyKind::Gateway {
        notes.push("if these labels are a gateway's, use --gateway: a sidecar's plugin would leave it unprotected");
    }
    if options.namespace.as_deref() == Some("istio-system") {
        notes.push("in Istio's root namespace the plugin selects pods everywhere, but only this one has its clusters");
    }
    notes
}

fn gateway_notes(plugin: &FilterDeployment<'_>) -> Vec<&'static str> {
    let mut notes = Vec::new();
    let refuses_other_hosts = !plugin.compiled.config.policy.allows_unmatched && !plugin.has_public_hosts();
    if refuses_other_hosts {
        notes.push("every request through this proxy is filtered: list its other hosts in `public_hosts`");
    }
    notes.push(BYPASS_NOTE);
    notes
}

fn waypoint_notes(placement: &Placement<'_>) -> Vec<&'static str> {
    if placement.service_targets().is_none() {
        return vec![
            "every request through this waypoint is filtered: if it has other Services, name the server with --service",
            BYPASS_NOTE,
        ];
    }

    let mut notes = Vec::new();
    if placement.service_namespace().is_none() {
        notes.push(
            "the plugin attaches only if each --service is in the waypoint's namespace: for one elsewhere, give the \
             waypoint's as --namespace and write --service NAMESPACE/NAME",
        );
    }
    notes.push("only requests addressed to a --service are filtered: name each that selects or routes to the pods");
    notes.push(BYPASS_NOTE);
    notes
}

#[cfg(test)]
mod tests {
    use crate::render::test_support::{istio_misuse, istio_remarks, simple_config};

    #[test]
    fn a_placement_that_would_filter_nothing_is_refused() {
        for (options, part) in [
            ("--sidecar gateway.networking.k8s.io/gateway-name=edge", "have no sidecar"),
            ("--sidecar istio=ingressgateway", "these labels are a gateway's"),
            ("--sidecar app=istio-ingress", "these labels are a gateway's"),
            ("--gateway gateway.networking.k8s.io/gateway-name=edge", "ignores a plugin that selects by labels"),
        ] {
            assert!(istio_misuse(&simple_config(), options).contains(part), "{options}");
        }
    }

    #[test]
    fn each_note_is_given_only_where_it_applies() {
        for (part, with_note, without_note) in [
            ("can go round this proxy", "--gateway edge", "--sidecar app=mcp"),
            ("list its other hosts", "--gateway edge", "--waypoint edge"),
            ("if these labels are a gateway's", "--sidecar app=payment-gateway", "--sidecar app=mcp"),
            ("root namespace", "--sidecar app=mcp -n istio-system", "--gateway edge -n istio-system"),
            ("each --port must be", "--sidecar app=mcp --port 80", "--sidecar app=mcp"),
            ("name the server with --service", "--waypoint edge", "--waypoint edge --service mcp"),
            ("attaches only if", "--waypoint edge --service mcp", "--waypoint edge -n a --service b/mcp"),
            ("needs Istio 1.30.3", "--waypoint edge -n a --service b/mcp", "--waypoint edge -n a --service a/mcp"),
        ] {
            assert!(istio_remarks(&simple_config(), with_note).contains(part), "{with_note}");
            assert!(!istio_remarks(&simple_config(), without_note).contains(part), "{without_note}");
        }
    }
}
