//! Checks that the plugin around a config is set up as the filter needs it.
//!
//! What lets a request past the filter, or an attacker into it, is an error. What fails closed is a warning.

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::{Mode, Resource};

use super::{chain, envoy_gateway};
use crate::finding::{Finding, Severity};
use crate::host_choice::{self, ByAddress};
use crate::input::{Misdirection, PROXY_ANNOTATION, Platform, ProxyKind, Source, Wiring};
use crate::load::CompiledConfig;
use crate::{secret_files, sessions};

pub fn check(source: &Source, wiring: &Wiring, compiled: &CompiledConfig) -> Vec<Finding> {
    let config = &compiled.config;
    let mut findings = missing_variables(wiring, compiled);
    findings.extend(secret_files::outside_run(config));

    let single_findings = [
        failing_open(wiring, config),
        replaceable_module(wiring),
        late_phase(wiring, config),
        wiring.misdirection.map(describe_misdirection),
        weaker_host_choice(source, wiring, config),
        unlogged_audit(wiring, config),
    ];
    findings.extend(single_findings.into_iter().flatten());

    findings.extend(sessions::misplaced_auto(source, config, wiring.proxy_kind));
    // A missing `session_secrets` is only a warning here. The module loads such a config, so that an upgrade does not
    // stop a hand-written deployment.
    for finding in sessions::unstated(source, config, wiring.proxy_kind) {
        findings.push(Finding { severity: Severity::Warning, ..finding });
    }

    findings.extend(unreadable_bodies(wiring, config));
    findings.extend(chain::check(wiring, config));
    if let Some(policy) = &wiring.extension_policy {
        findings.extend(envoy_gateway::check(source, policy, config));
    }
    findings
}

/// Returns an error for each environment variable that the config reads and the VM does not get.
fn missing_variables(wiring: &Wiring, compiled: &CompiledConfig) -> Vec<Finding> {
    let setting = if wiring.extension_policy.is_some() { "`env.hostKeys`" } else { "VM config" };
    let mut findings = Vec::new();
    for name in &compiled.variables {
        if !wiring.variables.contains(name) {
            let message =
                format!("the config reads the variable {name}, which the plugin's {setting} does not pass on");
            findings.push(Finding::error("", message));
        }
    }
    findings
}

/// Returns an error if the plugin fails open. A dry run may do so: it lets every request pass anyway, and should cause
/// no outage.
fn failing_open(wiring: &Wiring, config: &Config) -> Option<Finding> {
    let enforces = config.resources.iter().any(|resource| resource.mode == Mode::Enforce);
    if wiring.fails_open && enforces {
        let remedy = if wiring.extension_policy.is_some() {
            "Write `failOpen: false`, and patch in FAIL_RELOAD"
        } else {
            "Use FAIL_RELOAD"
        };
        return Some(Finding::error("", format!("the plugin fails open: if it fails, every request passes. {remedy}")));
    }
    None
}

fn replaceable_module(wiring: &Wiring) -> Option<Finding> {
    if !wiring.module_is_replaceable {
        return None;
    }
    let message =
        "the module comes over plain http, so whoever is on the way can replace it: use https, or give its `sha256`";
    Some(Finding::error("", message))
}

/// Returns a finding if Istio's own policies see requests before the filter does.
fn late_phase(wiring: &Wiring, config: &Config) -> Option<Finding> {
    let Platform::Istio(mesh) = &wiring.platform else { return None };
    let namespace = wiring.namespace.as_deref();

    if wiring.follows_authorization
        && let Some(name) = config.identity_names.iter().find(|name| mesh.authorizes_by_header(name, namespace))
    {
        let message = format!(
            "an AuthorizationPolicy reads {name} before the filter has removed a forged one: write `phase: AUTHN`"
        );
        return Some(Finding::error("", message));
    }
    if wiring.follows_authentication {
        let message = "the plugin's phase is not AUTHN, so Istio's own policies refuse requests before it sees them";
        return Some(Finding::warning("", message));
    }
    None
}

