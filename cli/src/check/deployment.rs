//! Whether the file around a config gives the filter what it needs.

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Mode;

use crate::destinations::{Destination, Destinations};
use crate::finding::{Finding, Severity};
use crate::host_choice::{self, ByAddress};
use crate::input::{Misdirection, PROXY_ANNOTATION, Proxy, ProxyKind, Source, Tls, Wiring};
use crate::load::Compiled;
use crate::sessions;

/// What lets a request past the filter, or a stranger into it, is an error. What fails closed is a warning.
pub fn check(source: &Source, wiring: &Wiring, compiled: &Compiled, destinations: &Destinations) -> Vec<Finding> {
    let Compiled { config, variables } = compiled;
    let mut findings = Vec::new();
    for name in variables.iter().filter(|name| !wiring.variables.contains(name)) {
        let message = format!("the config reads the variable {name}, which the plugin's VM config does not pass on");
        findings.push(Finding::error("", message));
    }
    // A dry run lets every request pass anyway, and should cause no outage.
    if wiring.fails_open && config.resources.iter().any(|resource| resource.mode == Mode::Enforce) {
        findings.push(Finding::error("", "the plugin fails open: if it fails, every request passes. Use FAIL_RELOAD"));
    }
    if wiring.module_is_replaceable {
        let message = "the module comes over plain http, so whoever is on the way can replace it: use https, or give \
                       its `sha256`";
        findings.push(Finding::error("", message));
    }
    findings.extend(late_phase(wiring, config));
    findings.extend(wiring.misdirection.map(misdirection));
    findings.extend(weaker_choice(source, wiring, config));
    findings.extend(unlogged_audit(wiring, config));
    findings.extend(sessions::misplaced_auto(source, config, wiring.kind));
    // The module loads such a config, so that an upgrade does not stop a hand-written deployment.
    let unstated = sessions::unstated(source, config, wiring.kind).into_iter();
    findings.extend(unstated.map(|finding| Finding { severity: Severity::Warning, ..finding }));

    let services = config.resources.iter().filter_map(|resource| resource.introspection_service.as_ref());
    let sign_ins = config.resources.iter().filter(|resource| resource.sign_in.is_some());
    let places = services.map(|service| service.rule.place.clone());
    for place in places.chain(sign_ins.map(|one| format!("{}.sign_in", one.place))).filter(|_| !wiring.reads_body_first)
    {
        let message = "needs `allow_on_headers_stop_iteration: true` in Envoy's plugin config; `render` writes that";
        findings.push(Finding::warning(place, message));
    }
    findings.extend(destinations.iter().filter_map(|destination| cluster_fault(wiring, destination, config)));
    findings
}

fn weaker_choice(source: &Source, wiring: &Wiring, config: &Config) -> Option<Finding> {
    let routing = match wiring.kind {
        None => return host_choice::weaker_choice(config, &source.document, wiring.routes.as_ref()?),
        Some(ProxyKind::Gateway) => return None,
        Some(ProxyKind::Sidecar) => ByAddress::Sidecar,
        Some(ProxyKind::Waypoint) => ByAddress::Waypoint { services: wiring.services },
    };
    let finding = routing.weaker_choice(config, &source.document)?;
    Some(Finding { message: format!("{}. {}", finding.message, if_it_is(ProxyKind::Gateway)), ..finding })
}

fn late_phase(wiring: &Wiring, config: &Config) -> Option<Finding> {
    let Proxy::Istio(mesh) = &wiring.proxy else { return None };
    let is_believed = |name: &&String| mesh.authorizes_by_header(name, wiring.namespace.as_deref());
    if wiring.follows_authorization
        && let Some(name) = config.identity_names.iter().find(is_believed)
    {
        let message = format!(
            "an AuthorizationPolicy reads {name} before the filter has removed a forged one: write `phase: AUTHN`"
        );
        return Some(Finding::error("", message));
    }
    let message = "the plugin's phase is not AUTHN, so Istio's own policies refuse requests before it sees them";
    wiring.follows_authentication.then(|| Finding::warning("", message))
}

/// A warning, since the Telemetry that takes the records may be in another file.
fn unlogged_audit(wiring: &Wiring, config: &Config) -> Option<Finding> {
    let Proxy::Istio(mesh) = &wiring.proxy else { return None };
    if mesh.sets_access_log(wiring.namespace.as_deref()) {
        return None;
    }
    let resource = config.resources.iter().find(|one| one.audit.as_ref().is_some_and(|audit| audit.log.is_none()))?;
    let message = "Istio's own access log leaves the records out: write `audit: {log: warn}`, as `render istio` does";
    Some(Finding::warning(format!("{}.audit", resource.place), message))
}

