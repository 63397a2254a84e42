//! Matches a request against the templates, which are resources with variables in their identifier.
//!
//! Each set of values is a resource of its own. It is made for the request that names those values.

use std::rc::Rc;

use super::local_endpoint::LocalEndpoint;
use super::shape::{Bindings, Shape};
use crate::base::path::PatternForm;
use crate::base::variables::{Values, Variable};
use crate::policy::resource::{Mode, Resource};

/// A resource with variables, and the shapes of the hosts and paths that it answers to.
pub struct Template {
    /// The resource as configured, with the braces still in its text.
    pub resource: Rc<Resource>,
    pub variables: Vec<Rc<Variable>>,
    pub hosts: Vec<Shape>,
    /// The path prefixes that the resource covers.
    pub prefixes: Vec<Shape>,
    /// The identifier's path.
    pub path: Shape,
    /// The parent of `path`, under which the deprecated URL of the metadata may be.
    pub parent: Option<Shape>,
    pub endpoints: Vec<(Shape, LocalEndpoint)>,
    /// Whether its metadata is also served at the bare well-known path.
    pub has_root_alias: bool,
    /// Whether it has `relay_server_metadata`.
    pub relays: bool,
}

impl Template {
    /// Makes the resource that these values stand for. Returns `None` if a value does not fit.
    #[inline(never)]
    fn resource_for(&self, bindings: Bindings) -> Option<Rc<Resource>> {
        let values = bindings?;
        Some(Rc::new(self.resource.fill(values)))
    }

    /// Makes the resource that `path` names. Returns `None` unless the whole path fits `shape`.
    #[inline(never)]
    fn resource_at(&self, shape: &Shape, path: &[u8], host_bindings: Bindings) -> Option<Rc<Resource>> {
        let bindings = shape.match_whole(path, host_bindings)?;
        self.resource_for(bindings)
    }

    /// Reads the values in `host`, by a shape that they fit if there is one. Returns `None` if the host has none of
    /// the template's shapes.
    #[inline(never)]
    fn match_host(&self, host: &[u8]) -> Option<Bindings> {
        let matches = self.hosts.iter().filter_map(|shape| shape.match_whole(host, Some(Values::default())));
        matches.max_by_key(Option::is_some)
    }
}

/// A template whose shape a request has, in its host and in the start of its path. The values may not fit.
pub(super) struct TemplateMatch<'a> {
    pub template: &'a Template,
    /// The template's prefix that matched.
    pub prefix: &'a Shape,
    /// The values from both the host and the path.
    pub bindings: Bindings,
    /// Whether the values in the host fit, whatever those in the path do.
    pub host_fits: bool,
}

impl TemplateMatch<'_> {
    /// Makes the request's resource. Returns `None` if a value does not fit.
    pub fn into_resource(self) -> Option<Rc<Resource>> {
        self.template.resource_for(self.bindings)
    }

    /// Returns how many parts a literal path needs to win over this match: enough to spell out every variable.
    /// `/servers/own` wins over `/servers/{id}/mcp`, and `/servers` does not. If the host does not fit, any path wins.
    pub fn parts_to_outrank(&self) -> usize {
        if !self.host_fits {
            return 0;
        }
        match self.prefix.variables().last() {
            Some((position, _)) => position + 1,
            None => 0,
        }
    }

    /// Orders matches: first by whether the host fits, then by the prefix's length, then by whether all values fit.
    fn rank(&self) -> (bool, usize, bool) {
        (self.host_fits, self.prefix.part_count(), self.bindings.is_some())
    }
}

/// The templates, as they are looked up for one request's host.
#[derive(Clone, Copy)]
pub(super) struct HostTemplates<'a> {
    /// Every template of the config, whatever its host.
    pub all: &'a [Template],
    /// The request's host. It is `None` if `Host` is ignored, and then every template answers.
    pub host: Option<&'a [u8]>,
}

impl<'a> HostTemplates<'a> {
    /// Lists the templates whose shape the host has, each with the values in the host.
    fn on_host(self) -> impl Iterator<Item = (&'a Template, Bindings)> {
        self.all.iter().filter_map(move |template| {
            let bindings = match self.host {
                Some(host) => template.match_host(host)?,
                None => Some(Values::default()),
            };
            Some((template, bindings))
        })
    }

    /// Tells whether the host is some template's, with values that fit.
    #[inline(never)]
    pub fn is_known_host(self) -> bool {
        self.on_host().any(|(_, bindings)| bindings.is_some())
    }

    /// Finds the best template, by `TemplateMatch::rank`, that has a prefix with the shape of this path.
    #[inline(never)]
    pub fn covering(self, form: PatternForm, path: &[u8]) -> Option<TemplateMatch<'a>> {
        let mut best: Option<TemplateMatch<'a>> = None;
        for (template, host_bindings) in self.on_host() {
            for prefix in &template.prefixes {
                let Some(bindings) = prefix.match_start(form, path, host_bindings.clone()) else {
                    continue;
                };
                let candidate = TemplateMatch { template, prefix, bindings, host_fits: host_bindings.is_some() };
                if best.as_ref().is_none_or(|best| candidate.rank() > best.rank()) {
                    best = Some(candidate);
                }
            }
        }
        best
    }

    /// Makes a resource of each template for which the whole of `path` fits the shape that `shape_of` picks.
    pub fn resources_at(
        self,
        path: &'a [u8],
        shape_of: impl Fn(&'a Template) -> Option<&'a Shape>,
    ) -> impl Iterator<Item = Rc<Resource>> {
        self.on_host().filter_map(move |(template, host_bindings)| {
            let shape = shape_of(template)?;
            template.resource_at(shape, path, host_bindings)
        })
    }

    /// Finds the local endpoint that a template has at exactly this path, and makes its resource.
    pub fn endpoint_at(self, path: &[u8]) -> Option<(LocalEndpoint, Rc<Resource>)> {
        // Every request comes through here, so do not match the host if there is nothing to find.
        if self.all.iter().all(|template| template.endpoints.is_empty()) {
            return None;
        }

        for (template, host_bindings) in self.on_host() {
            for (shape, endpoint) in &template.endpoints {
                if let Some(resource) = template.resource_at(shape, path, host_bindings.clone()) {
                    return Some((*endpoint, resource));
                }
            }
        }
        None
    }

    /// Makes the resource of the first wanted template that fits the host. It uses only the values in the host, so
    /// `is_wanted` must pick templates that need no others.
    #[inline(never)]
    pub fn by_host_alone(self, is_wanted: fn(&Template) -> bool) -> Option<Rc<Resource>> {
        let mut wanted = self.on_host().filter(|(template, _)| is_wanted(template));
        wanted.find_map(|(template, bindings)| template.resource_for(bindings))
    }

    /// Tells whether a template that may refuse requests has a prefix with this path's shape, whatever its host.
    pub fn is_guarded_on_any_host(self, form: PatternForm, path: &[u8]) -> bool {
        let guarding = self.all.iter().filter(|template| template.resource.mode != Mode::Report);
        let mut prefixes = guarding.flat_map(|template| &template.prefixes);
        prefixes.any(|prefix| prefix.match_start(form, path, None).is_some())
    }
}
