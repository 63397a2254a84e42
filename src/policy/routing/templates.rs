//! Resources with variables in their identifier. Each set of values is a resource, which is made for the request.

use std::rc::Rc;

use super::shape::{Bindings, Shape};
use crate::base::path::PatternForm;
use crate::base::variables::{Values, Variable};
use crate::policy::{LocalEndpoint, Mode, Resource};

pub struct Template {
    /// With its braces.
    pub resource: Rc<Resource>,
    pub variables: Vec<Rc<Variable>>,
    pub hosts: Vec<Shape>,
    pub prefixes: Vec<Shape>,
    /// The identifier's path, and its parent for the deprecated URL of the metadata.
    pub path: Shape,
    pub parent: Option<Shape>,
    pub endpoints: Vec<(Shape, LocalEndpoint)>,
    pub has_root_alias: bool,
    pub relays: bool,
}

impl Template {
    fn resource_for(&self, fit: Bindings) -> Option<Rc<Resource>> {
        Some(Rc::new(self.resource.fill(fit?)))
    }
}

/// A template whose shape a request has.
pub struct Match<'a> {
    pub template: &'a Template,
    pub shape: &'a Shape,
    pub fit: Bindings,
    pub host_fits: bool,
}

impl Match<'_> {
    pub fn resource(self) -> Option<Rc<Resource>> {
        self.template.resource_for(self.fit)
    }

    /// A listed prefix of so many parts names every variable's place, and so wins.
    pub fn parts_to_outrank(&self) -> usize {
        self.shape.variables().last().filter(|_| self.host_fits).map_or(0, |(place, _)| place + 1)
    }
}

/// The templates that answer to one host.
#[derive(Clone, Copy)]
pub struct Templates<'a> {
    pub all: &'a [Template],
    /// `None` if `Host` is ignored.
    pub host: Option<&'a [u8]>,
}

impl<'a> Templates<'a> {
    fn on_host(self) -> impl Iterator<Item = (&'a Template, Bindings)> {
        self.all.iter().filter_map(move |template| {
            let Some(host) = self.host else { return Some((template, Some(Values::default()))) };
            let fits = template.hosts.iter().filter_map(|shape| shape.match_whole(host, Some(Values::default())));
            Some((template, fits.max_by_key(Option::is_some)?))
        })
    }

    /// Whether the host is some template's, with values that fit.
    pub fn know_host(self) -> bool {
        self.on_host().any(|(_, fit)| fit.is_some())
    }

    /// The longest prefix with this shape, first among the host's own templates. Of two as long, the one that fits.
    pub fn covering(self, form: PatternForm, path: &[u8]) -> Option<Match<'a>> {
        let mut best: Option<Match<'a>> = None;
        for (template, of_host) in self.on_host() {
            for shape in &template.prefixes {
                let Some(fit) = shape.match_start(form, path, of_host.clone()) else { continue };
                let found = Match { template, shape, fit, host_fits: of_host.is_some() };
                let rank = |one: &Match<'_>| (one.host_fits, one.shape.part_count(), one.fit.is_some());
                if best.as_ref().is_none_or(|best| rank(&found) > rank(best)) {
                    best = Some(found);
                }
            }
        }
        best
    }

    /// The resources that have one of their `shapes` exactly at this path.
    pub fn at(
        self,
        path: &'a [u8],
        shape: impl Fn(&'a Template) -> Option<&'a Shape>,
    ) -> impl Iterator<Item = Rc<Resource>> {
        self.on_host()
            .filter_map(move |(template, of_host)| template.resource_for(shape(template)?.match_whole(path, of_host)?))
    }

    pub fn endpoint_at(self, path: &[u8]) -> Option<(LocalEndpoint, Rc<Resource>)> {
        self.all.iter().any(|template| !template.endpoints.is_empty()).then_some(())?;
        self.on_host().find_map(|(template, of_host)| {
            template.endpoints.iter().find_map(|(shape, endpoint)| {
                Some((*endpoint, template.resource_for(shape.match_whole(path, of_host.clone())?)?))
            })
        })
    }

    /// The resource of the first template that passes this test, and whose values are all in the host.
    pub fn by_host_alone(self, is_wanted: fn(&Template) -> bool) -> Option<Rc<Resource>> {
        let mut wanted = self.on_host().filter(|(template, _)| is_wanted(template));
        wanted.find_map(|(template, fit)| template.resource_for(fit))
    }

    /// Whether some template that may refuse has this path's shape, whatever its host.
    pub fn guard(self, form: PatternForm, path: &[u8]) -> bool {
        let guards = self.all.iter().filter(|template| template.resource.mode != Mode::Report);
        guards.flat_map(|template| &template.prefixes).any(|shape| shape.match_start(form, path, None).is_some())
    }
}