fn describe_misdirection(misdirection: Misdirection) -> Finding {
    let error = |message: &str| Finding::error("", message);
    match misdirection {
        Misdirection::OutgoingCalls => {
            Finding::warning("", "without `match: [{mode: SERVER}]`, a sidecar also filters its pod's outgoing calls")
        }
        Misdirection::NothingAtSidecar => with_annotation_advice(
            error("with only `mode: CLIENT`, a sidecar filters no incoming request: write `match: [{mode: SERVER}]`"),
            ProxyKind::Gateway,
        ),
        Misdirection::NothingAtWaypoint => {
            error("a waypoint counts as SERVER: with only `mode: CLIENT` it filters no request. Remove `match`")
        }
        Misdirection::PortsAtWaypoint => {
            error("at a waypoint, a `match` with `ports` filters no request: remove `match`")
        }
        Misdirection::TargetElsewhere => error(
            "this file has the plugin's target in another namespace, so nothing is filtered: move the plugin there",
        ),
        Misdirection::NothingAtNamedGateway => with_annotation_advice(
            error("a gateway counts as CLIENT, so `mode: SERVER` leaves it unprotected: remove `match`"),
            ProxyKind::Waypoint,
        ),
        Misdirection::NothingAtLabelledGateway => with_annotation_advice(
            error("these labels look like a gateway's, which `mode: SERVER` leaves unprotected: remove `match`"),
            ProxyKind::Sidecar,
        ),
    }
}

/// Returns an error if a caller could pick a weaker check by its Host, and still reach a protected server.
fn weaker_host_choice(source: &Source, wiring: &Wiring, config: &Config) -> Option<Finding> {
    let routing = match wiring.proxy_kind {
        None => return host_choice::weaker_choice(config, &source.document, wiring.routes.as_ref()?),
        Some(ProxyKind::Gateway) => return None,
        Some(ProxyKind::Sidecar) => ByAddress::Sidecar,
        Some(ProxyKind::Waypoint) => ByAddress::Waypoint { services: wiring.service_count },
    };
    let finding = routing.weaker_choice(config, &source.document)?;
    Some(with_annotation_advice(finding, ProxyKind::Gateway))
}

/// Extends a finding that rests on a guess at the kind of proxy. The advice says how to state that it is `other_kind`.
fn with_annotation_advice(finding: Finding, other_kind: ProxyKind) -> Finding {
    let kind = other_kind.name();
    let advice = format!("If this is a {kind}, give the manifest the annotation `{PROXY_ANNOTATION}: {kind}`");
    Finding { message: format!("{}. {advice}", finding.message), ..finding }
}

/// Returns a warning if no log would get the audit records. It is no error, since the Telemetry that takes the records
/// may be in another file.
fn unlogged_audit(wiring: &Wiring, config: &Config) -> Option<Finding> {
    let Platform::Istio(mesh) = &wiring.platform else { return None };
    if mesh.sets_access_log(wiring.namespace.as_deref()) {
        return None;
    }

    let resource = config.resources.iter().find(|resource| audits_only_to_access_log(resource))?;
    let message = "Istio's own access log leaves the records out: write `audit: {log: warn}`, as `render istio` does";
    Some(Finding::warning(format!("{}.audit", resource.place), message))
}

fn audits_only_to_access_log(resource: &Resource) -> bool {
    resource.audit.as_ref().is_some_and(|audit| audit.log.is_none())
}

/// Returns a warning for each key that reads a body behind held headers, if Envoy would not deliver that body.
fn unreadable_bodies(wiring: &Wiring, config: &Config) -> Vec<Finding> {
    if wiring.reads_body_first {
        return Vec::new();
    }

    let message = "needs `allow_on_headers_stop_iteration: true` in Envoy's plugin config; `render` writes that";
    let mut findings = Vec::new();
    if config.holds_headers {
        findings.push(Finding::warning("hold_headers", message));
    }
    for resource in &config.resources {
        if let Some(service) = &resource.introspection_service {
            findings.push(Finding::warning(&service.rule.place, message));
        }
    }
    for resource in &config.resources {
        if resource.sign_in.is_some() {
            findings.push(Finding::warning(format!("{}.sign_in", resource.place), message));
        }
    }
    findings
}
