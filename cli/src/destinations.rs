//! Lists the origins that the filter calls, each of which needs a cluster.

use std::collections::HashMap;
use std::net::IpAddr;
use std::rc::Rc;

use oauth_resource_filter::base::variables::{Values, Variable, VariableKind, names_in};
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::{Issuer, KeySource};
use oauth_resource_filter::sign_in::SignIn;

/// Returns the issuers, with each template filled in once for every host that it can make the filter call. That is
/// possible because a variable in such a host always has its values listed.
pub fn by_host(config: &Config) -> Vec<Rc<Issuer>> {
    let mut issuers: Vec<_> = config.issuers.iter().filter(|issuer| !issuer.url.is_template()).cloned().collect();
    for template in &config.policy.virtual_hosts.templates {
        for issuer in &template.resource.issuers {
            if !issuer.url.is_template() {
                continue;
            }
            for values in values_for_each_host(issuer, &template.variables) {
                issuers.push(Rc::new(issuer.fill(&values)));
            }
        }
    }
    issuers
}

/// Returns every combination of the listed values of the variables in the issuer's hosts.
fn values_for_each_host(issuer: &Issuer, variables: &[Rc<Variable>]) -> Vec<Values> {
    let mut names_in_hosts: Vec<_> = issuer.configured_urls().flat_map(|url| names_in(url.host())).collect();
    names_in_hosts.extend(names_in(issuer.url.host()));

    let mut combinations = vec![Values::default()];
    for variable in variables {
        let VariableKind::OneOf(listed) = &variable.kind else { continue };
        let mut choices: Vec<&String> = listed.iter().collect();
        choices.sort();

        // A variable that is in no host does not change the origin, so its first value stands for all.
        let is_in_host = names_in_hosts.contains(&variable.name.to_lowercase().as_str());
        if !is_in_host {
            choices.truncate(1);
        }
        combinations = with_each_choice(&combinations, variable, &choices);
    }
    combinations
}

/// Extends each combination with each of the choices for one more variable.
fn with_each_choice(combinations: &[Values], variable: &Rc<Variable>, choices: &[&String]) -> Vec<Values> {
    let mut extended = Vec::new();
    for combination in combinations {
        for &choice in choices {
            let mut values = combination.clone();
            values.insert(variable, choice.clone());
            extended.push(values);
        }
    }
    extended
}

/// An origin that the filter calls.
pub struct Destination {
    /// This URL has no path.
    pub origin: WebUrl,
    /// What the filter calls the origin for, such as `keys`.
    pub purposes: Vec<&'static str>,
}

/// The origins that the filter calls, each once, in the order in which they were added.
#[derive(Default)]
pub struct Destinations {
    all: Vec<Destination>,
    /// Each origin's index in `all`.
    index_by_origin: HashMap<String, usize>,
}

impl Destinations {
    /// Returns the destinations that the config names. Discovery can lead to more.
    pub fn of(config: &Config) -> Self {
        let mut destinations = Self::default();
        for issuer in &by_host(config) {
            destinations.add_issuer(issuer);
        }
        for resource in &config.resources {
            if let Some(upstream) = &resource.upstream
                && let Some(exchange) = &upstream.exchange
            {
                destinations.add(exchange.endpoint.as_ref(), "token exchange");
            }
            if let Some(sign_in) = &resource.sign_in {
                destinations.add_sign_in(sign_in);
            }
        }
        destinations
    }

    fn add_issuer(&mut self, issuer: &Issuer) {
        if issuer.needs_discovery() {
            self.add(Some(&issuer.url), "discovery");
        }
        if !issuer.checks_tokens {
            return;
        }
        if let KeySource::Url(url) = &issuer.keys {
            self.add(Some(url), "keys");
        }
        if let Some(introspection) = &issuer.introspection {
            self.add(introspection.endpoint.as_ref(), "introspection");
        }
    }

