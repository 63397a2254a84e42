//! Compiles the resources that have variables, and refuses those that cannot work.

use std::rc::Rc;

use crate::base::hash::Set;
use crate::base::variables::Variable;
use crate::config::outline::ResourceOutline;
use crate::policy::routing::shape::{Candidates, Shape, ShapeIndex};
use crate::policy::routing::templates::Template;
use crate::policy::{LocalEndpoint, Resource};

pub fn build(drafts: &[(&ResourceOutline<'_>, &Rc<Resource>)]) -> Vec<Template> {
    let mut templates: Vec<Template> = Vec::new();
    let mut by_host = ShapeIndex::default();
    let mut by_path = ShapeIndex::default();
    for (number, (draft, resource)) in drafts.iter().enumerate() {
        let template = compile(draft, resource);
        check_values_are_given(draft, &template);
        check_endpoints(draft, &template);
        let near = by_host.candidates(&template.hosts).or_fewer(by_path.candidates(paths_of(&template)));
        if let Some(other) = on_same_host(&template, &near, &templates).find(|other| overlaps(&template, other)) {
            let cause = format!("overlaps the template {}: both could claim one request", other.resource.place);
            draft.field.at("resource").complain(cause);
        }
        template.hosts.iter().for_each(|host| by_host.insert(number, host));
        paths_of(&template).for_each(|path| by_path.insert(number, path));
        templates.push(template);
    }
    check_relays(drafts, &templates);
    place_root_aliases(drafts, &mut templates, &by_host);
    templates
}

/// Every path at which a template claims a request.
fn paths_of(template: &Template) -> impl Iterator<Item = &Shape> {
    let endpoints = template.endpoints.iter().map(|(path, _)| path);
    std::iter::once(&template.path).chain(&template.prefixes).chain(endpoints)
}

fn on_same_host<'a>(
    template: &'a Template,
    candidates: &'a Candidates<'_>,
    all: &'a [Template],
) -> impl Iterator<Item = &'a Template> {
    candidates.iter().filter_map(|number| all.get(number)).filter(|other| share_a_host(template, other))
}

