//! Closes the way round the filter on a port whose protocol Istio has to guess.
//!
//! There, what does not look like HTTP/1.1 or HTTP/2 is proxied as TCP, past every HTTP filter. Servers take some of
//! it for HTTP all the same: HTTP/1.0, or a request after an empty line.

use std::collections::BTreeSet;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Mode;
use serde_json::{Value, json};

use super::IstioOptions;
use super::attachment::Place;
use crate::outcome::Misuse;
use crate::render::plugin::present;

/// A gateway gets the policy only if asked: its listeners state their protocols, and some are meant for TCP.
pub fn policy(config: &Config, place: &Place<'_>, arguments: &IstioOptions) -> Result<Option<Value>, Misuse> {
    let is_gateway = matches!(place, Place::Gateway(_));
    if is_gateway && !arguments.http_only && !arguments.allow_tcp.is_empty() {
        return Err(Misuse("a gateway passes raw TCP on every port: remove --allow-tcp, or add --http-only".into()));
    }
    let enforces = config.resources.iter().any(|resource| resource.mode == Mode::Enforce);
    let is_wanted = arguments.http_only || !place.ports().is_empty() || (enforces && !is_gateway);
    if !is_wanted {
        return Ok(None);
    }
    // Every HTTP request has a method, so none matches. For TCP, Istio drops that condition and denies the rest.
    let operation = present(json!({
        "ports": as_texts(&place.ports()),
        "notPorts": as_texts(&arguments.allow_tcp),
        "notMethods": ["*"],
    }));
    let spec = json!({ "action": "DENY", "rules": [{ "to": [{ "operation": operation }] }] });
    let name = format!("{}-http-only", arguments.name);
    Ok(Some(arguments.attached(("security.istio.io/v1", "AuthorizationPolicy"), &name, place, spec)))
}

fn as_texts(ports: &[u16]) -> Option<Vec<String>> {
    if ports.is_empty() {
        return None;
    }
    Some(BTreeSet::from_iter(ports).into_iter().map(u16::to_string).collect())
}

pub fn note(place: &Place<'_>, has_policy: bool) -> Option<String> {
    if matches!(place, Place::Gateway(_)) || !place.ports().is_empty() {
        return None;
    }
    let note = if has_policy {
        "raw TCP would skip the filter, so it is refused on every port: --allow-tcp PORT opens one for another protocol"
    } else {
        "raw TCP skips the filter, and passes until a resource has `mode: enforce`: --http-only refuses it now"
    };
    Some(note.to_owned())
}
