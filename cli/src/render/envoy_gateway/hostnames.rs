//! Turns a config's hosts into the `hostnames` of an HTTPRoute.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::rc::Rc;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::variables::{Variable, VariableKind};
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

use crate::finding::Finding;
use crate::host_choice::canonical_hosts;
use crate::input::without_port;
use crate::load::listed;
use crate::render::names;

/// The Gateway API allows a route this many hostnames.
const MAX_HOSTNAMES: usize = 16;

/// Returns the hostnames, or an error if an HTTPRoute cannot have them.
pub fn of(config: &Config, document: &Json) -> Result<Vec<String>, Finding> {
    // A template's listed values are spelt out if they fit, since a wildcard takes other hosts' requests too.
    let mut spelt_out = BTreeSet::new();
    let mut with_wildcards = BTreeSet::new();
    for (resource, resource_json) in config.resources.iter().zip(listed(document, "resources")) {
        for host in canonical_hosts(resource, resource_json, document).iter() {
            let host = without_port(host);
            let hostname = with_wildcard(host);
            if !is_hostname(&hostname) {
                let message =
                    format!("an HTTPRoute matches only DNS names, and {host} is none: give `hosts` without it");
                return Err(Finding::error(resource.place.as_ref(), message));
            }
            spelt_out.extend(each_listed_host(host, variables_of(resource, config)).unwrap_or(vec![hostname.clone()]));
            with_wildcards.insert(hostname);
        }
    }

    let hostnames = if spelt_out.len() <= MAX_HOSTNAMES { spelt_out } else { with_wildcards };
    if hostnames.len() > MAX_HOSTNAMES {
        let message = format!(
            "has {} hosts, and an HTTPRoute takes {MAX_HOSTNAMES}: write a template, or split the config and render \
             each part with its own --name",
            hostnames.len()
        );
        return Err(Finding::error("resources", message));
    }
    Ok(hostnames.into_iter().collect())
}

fn variables_of<'a>(resource: &Resource, config: &'a Config) -> &'a [Rc<Variable>] {
    let mut templates = config.policy.virtual_hosts.templates.iter();
    match templates.find(|template| template.resource.place == resource.place) {
        Some(template) => &template.variables,
        None => &[],
    }
}

/// Replaces all up to the host's last variable with `*`, which stands for one label or more.
fn with_wildcard(host: &str) -> String {
    match host.rsplit_once('}') {
        Some((_, domain)) => format!("*{domain}"),
        None => host.to_owned(),
    }
}

/// Fills in the host with each combination of listed values. Returns `None` if a route could not have the results.
fn each_listed_host(host: &str, variables: &[Rc<Variable>]) -> Option<Vec<String>> {
    let mut hosts = vec![host.to_owned()];
    for variable in variables {
        let placeholder = format!("{{{}}}", variable.name.to_lowercase());
        if !host.contains(&placeholder) {
            continue;
        }
        let VariableKind::OneOf(values) = &variable.kind else { return None };
        if hosts.len() * values.len() > MAX_HOSTNAMES {
            return None;
        }

        let mut filled = Vec::new();
        for partial in &hosts {
            filled.extend(values.iter().map(|value| partial.replace(&placeholder, value)));
        }
        hosts = filled;
    }
    if hosts.iter().all(|host| is_hostname(host)) { Some(hosts) } else { None }
}

fn is_hostname(hostname: &str) -> bool {
    let name = hostname.strip_prefix("*.").unwrap_or(hostname);
    names::dns_subdomain(name).is_ok() && name.parse::<Ipv4Addr>().is_err()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::render::test_support::{config_of, gateway_errors, gateway_manifest};

    fn hostnames(config: &Value) -> Value {
        gateway_manifest("HTTPRoute", config, "")["spec"]["hostnames"].take()
    }

    #[test]
    fn a_hostname_has_no_port_and_no_capitals() {
        let mut config = config_of(&["https://a.example.com:8443/mcp"]);
        assert_eq!(hostnames(&config), json!(["a.example.com"]));
        config["resources"][0]["hosts"] = json!(["a.example.com:8443", "a.example.com", "B.example.com."]);
        assert_eq!(hostnames(&config), json!(["a.example.com", "b.example.com"]));
    }

    #[test]
    fn a_variable_is_a_wildcard_unless_its_few_values_are_listed() {
        let many: Vec<String> = (0..17).map(|n| format!("t{n}")).collect();
        for (kind, expected) in [
            (json!(["us", "eu"]), json!(["api.eu.example.com", "api.us.example.com"])),
            (json!("slug"), json!(["*.example.com"])),
            (json!(["a_b"]), json!(["*.example.com"])),
            (json!(many), json!(["*.example.com"])),
        ] {
            let mut config = config_of(&["https://api.{region}.example.com/mcp"]);
            config["resources"][0]["variables"] = json!({ "region": kind });
            assert_eq!(hostnames(&config), expected);
        }
    }

    #[test]
    fn addresses_and_too_many_hosts_are_refused() {
        for identifier in ["https://192.0.2.1/mcp", "https://[2001:db8::1]:8443/mcp"] {
            assert!(gateway_errors(&config_of(&[identifier])).starts_with("resources[0]: an HTTPRoute matches only"));
        }
        let mut config = config_of(&["https://h0.example.com/mcp"]);
        config["resources"][0]["hosts"] = (0..17).map(|n| format!("h{n}.example.com")).collect();
        assert!(gateway_errors(&config).starts_with("resources: has 17 hosts"));
    }
}
