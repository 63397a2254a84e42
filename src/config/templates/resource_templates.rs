//! Compiles the resources that have variables, and refuses those that cannot work or that collide with each other.
//!
//! Each `ShapeIndex` here maps a host or a path to positions in the list of templates. It keeps a config with many
//! templates from comparing every pair.

use std::rc::Rc;

use crate::base::hash::Set;
use crate::base::variables::Variable;
use crate::config::outline::{BuiltResource, ResourceOutline, first_issuer_id};
use crate::policy::LocalEndpoint;
use crate::policy::routing::shape::{Candidates, Shape, ShapeIndex};
use crate::policy::routing::templates::Template;

/// Returns one template for each of the resources, in the same order.
pub fn build(resources: &[&BuiltResource<'_>]) -> Vec<Template> {
    let mut templates: Vec<Template> = Vec::new();
    let mut by_host = ShapeIndex::default();
    let mut by_path = ShapeIndex::default();

    for (position, built) in resources.iter().enumerate() {
        let template = compile(built);
        check_variables_get_values(built.outline, &template);
        check_mcp_endpoints(built.outline, &template);

        let candidates = by_host.candidates(&template.hosts).or_fewer(by_path.candidates(claimed_paths(&template)));
        if let Some(other) = on_same_host(&template, &candidates, &templates).find(|other| overlap(&template, other)) {
            let cause = format!("overlaps the template {}: both could claim one request", other.resource.place);
            built.outline.field.at("resource").complain(cause);
        }

        index_hosts(&mut by_host, position, &template);
        for path in claimed_paths(&template) {
            by_path.insert(position, path);
        }
        templates.push(template);
    }

    check_relays(resources, &templates);
    assign_root_aliases(resources, &mut templates, &by_host);
    templates
}

fn compile(built: &BuiltResource<'_>) -> Template {
    let BuiltResource { outline, resource } = built;
    let path_shape = |path: &str| Shape::path(path, &outline.variables);

    let path = path_shape(resource.identifier.path());
    let endpoints = LocalEndpoint::of(resource).into_iter().map(|(path, endpoint)| (path_shape(&path), endpoint));
    Template {
        resource: Rc::clone(resource),
        variables: outline.variables.clone(),
        hosts: outline.hosts.iter().map(|host| Shape::host(host, &outline.variables)).collect(),
        prefixes: outline.paths.iter().map(|path| path_shape(path)).collect(),
        parent: path.parent(),
        path,
        endpoints: endpoints.collect(),
        has_root_alias: false,
        relays: outline.relay_server_metadata,
    }
}

/// Refuses a template that serves a path at which some variable would get no value.
fn check_variables_get_values(outline: &ResourceOutline<'_>, template: &Template) {
    // Each path is listed with the key that an error is about. A relayed document is at a fixed path, without variables.
    let mut served_paths = vec![("hosts", Some(&template.path))];
    for prefix in &template.prefixes {
        served_paths.push(("paths", Some(prefix)));
    }
    for (path, endpoint) in &template.endpoints {
        served_paths.push((endpoint.key(), Some(path)));
    }
    if template.relays {
        served_paths.push(("relay_server_metadata", None));
    }

    for (key, path) in served_paths {
        if let Some(variable) = variable_without_value(template, path) {
            let cause = format!("a request there gives no value for {{{}}}, in its host or its path", variable.name);
            outline.field.at(key).complain(cause);
            return;
        }
    }
}

/// Returns a variable that is not in this path, and that at least one of the template's hosts lacks too.
fn variable_without_value<'a>(template: &'a Template, path: Option<&Shape>) -> Option<&'a Rc<Variable>> {
    template.variables.iter().find(|variable| {
        let is_in_path = path.is_some_and(|path| has_variable(path, variable));
        let is_in_every_host = template.hosts.iter().all(|host| has_variable(host, variable));
        !is_in_path && !is_in_every_host
    })
}

fn has_variable(shape: &Shape, variable: &Rc<Variable>) -> bool {
    shape.variables().any(|(_, other)| Rc::ptr_eq(other, variable))
}

/// Refuses an MCP endpoint whose requests would not reach the resource, since its rules would be silently ignored.
fn check_mcp_endpoints(outline: &ResourceOutline<'_>, template: &Template) {
    for endpoint in &template.resource.mcp_endpoints {
        let endpoint = &endpoint.written;
        let shape = Shape::path(endpoint, &template.variables);
        let field = outline.field.at("mcp").at("paths");

        if !outline.paths.iter().any(|prefix| is_at_or_under(endpoint, prefix)) {
            field.complain(format!("the endpoint {endpoint} is not under this resource's `paths`"));
        } else if let Some((_, local)) = template.endpoints.iter().find(|(path, _)| path.overlaps(&shape)) {
            field.complain(format!("an endpoint is also the path of `{}`", local.key()));
        }
    }
}