    /// Adds what a sign-in calls. The authorization endpoint is left out, since only browsers go there.
    fn add_sign_in(&mut self, sign_in: &SignIn) {
        self.add(sign_in.endpoints.token.as_ref(), "tokens");
        self.add(sign_in.endpoints.userinfo.as_ref(), "userinfo");
        for pattern in &sign_in.clients.documents {
            self.add(Some(pattern.url()), "client documents");
        }
    }

    /// Records that the filter calls the URL's origin for a purpose. Without a URL, it does nothing.
    pub fn add(&mut self, url: Option<&WebUrl>, purpose: &'static str) {
        let Some(url) = url else { return };

        // A new origin gets the index just past the end, which the push below then fills.
        let index = *self.index_by_origin.entry(url.origin()).or_insert(self.all.len());
        let Some(destination) = self.all.get_mut(index) else {
            self.all.push(Destination { origin: url.with_path(""), purposes: vec![purpose] });
            return;
        };
        if !destination.purposes.contains(&purpose) {
            destination.purposes.push(purpose);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Destination> {
        self.all.iter()
    }
}

/// Returns the host without the brackets of an IPv6 address, or the last dot of an absolute name.
pub fn bare_host(url: &WebUrl) -> &str {
    url.host().trim_matches(['[', ']']).trim_end_matches('.')
}

/// Tells whether the URL's host is an IP address.
pub fn is_address(url: &WebUrl) -> bool {
    bare_host(url).parse::<IpAddr>().is_ok()
}

/// Returns the full name of a Kubernetes Service, if the host is unmistakably one.
pub fn kubernetes_service(url: &WebUrl) -> Option<String> {
    let host = bare_host(url);
    let short_name = host.strip_suffix(".cluster.local").unwrap_or(host);
    if short_name.ends_with(".svc") { Some(format!("{short_name}.cluster.local")) } else { None }
}

/// Parses a URL that has neither a path nor a query.
pub fn parse_origin(text: &str) -> Result<WebUrl, String> {
    let url = WebUrl::parse(text).map_err(|reason| format!("the URL {reason}"))?;
    if !url.path_without_trailing_slash().is_empty() || url.has_query() {
        return Err(format!("it takes no path: write {}", url.origin()));
    }
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> WebUrl {
        WebUrl::parse(text).unwrap()
    }

    #[test]
    fn an_origin_is_listed_once_with_each_purpose_once() {
        let mut destinations = Destinations::default();
        destinations.add(Some(&url("https://b.example/jwks")), "keys");
        destinations.add(Some(&url("https://a.example")), "keys");
        destinations.add(Some(&url("https://b.example/other")), "keys");
        destinations.add(Some(&url("https://b.example/introspect")), "introspection");

        let listed: Vec<_> = destinations.iter().map(|each| (each.origin.as_str(), each.purposes.join(" "))).collect();
        assert_eq!(listed, [("https://b.example", "keys introspection".into()), ("https://a.example", "keys".into())]);
    }

    #[test]
    fn an_address_is_told_from_a_name() {
        assert!(is_address(&url("https://[2001:db8::1]:8443")));
        assert!(!is_address(&url("https://idp.example")));
    }

    #[test]
    fn only_a_name_under_svc_is_a_service() {
        let full_name = Some("idp.auth.svc.cluster.local".to_owned());
        assert_eq!(kubernetes_service(&url("http://idp.auth.svc:8080")), full_name);
        assert_eq!(kubernetes_service(&url("http://idp.auth.svc.cluster.local.")), full_name);
        assert_eq!(kubernetes_service(&url("http://idp.auth")), None);
    }

    #[test]
    fn an_origin_has_no_path_and_no_query() {
        assert_eq!(parse_origin("https://keys.example.com:8443/").unwrap().origin(), "https://keys.example.com:8443");
        for text in ["https://keys.example.com/jwks", "https://keys.example.com?a"] {
            assert_eq!(parse_origin(text).unwrap_err(), "it takes no path: write https://keys.example.com");
        }
    }
}