fn misdirection(fault: Misdirection) -> Finding {
    let (message, other_kind) = match fault {
        Misdirection::OutgoingCalls => {
            let message = "without `match: [{mode: SERVER}]`, a sidecar also filters its pod's outgoing calls";
            return Finding::warning("", message);
        }
        Misdirection::NothingAtSidecar => (
            "with only `mode: CLIENT`, a sidecar filters no incoming request: write `match: [{mode: SERVER}]`",
            Some(ProxyKind::Gateway),
        ),
        Misdirection::NothingAtWaypoint => {
            ("a waypoint counts as SERVER: with only `mode: CLIENT` it filters no request. Remove `match`", None)
        }
        Misdirection::PortsAtWaypoint => {
            ("at a waypoint, a `match` with `ports` filters no request: remove `match`", None)
        }
        Misdirection::TargetElsewhere => (
            "this file has the plugin's target in another namespace, so nothing is filtered: move the plugin there",
            None,
        ),
        Misdirection::NothingAtNamedGateway => (
            "a gateway counts as CLIENT, so `mode: SERVER` leaves it unprotected: remove `match`",
            Some(ProxyKind::Waypoint),
        ),
        Misdirection::NothingAtLabelledGateway => (
            "these labels look like a gateway's, which `mode: SERVER` leaves unprotected: remove `match`",
            Some(ProxyKind::Sidecar),
        ),
    };
    match other_kind {
        Some(kind) => Finding::error("", format!("{message}. {}", if_it_is(kind))),
        None => Finding::error("", message),
    }
}

/// The kind of proxy is a guess, which the manifest can correct.
fn if_it_is(kind: ProxyKind) -> String {
    format!("If this is a {0}, give the manifest the annotation `{PROXY_ANNOTATION}: {0}`", kind.name())
}

/// The https origins of whose TLS the file does not tell.
pub fn unchecked_tls(wiring: &Wiring, config: &Config, destinations: &Destinations) -> Vec<String> {
    let secure = destinations.iter().map(|destination| &destination.origin).filter(|url| url.is_https());
    secure.filter(|url| tls_of(wiring, url, config).is_none()).map(WebUrl::origin).collect()
}

fn cluster_fault(wiring: &Wiring, Destination { origin: url, .. }: &Destination, config: &Config) -> Option<Finding> {
    let origin = url.origin();
    let names = config.clusters.candidates(url);
    if let Proxy::Envoy(Some(clusters)) = &wiring.proxy
        && !clusters.iter().any(|cluster| names.contains(&cluster.name))
    {
        let message = format!("this file has no cluster named {}, for calls to {origin}", names.join(" or "));
        return Some(Finding::warning("clusters", message));
    }
    if !url.is_https() {
        return None;
    }
    let is_istio = matches!(wiring.proxy, Proxy::Istio(_));
    let Some((name, tls)) = tls_of(wiring, url, config) else {
        let lacks_entry = is_istio && !config.clusters.by_origin.contains_key(&origin);
        let message = format!("{origin} needs an entry, for a cluster that adds TLS; `render istio` writes both");
        return lacks_entry.then(|| Finding::warning("clusters", message));
    };
    let unverified = format!("does not verify the certificate of {origin}");
    let fault = match tls {
        Tls::Absent => format!("has no TLS, so calls to {origin} leave in the clear"),
        Tls::AnyIssuer => format!("{unverified}: it takes one that no trusted CA has signed"),
        Tls::AnyName => format!("{unverified}: it takes one for any name"),
        Tls::Verified => return None,
    };
    let remedy = if is_istio {
        "Give its DestinationRule `tls: {mode: SIMPLE, sni: HOST, subjectAltNames: [HOST]}`"
    } else {
        "Give it an UpstreamTlsContext with `trusted_ca` and `match_typed_subject_alt_names`"
    };
    Some(Finding::error("clusters", format!("the cluster {name} {fault}. {remedy}")))
}

/// With the name of the cluster that calls to the origin take.
fn tls_of(wiring: &Wiring, url: &WebUrl, config: &Config) -> Option<(String, Tls)> {
    let mut names = config.clusters.candidates(url).into_iter();
    match &wiring.proxy {
        Proxy::Envoy(clusters) => {
            let cluster = names.find_map(|name| clusters.iter().flatten().find(|cluster| cluster.name == name))?;
            Some((cluster.name.clone(), cluster.tls?))
        }
        Proxy::Istio(mesh) => {
            names.find_map(|name| mesh.tls(&name, wiring.namespace.as_deref()).map(|tls| (name, tls)))
        }
    }
}