/// A host has one path for a relayed document, so its templates can relay only one issuer's.
fn check_relays(drafts: &[(&ResourceOutline<'_>, &Rc<Resource>)], templates: &[Template]) {
    let first_issuer = |template: &Template| template.resource.issuers.first().map(|issuer| Rc::clone(&issuer.id));
    let mut relays = ShapeIndex::default();
    let mut checked = Set::default();
    for (number, ((draft, _), template)) in drafts.iter().zip(templates).enumerate() {
        if !template.relays {
            continue;
        }
        // Many templates may relay one issuer on one host, and the first of them stands for the rest.
        let hosts: Vec<_> = template.hosts.iter().map(Shape::key).collect();
        if !checked.insert((hosts, first_issuer(template))) {
            continue;
        }
        let near = relays.candidates(&template.hosts);
        let has_another_issuer = |other: &&Template| first_issuer(other) != first_issuer(template);
        if let Some(other) = on_same_host(template, &near, templates).find(has_another_issuer) {
            let cause = format!("{} already relays another issuer's metadata on this host", other.resource.place);
            draft.field.at("relay_server_metadata").complain(cause);
        }
        template.hosts.iter().for_each(|host| relays.insert(number, host));
    }
}

fn place_root_aliases(
    drafts: &[(&ResourceOutline<'_>, &Rc<Resource>)],
    templates: &mut [Template],
    by_host: &ShapeIndex,
) {
    let mut aliases = ShapeIndex::default();
    for (number, (draft, _)) in drafts.iter().enumerate() {
        let Some(template) = templates.get(number) else { continue };
        let neighbours = by_host.candidates(&template.hosts);
        let is_alone = on_same_host(template, &neighbours, templates).all(|other| std::ptr::eq(other, template));
        if !has_root_alias(draft, template, is_alone) {
            continue;
        }
        if let Some(other) = on_same_host(template, &aliases.candidates(&template.hosts), templates).next() {
            let cause = format!("{} already answers at the root of this host", other.resource.place);
            draft.field.at("root_alias").complain(cause);
        }
        template.hosts.iter().for_each(|host| aliases.insert(number, host));
        if let Some(template) = templates.get_mut(number) {
            template.has_root_alias = true;
        }
    }
}

fn compile(draft: &ResourceOutline<'_>, resource: &Rc<Resource>) -> Template {
    let shape = |path: &str| Shape::path(path, &draft.variables);
    let path = shape(resource.identifier.path());
    Template {
        resource: Rc::clone(resource),
        variables: draft.variables.clone(),
        hosts: draft.hosts().iter().map(|host| Shape::host(host, &draft.variables)).collect(),
        prefixes: draft.paths.iter().map(|path| shape(path)).collect(),
        parent: path.parent(),
        path,
        endpoints: LocalEndpoint::of(resource).into_iter().map(|(path, endpoint)| (shape(&path), endpoint)).collect(),
        has_root_alias: false,
        relays: draft.relay_server_metadata,
    }
}

fn share_a_host(one: &Template, other: &Template) -> bool {
    one.hosts.iter().any(|host| other.hosts.iter().any(|other| host.overlaps(other)))
}

/// A variable that neither this path nor some host gives a value.
fn unbound<'a>(template: &'a Template, path: Option<&Shape>) -> Option<&'a Rc<Variable>> {
    let has = |shape: &Shape, wanted| shape.variables().any(|(_, variable)| Rc::ptr_eq(variable, wanted));
    let is_bound =
        |wanted| path.is_some_and(|path| has(path, wanted)) || template.hosts.iter().all(|host| has(host, wanted));
    template.variables.iter().find(|variable| !is_bound(variable))
}

fn check_values_are_given(draft: &ResourceOutline<'_>, template: &Template) {
    let endpoints = template.endpoints.iter().map(|(shape, endpoint)| (endpoint.key(), Some(shape)));
    let relay = template.relays.then_some(("relay_server_metadata", None));
    let paths = template.prefixes.iter().map(|shape| ("paths", Some(shape))).chain(endpoints).chain(relay);
    let first = std::iter::once(("hosts", Some(&template.path)))
        .chain(paths)
        .find_map(|(key, path)| Some((key, unbound(template, path)?)));
    if let Some((key, variable)) = first {
        draft
            .field
            .at(key)
            .complain(format!("a request there gives no value for {{{}}}, in its host or its path", variable.name));
    }
}

/// An endpoint outside the resource would have its rules silently ignored.
fn check_endpoints(draft: &ResourceOutline<'_>, template: &Template) {
    for endpoint in template.resource.mcp_endpoints.iter().map(|endpoint| &endpoint.written) {
        let is_under = |prefix: &String| {
            let rest = endpoint.strip_prefix(prefix.trim_end_matches('/'));
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let shape = Shape::path(endpoint, &template.variables);
        let field = draft.field.at("mcp").at("paths");
        if !draft.paths.iter().any(is_under) {
            field.complain(format!("the endpoint {endpoint} is not under this resource's `paths`"));
        } else if let Some((_, local)) = template.endpoints.iter().find(|(path, _)| path.overlaps(&shape)) {
            field.complain(format!("an endpoint is also the path of `{}`", local.key()));
        }
    }
}

/// Whether both could claim one path.
fn overlaps(one: &Template, other: &Template) -> bool {
    let claims_too =
        |own: &Shape| other.prefixes.iter().any(|prefix| own.overlaps_in_start(prefix) && !own.nests_with(prefix));
    let serves_too = |own: &Shape| other.endpoints.iter().any(|(path, _)| own.overlaps(path));
    one.path.overlaps(&other.path)
        || one.prefixes.iter().any(claims_too)
        || one.endpoints.iter().any(|(path, _)| serves_too(path))
}

fn has_root_alias(draft: &ResourceOutline<'_>, template: &Template, is_alone: bool) -> bool {
    let is_possible = unbound(template, None).is_none() && template.path.variables().next().is_none();
    if !is_possible && draft.root_alias == Some(true) && draft.field.get("root_alias").is_some() {
        draft
            .field
            .at("root_alias")
            .complain("is not possible with a variable in the path: the root names no value for it");
    }
    is_possible && template.resource.publish && draft.root_alias.unwrap_or(is_alone)
}