fn is_at_or_under(path: &str, prefix: &str) -> bool {
    path.strip_prefix(prefix.trim_end_matches('/')).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Returns every path at which a template claims a request.
fn claimed_paths(template: &Template) -> Vec<&Shape> {
    let mut paths = vec![&template.path];
    paths.extend(&template.prefixes);
    paths.extend(template.endpoints.iter().map(|(path, _)| path));
    paths
}

/// Returns whether both templates could claim one path. Prefixes that nest are fine, since the longer one wins.
fn overlap(first: &Template, second: &Template) -> bool {
    let collides_with_a_prefix = |prefix: &Shape| {
        second.prefixes.iter().any(|other| prefix.overlaps_in_start(other) && !prefix.nests_with(other))
    };
    let collides_with_an_endpoint = |path: &Shape| second.endpoints.iter().any(|(other, _)| path.overlaps(other));

    first.path.overlaps(&second.path)
        || first.prefixes.iter().any(collides_with_a_prefix)
        || first.endpoints.iter().any(|(path, _)| collides_with_an_endpoint(path))
}

/// Refuses templates on one host that relay different issuers' metadata. A host has only one path for that document.
fn check_relays(resources: &[&BuiltResource<'_>], templates: &[Template]) {
    let mut relays_by_host = ShapeIndex::default();
    let mut checked = Set::default();

    for (position, (built, template)) in resources.iter().zip(templates).enumerate() {
        if !template.relays {
            continue;
        }
        // Many templates may relay one issuer on the same hosts, and the first of them stands for the rest.
        let issuer = first_issuer_id(&template.resource);
        let hosts: Vec<_> = template.hosts.iter().map(Shape::key).collect();
        if !checked.insert((hosts, issuer)) {
            continue;
        }

        let candidates = relays_by_host.candidates(&template.hosts);
        if let Some(other) =
            on_same_host(template, &candidates, templates).find(|other| first_issuer_id(&other.resource) != issuer)
        {
            let cause = format!("{} already relays another issuer's metadata on this host", other.resource.place);
            built.outline.field.at("relay_server_metadata").complain(cause);
        }
        index_hosts(&mut relays_by_host, position, template);
    }
}

/// Decides which templates also serve their metadata at the bare well-known path. Only one on each host can.
fn assign_root_aliases(resources: &[&BuiltResource<'_>], templates: &mut [Template], by_host: &ShapeIndex) {
    let mut aliases_by_host = ShapeIndex::default();

    for (position, built) in resources.iter().enumerate() {
        let Some(template) = templates.get(position) else { continue };
        let neighbours = by_host.candidates(&template.hosts);
        let is_alone = on_same_host(template, &neighbours, templates).all(|other| std::ptr::eq(other, template));
        if !gets_root_alias(built.outline, template, is_alone) {
            continue;
        }

        if let Some(other) = on_same_host(template, &aliases_by_host.candidates(&template.hosts), templates).next() {
            let cause = format!("{} already answers at the root of this host", other.resource.place);
            built.outline.field.at("root_alias").complain(cause);
        }
        index_hosts(&mut aliases_by_host, position, template);
        if let Some(template) = templates.get_mut(position) {
            template.has_root_alias = true;
        }
    }
}

/// Returns whether a template has the root alias. By default it has, if it is alone on its hosts.
///
/// The host must give every variable its value. If it does not, the resource's own `root_alias: true` is an error.
fn gets_root_alias(outline: &ResourceOutline<'_>, template: &Template, is_alone: bool) -> bool {
    let is_possible = variable_without_value(template, None).is_none() && template.path.variables().next().is_none();
    if is_possible {
        return template.resource.publish && outline.root_alias.unwrap_or(is_alone);
    }

    if outline.root_alias == Some(true)
        && let Some(field) = outline.field.get("root_alias")
    {
        field.complain("is not possible with a variable in the path: the root names no value for it");
    }
    false
}

fn index_hosts(index: &mut ShapeIndex, position: usize, template: &Template) {
    for host in &template.hosts {
        index.insert(position, host);
    }
}

/// Returns those of the candidates that could have a host in common with the template.
fn on_same_host<'a>(
    template: &'a Template,
    candidates: &'a Candidates<'_>,
    templates: &'a [Template],
) -> impl Iterator<Item = &'a Template> {
    candidates.iter().filter_map(|position| templates.get(position)).filter(|other| share_a_host(template, other))
}

fn share_a_host(first: &Template, second: &Template) -> bool {
    first.hosts.iter().any(|host| second.hosts.iter().any(|other| host.overlaps(other)))
}
