//! Lays the resources out by host and path, and refuses those that collide.

use std::rc::Rc;

use super::outline::ResourceOutline;
use super::reader::field::Field;
use super::sign_in;
use super::templates::resource_templates;
use crate::base::path::PatternForm;
use crate::policy::routing::virtual_hosts::{VirtualHost, VirtualHosts};
use crate::policy::{LocalEndpoint, Mode, Resource};

pub fn build(
    drafts: &[ResourceOutline<'_>],
    resources: &[Rc<Resource>],
    public_hosts: Option<Vec<Field<'_>>>,
) -> VirtualHosts {
    let mut virtual_hosts = VirtualHosts::default();
    let (listed, templated): (Vec<_>, Vec<_>) =
        drafts.iter().zip(resources).partition(|(draft, _)| draft.variables.is_empty());
    let placed = || {
        listed.iter().flat_map(|&(draft, resource)| draft.hosts().into_iter().map(move |host| (host, draft, resource)))
    };
    virtual_hosts.templates = resource_templates::build(&templated);
    let (with_variables, literal): (Vec<_>, Vec<_>) =
        templated.iter().flat_map(|(draft, _)| draft.hosts()).partition(|host| host.contains(&b'{'));
    literal.into_iter().for_each(|host| drop(virtual_hosts.by_host.insert(host, VirtualHost::default())));
    for (host, draft, resource) in placed() {
        place(virtual_hosts.by_host.entry(host).or_default(), draft, resource);
        for prefix in draft.paths.iter().filter(|_| resource.mode != Mode::Report) {
            virtual_hosts.guarded.insert(prefix, resource);
        }
    }
    sign_in::place(&mut virtual_hosts, drafts, resources);
    for (host, draft, resource) in placed() {
        if let Some(virtual_host) = virtual_hosts.by_host.get_mut(&host) {
            let has_template = templated.iter().any(|(draft, _)| draft.hosts().contains(&host));
            place_alias(virtual_host, draft, resource, !has_template && virtual_host.identifiers.len() == 1);
            check_endpoints(virtual_host, draft, resource);
        }
    }
    let names_hosts =
        !with_variables.is_empty() || public_hosts.is_some() || drafts.iter().any(|draft| draft.listed_hosts.is_some());
    virtual_hosts.ignores_host = virtual_hosts.by_host.len() == 1 && !names_hosts;
    let public_host = |field: &Field<'_>| match field.host()? {
        host if virtual_hosts.by_host.contains_key(&host) => {
            field.refuse("is the host of a resource, which it would leave open")
        }
        host if host.contains(&b'{') => field.refuse("takes no variable"),
        host => Some(host),
    };
    virtual_hosts.public_hosts = public_hosts.iter().flatten().filter_map(public_host).collect();
    virtual_hosts
}

fn place(virtual_host: &mut VirtualHost, draft: &ResourceOutline<'_>, resource: &Rc<Resource>) {
    let other_than_this = |other: Option<Rc<Resource>>| other.filter(|other| !Rc::ptr_eq(other, resource));
    let path = resource.identifier.path_without_trailing_slash();
    if let Some(other) = other_than_this(virtual_host.identifiers.insert(path.into(), Rc::clone(resource))) {
        return draft
            .field
            .at("resource")
            .complain(format!("duplicates {}: it has the same host and path", other.place));
    }
    for prefix in &draft.paths {
        if let Some(other) = virtual_host.prefixes.insert(prefix, resource) {
            draft
                .field
                .at("paths")
                .complain(format!("{} covers the same path on the same host, in some spelling", other.place));
        }
    }
    if let Some((parent, _)) = path.rsplit_once('/').filter(|_| resource.publish) {
        let only_child = virtual_host.parents.entry(parent.into()).or_insert_with(|| Some(Rc::clone(resource)));
        only_child.take_if(|child| !Rc::ptr_eq(child, resource));
    }
    if draft.relay_server_metadata {
        let first_issuer = |resource: &Resource| resource.issuers.first().map(|issuer| Rc::clone(&issuer.id));
        let relay = virtual_host.relay.get_or_insert_with(|| Rc::clone(resource));
        if first_issuer(relay) != first_issuer(resource) {
            let cause = format!("{} already relays another issuer's metadata on this host", relay.place);
            draft.field.at("relay_server_metadata").complain(cause);
        }
    }
    for (path, endpoint) in LocalEndpoint::of(resource) {
        let earlier = virtual_host.endpoints.insert(path.into(), (endpoint, Rc::clone(resource)));
        if let Some(other) = other_than_this(earlier.map(|(_, other)| other)) {
            draft.field.at(endpoint.key()).complain(format!("{} already serves at this host and path", other.place));
        }
    }
}

fn place_alias(virtual_host: &mut VirtualHost, draft: &ResourceOutline<'_>, resource: &Rc<Resource>, is_alone: bool) {
    if !resource.publish || !draft.root_alias.unwrap_or(is_alone) {
        return;
    }
    match virtual_host.published_at(b"").filter(|other| !Rc::ptr_eq(other, resource)) {
        Some(other) => {
            draft.field.at("root_alias").complain(format!("{} already answers at the root of this host", other.place))
        }
        None => virtual_host.root_alias = Some(Rc::clone(resource)),
    }
}

/// An endpoint that belongs to no resource, or to another, would have its rules silently ignored.
fn check_endpoints(virtual_host: &VirtualHost, draft: &ResourceOutline<'_>, resource: &Rc<Resource>) {
    for endpoint in &resource.mcp_endpoints {
        let owner = virtual_host.prefixes.covering(PatternForm::Written, endpoint.in_form(PatternForm::Written));
        if owner.is_none_or(|owner| !Rc::ptr_eq(owner, resource) && owner.identifier != resource.identifier) {
            let cause = format!("the endpoint {} is not under this resource's `paths`", endpoint.written);
            draft.field.at("mcp").at("paths").complain(cause);
        }
        if let Some((local, _)) = virtual_host.endpoints.get(endpoint.in_form(PatternForm::Written)) {
            draft.field.at("mcp").at("paths").complain(format!("an endpoint is also the path of `{}`", local.key()));
        }
    }
}
