//! The origins that the filter calls, each of which needs a cluster.

use std::collections::HashMap;
use std::net::IpAddr;
use std::rc::Rc;

use oauth_resource_filter::base::variables::{Values, VariableKind, names_in};
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::{Issuer, KeySource};

/// The issuers, with one for each value of a variable in a host that the filter calls. Such values are always listed.
pub fn by_host(config: &Config) -> Vec<Rc<Issuer>> {
    let mut all: Vec<_> = config.issuers.iter().filter(|issuer| !issuer.url.is_template()).cloned().collect();
    for template in &config.policy.virtual_hosts.templates {
        for issuer in template.resource.issuers.iter().filter(|issuer| issuer.url.is_template()) {
            let in_hosts: Vec<_> =
                issuer.configured_urls().chain([&issuer.url]).flat_map(|url| names_in(url.host())).collect();
            let mut choices = vec![Values::default()];
            for variable in &template.variables {
                let VariableKind::OneOf(listed) = &variable.kind else { continue };
                let mut listed = Vec::from_iter(listed);
                listed.sort();
                listed.truncate(if in_hosts.contains(&variable.name.to_lowercase().as_str()) { usize::MAX } else { 1 });
                let with = |earlier: &Values, value: &String| {
                    let mut values = earlier.clone();
                    values.insert(variable, value.clone());
                    values
                };
                choices = choices.iter().flat_map(|earlier| listed.iter().map(|value| with(earlier, value))).collect();
            }
            all.extend(choices.iter().map(|values| Rc::new(issuer.fill(values))));
        }
    }
    all
}

pub struct Destination {
    /// Without a path.
    pub origin: WebUrl,
    pub purposes: Vec<&'static str>,
}

#[derive(Default)]
pub struct Destinations {
    all: Vec<Destination>,
    /// Each origin's index in `all`.
    by_origin: HashMap<String, usize>,
}

impl Destinations {
    /// As far as the config tells. Discovery can lead to more.
    pub fn of(config: &Config) -> Self {
        let mut all = Self::default();
        for issuer in &by_host(config) {
            all.add(issuer.needs_discovery().then_some(&issuer.url), "discovery");
            if !issuer.checks_tokens {
                continue;
            }
            all.add(if let KeySource::Url(url) = &issuer.keys { Some(url) } else { None }, "keys");
            all.add(issuer.introspection.as_ref().and_then(|settings| settings.endpoint.as_ref()), "introspection");
        }
        let exchanges = config.resources.iter().filter_map(|resource| resource.upstream.as_ref()?.exchange.as_ref());
        exchanges.for_each(|exchange| all.add(exchange.endpoint.as_ref(), "token exchange"));
        all
    }

    pub fn add(&mut self, url: Option<&WebUrl>, purpose: &'static str) {
        let Some(url) = url else { return };
        let index = *self.by_origin.entry(url.origin()).or_insert(self.all.len());
        match self.all.get_mut(index) {
            Some(known) if known.purposes.contains(&purpose) => {}
            Some(known) => known.purposes.push(purpose),
            None => self.all.push(Destination { origin: url.with_path(""), purposes: vec![purpose] }),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Destination> {
        self.all.iter()
    }
}

/// Without the brackets of an IPv6 address, or the dot of an absolute name.
pub fn bare_host(url: &WebUrl) -> &str {
    url.host().trim_matches(['[', ']']).trim_end_matches('.')
}

pub fn is_address(url: &WebUrl) -> bool {
    bare_host(url).parse::<IpAddr>().is_ok()
}

/// The full name of a Kubernetes service, if the host is unmistakably one.
pub fn kubernetes_service(url: &WebUrl) -> Option<String> {
    let host = bare_host(url);
    let short = host.strip_suffix(".cluster.local").unwrap_or(host);
    short.ends_with(".svc").then(|| format!("{short}.cluster.local"))
}
