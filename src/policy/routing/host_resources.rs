//! Looks a path up among a host's listed resources and its templates.

use std::rc::Rc;

use super::templates::{Match, Templates};
use super::virtual_hosts::{VirtualHost, VirtualHosts};
use crate::base::path::PatternForm;
use crate::policy::{LocalEndpoint, Resource};

/// All that answers to a request's host. What is listed wins over a template.
#[derive(Clone, Copy)]
pub struct HostResources<'a> {
    pub listed: Option<&'a VirtualHost>,
    pub templates: Templates<'a>,
}

pub enum Owner<'a> {
    Listed(&'a Rc<Resource>),
    Template(Match<'a>),
}

impl PartialEq for Owner<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Listed(one), Self::Listed(other)) => Rc::ptr_eq(one, other),
            (Self::Template(one), Self::Template(other)) => {
                std::ptr::eq(one.template, other.template) && one.fit == other.fit
            }
            _ => false,
        }
    }
}

impl<'a> HostResources<'a> {
    pub fn of(host: &'a [u8], all: &'a VirtualHosts) -> Self {
        let listed = if all.ignores_host { all.by_host.values().next() } else { all.by_host.get(host) };
        Self { listed, templates: Templates { all: &all.templates, host: (!all.ignores_host).then_some(host) } }
    }

    /// By the identifier's path without a trailing slash, published or not.
    pub fn identified_by(self, path: &'a [u8]) -> Option<Rc<Resource>> {
        let listed = self.listed.and_then(|host| host.identifiers.get(path)).cloned();
        listed.or_else(|| self.unless_listed(path, self.templates.at(path, |template| Some(&template.path)).next()?))
    }

    /// Nothing is served for a set of values whose requests go to a listed resource.
    fn unless_listed(self, path: &[u8], resource: Rc<Resource>) -> Option<Rc<Resource>> {
        (!matches!(self.owner(PatternForm::Written, path), Some(Owner::Listed(_)))
            || self.templates.covering(PatternForm::Written, path).is_none())
        .then_some(resource)
    }

    pub fn owner(self, form: PatternForm, path: &[u8]) -> Option<Owner<'a>> {
        let listed = self.listed.and_then(|host| host.prefixes.longest(form, path));
        let parts = |prefix: &[u8]| prefix.split(|&byte| byte == b'/').count();
        match (listed, self.templates.covering(form, path)) {
            (Some((prefix, _)), Some(found)) if parts(prefix) < found.parts_to_outrank() => {
                Some(Owner::Template(found))
            }
            (Some((_, resource)), _) => Some(Owner::Listed(resource)),
            (None, found) => found.map(Owner::Template),
        }
    }

    pub fn published_at(self, path: &'a [u8]) -> Option<Rc<Resource>> {
        let alias = || {
            let of_template =
                || self.unless_any_listed(self.templates.by_host_alone(|template| template.has_root_alias)?);
            self.listed.and_then(|host| host.root_alias.clone()).or_else(of_template)
        };
        self.identified_by(path).filter(|resource| resource.publish).or_else(|| path.is_empty().then(alias)?)
    }

    fn unless_any_listed(self, resource: Rc<Resource>) -> Option<Rc<Resource>> {
        self.listed.is_none_or(|host| host.identifiers.is_empty()).then_some(resource)
    }

    /// For the deprecated URL: the resource at this path, or else its only published child.
    pub fn published_at_or_below(self, path: &'a [u8]) -> Option<Rc<Resource>> {
        if let Some(resource) = self.identified_by(path) {
            return resource.publish.then_some(resource);
        }
        if let Some(only_child) = self.listed.and_then(|host| host.parents.get(path)) {
            return only_child.clone();
        }
        let mut children = self.templates.at(path, |template| template.parent.as_ref()).filter(|child| child.publish);
        let child = children.next().filter(|_| children.next().is_none())?;
        self.unless_listed(child.identifier.path().as_bytes(), Rc::clone(&child))
    }

    pub fn relay(self) -> Option<Rc<Resource>> {
        let of_template = || self.templates.by_host_alone(|template| template.relays);
        self.listed.and_then(|host| host.relay.clone()).or_else(of_template)
    }

    pub fn endpoint_at(self, path: &[u8]) -> Option<(LocalEndpoint, Rc<Resource>)> {
        self.listed.and_then(|host| host.endpoints.get(path)).cloned().or_else(|| {
            let (endpoint, resource) = self.templates.endpoint_at(path)?;
            Some((endpoint, self.unless_listed(path, resource)?))
        })
    }
}
