//! Adds the endpoints of each sign-in to the hosts of its resource.

use std::rc::Rc;

use super::conflicts::first_conflict;
use crate::base::variables::{Values, Variable, VariableKind, names_in};
use crate::config::outline::{BuiltResource, first_issuer_id};
use crate::issuer::discovery::OAUTH_PATH;
use crate::policy::routing::templates::Template;
use crate::policy::routing::virtual_hosts::{VirtualHost, VirtualHosts};
use crate::policy::{LocalEndpoint, Resource, SignInEndpoint};
use crate::sign_in::SignIn;
use crate::sign_in::cookies::OwnCookies;

/// Bounds the hosts of one template, since each is laid out as the config loads, with a callback of its own.
const MAX_HOSTS: usize = 10_000;

/// Adds the endpoints of every resource's sign-in to its hosts.
pub fn add_endpoints(virtual_hosts: &mut VirtualHosts, resources: &[BuiltResource<'_>]) {
    for built in resources {
        if let Some(sign_in) = &built.resource.sign_in {
            add_to_each_host(virtual_hosts, built, sign_in);
        }
    }
    for virtual_host in virtual_hosts.by_host.values_mut() {
        add_metadata_at_root(virtual_host);
        if !virtual_host.sign_ins.is_empty() {
            virtual_host.sign_in_cookies = Some(Rc::new(OwnCookies::of(virtual_host.sign_ins.keys())));
        }
    }
}

fn add_to_each_host(virtual_hosts: &mut VirtualHosts, built: &BuiltResource<'_>, sign_in: &Rc<SignIn>) {
    let BuiltResource { outline, resource } = built;
    let field = outline.field.at("sign_in");

    let host_variables = variables_in_host(built);
    if let Some(cause) = first_conflict(resource, sign_in, &host_variables) {
        field.complain(cause);
        return;
    }
    if count_choices(&host_variables) > MAX_HOSTS {
        field.complain(format!(
            "would serve more than {MAX_HOSTS} hosts, one for each choice of the host's variables: list fewer \
             values, or move a variable into the path"
        ));
        return;
    }

    for values in Values::choices(host_variables.into_iter()) {
        let filled = if values.is_empty() { Rc::clone(resource) } else { Rc::new(resource.fill(values.clone())) };
        for host in outline.hosts.iter() {
            let host = values.fill_bytes(host);
            let has_variable_left = host.contains(&b'{');
            if has_variable_left {
                continue;
            }

            let is_relayed_by_template = virtual_hosts.templates.iter().any(|template| relays_on(template, &host));
            let virtual_host = virtual_hosts.by_host.entry(host).or_default();
            if is_relayed_by_template || virtual_host.relay.is_some() {
                field.complain("cannot share a host with `relay_server_metadata`");
            }
            if let Err(cause) = add_to_host(virtual_host, sign_in, &filled) {
                field.complain(cause);
            }
        }
    }
}

/// Returns the variables that are in the host of the resource's identifier.
fn variables_in_host<'a>(built: &BuiltResource<'a>) -> Vec<&'a Rc<Variable>> {
    let host = built.outline.identifier.host();
    let is_in_host = |variable: &Variable| names_in(host).any(|name| name.eq_ignore_ascii_case(&variable.name));
    built.outline.variables.iter().filter(|variable| is_in_host(variable)).collect()
}

/// Counts the hosts that these variables can spell: the product of the sizes of their `one_of` lists. Each host gets
/// its own sign-in endpoints, so their number has to be bounded.
fn count_choices(variables: &[&Rc<Variable>]) -> usize {
    let mut count: usize = 1;
    for variable in variables {
        if let VariableKind::OneOf(values) = &variable.kind {
            count = count.saturating_mul(values.len());
        }
    }
    count
}

/// Returns whether a template relays its issuer's metadata on this host.
fn relays_on(template: &Template, host: &[u8]) -> bool {
    template.relays
        && template.hosts.iter().any(|shape| matches!(shape.match_whole(host, Some(Values::default())), Some(Some(_))))
}

/// Adds a sign-in to one host. The first resource with its path brings the endpoints, and later ones share them.
fn add_to_host(virtual_host: &mut VirtualHost, sign_in: &Rc<SignIn>, resource: &Rc<Resource>) -> Result<(), String> {
    let sharers = virtual_host.sign_ins.entry(sign_in.path.clone()).or_default();
    if !sharers.iter().any(|other| Rc::ptr_eq(other, resource)) {
        sharers.push(Rc::clone(resource));
    }
    if let Some(first) = sharers.first()
        && !Rc::ptr_eq(first, resource)
    {
        return check_can_share(first, resource);
    }

    for (path, endpoint) in SignInEndpoint::all(&sign_in.path) {
        let entry = (LocalEndpoint::SignIn(endpoint), Rc::clone(resource));
        if let Some((LocalEndpoint::Introspection, other)) = virtual_host.endpoints.insert(path.clone().into(), entry) {
            return Err(format!("{} already serves at {path}", other.place));
        }
    }
    Ok(())
}

/// Checks that two resources with sign-ins at one host and path have the same sign-in, origin and issuer.
fn check_can_share(first: &Resource, other: &Resource) -> Result<(), String> {
    let is_same = first.sign_in == other.sign_in
        && first.identifier.written_origin() == other.identifier.written_origin()
        && first_issuer_id(first) == first_issuer_id(other);
    if !is_same {
        return Err(format!(
            "{} has another sign-in or issuer at this host and path: give one its own `path`",
            first.place
        ));
    }
    Ok(())
}

/// Serves a sign-in's metadata at the bare well-known path too, if it is the host's only sign-in.
fn add_metadata_at_root(virtual_host: &mut VirtualHost) {
    if virtual_host.sign_ins.len() != 1 {
        return;
    }
    if let Some(resource) = virtual_host.sign_ins.values().flatten().next() {
        let endpoint = LocalEndpoint::SignIn(SignInEndpoint::Metadata);
        virtual_host.endpoints.insert(OAUTH_PATH.into(), (endpoint, Rc::clone(resource)));
    }
}
