//! Lays the resources out by host and path, and refuses those that collide.

use std::rc::Rc;

use super::outline::{BuiltResource, first_issuer_id};
use super::reader::Field;
use super::sign_in;
use super::templates::resource_templates;
use crate::base::hash::Set;
use crate::base::path::PatternForm;
use crate::policy::routing::virtual_hosts::{VirtualHost, VirtualHosts};
use crate::policy::{LocalEndpoint, Mode};

/// Builds the table by which a request finds its resource. `public_hosts` has that key's items, if the key is set.
pub fn build(resources: &[BuiltResource<'_>], public_hosts: Option<Vec<Field<'_>>>) -> VirtualHosts {
    let (fixed, templated): (Vec<_>, Vec<_>) = resources.iter().partition(|built| built.outline.variables.is_empty());
    let template_hosts: Set<&Vec<u8>> = templated.iter().flat_map(|built| built.outline.hosts.iter()).collect();

    let mut virtual_hosts =
        VirtualHosts { templates: resource_templates::build(&templated), ..VirtualHosts::default() };
    for &host in &template_hosts {
        if !has_variable(host) {
            virtual_hosts.by_host.insert(host.clone(), VirtualHost::default());
        }
    }
    for built in &fixed {
        add_resource(&mut virtual_hosts, built);
    }
    sign_in::add_endpoints(&mut virtual_hosts, resources);

    // These steps need to know all that a host serves.
    for built in &fixed {
        for host in built.outline.hosts.iter() {
            let Some(virtual_host) = virtual_hosts.by_host.get_mut(host) else { continue };
            let is_alone = !template_hosts.contains(host) && virtual_host.identifiers.len() == 1;
            add_root_alias(virtual_host, built, is_alone);
            check_mcp_endpoints(virtual_host, built);
        }
    }

    let config_names_hosts = template_hosts.iter().any(|host| has_variable(host))
        || public_hosts.is_some()
        || resources.iter().any(|built| built.outline.lists_hosts);
    virtual_hosts.ignores_host = virtual_hosts.by_host.len() == 1 && !config_names_hosts;

    for field in public_hosts.unwrap_or_default() {
        add_public_host(&mut virtual_hosts, &field);
    }
    virtual_hosts
}

fn has_variable(host: &[u8]) -> bool {
    host.contains(&b'{')
}

/// Adds a resource that is not a template to each of its hosts.
fn add_resource(virtual_hosts: &mut VirtualHosts, built: &BuiltResource<'_>) {
    for host in built.outline.hosts.iter() {
        add_to_host(virtual_hosts.by_host.entry(host.clone()).or_default(), built);
    }
    if built.resource.mode != Mode::Report {
        for prefix in &built.outline.paths {
            virtual_hosts.guarded.insert(prefix, &built.resource);
        }
    }
}

fn add_to_host(virtual_host: &mut VirtualHost, built: &BuiltResource<'_>) {
    let BuiltResource { outline, resource } = built;

    // A resource meets itself here if its `hosts` has one host twice. That is no collision.
    let path = resource.identifier.path_without_trailing_slash();
    if let Some(other) = virtual_host.identifiers.insert(path.into(), Rc::clone(resource))
        && !Rc::ptr_eq(&other, resource)
    {
        outline.field.at("resource").complain(format!("duplicates {}: it has the same host and path", other.place));
        return;
    }

    for prefix in &outline.paths {
        if let Some(other) = virtual_host.prefixes.insert(prefix, resource) {
            let cause = format!("{} covers the same path on the same host, in some spelling", other.place);
            outline.field.at("paths").complain(cause);
        }
    }

    if resource.publish
        && let Some((parent, _)) = path.rsplit_once('/')
    {
        let only_child = virtual_host.parents.entry(parent.into()).or_insert_with(|| Some(Rc::clone(resource)));
        if only_child.as_ref().is_some_and(|child| !Rc::ptr_eq(child, resource)) {
            *only_child = None;
        }
    }

    if outline.relay_server_metadata {
        add_relay(virtual_host, built);
    }
    add_local_endpoints(virtual_host, built);
}

/// Has the host relay the metadata of the resource's first issuer. A host has only one path for that document.
fn add_relay(virtual_host: &mut VirtualHost, built: &BuiltResource<'_>) {
    let relay = virtual_host.relay.get_or_insert_with(|| Rc::clone(&built.resource));
    if first_issuer_id(relay) != first_issuer_id(&built.resource) {
        let cause = format!("{} already relays another issuer's metadata on this host", relay.place);
        built.outline.field.at("relay_server_metadata").complain(cause);
    }
}

fn add_local_endpoints(virtual_host: &mut VirtualHost, built: &BuiltResource<'_>) {
    let BuiltResource { outline, resource } = built;
    for (path, endpoint) in LocalEndpoint::of(resource) {
        if let Some((_, other)) = virtual_host.endpoints.insert(path.into(), (endpoint, Rc::clone(resource)))
            && !Rc::ptr_eq(&other, resource)
        {
            outline.field.at(endpoint.key()).complain(format!("{} already serves at this host and path", other.place));
        }
    }
}

/// Serves the resource's metadata at the bare well-known path too. By default it is, if it is alone on the host.
fn add_root_alias(virtual_host: &mut VirtualHost, built: &BuiltResource<'_>, is_alone: bool) {
    let BuiltResource { outline, resource } = built;
    if !resource.publish || !outline.root_alias.unwrap_or(is_alone) {
        return;
    }

    if let Some(other) = virtual_host.published_at(b"")
        && !Rc::ptr_eq(other, resource)
    {
        outline.field.at("root_alias").complain(format!("{} already answers at the root of this host", other.place));
        return;
    }
    virtual_host.root_alias = Some(Rc::clone(resource));
}

/// Refuses an MCP endpoint whose requests would not reach the resource, since its rules would be silently ignored.
fn check_mcp_endpoints(virtual_host: &VirtualHost, built: &BuiltResource<'_>) {
    let BuiltResource { outline, resource } = built;
    for endpoint in &resource.mcp_endpoints {
        let path = endpoint.in_form(PatternForm::Written);
        let field = outline.field.at("mcp").at("paths");

        // Another resource with the same identifier is a duplicate, which has an error of its own.
        let owner = virtual_host.prefixes.covering(PatternForm::Written, path);
        let is_covered =
            owner.is_some_and(|owner| Rc::ptr_eq(owner, resource) || owner.identifier == resource.identifier);
        if !is_covered {
            field.complain(format!("the endpoint {} is not under this resource's `paths`", endpoint.written));
        }
        if let Some((local, _)) = virtual_host.endpoints.get(path) {
            field.complain(format!("an endpoint is also the path of `{}`", local.key()));
        }
    }
}

/// Adds one item of `public_hosts`.
fn add_public_host(virtual_hosts: &mut VirtualHosts, field: &Field<'_>) {
    let Some(host) = field.host() else { return };
    if virtual_hosts.by_host.contains_key(&host) {
        field.complain("is the host of a resource, which it would leave open");
    } else if has_variable(&host) {
        field.complain("takes no variable");
    } else {
        virtual_hosts.public_hosts.insert(host);
    }
}
