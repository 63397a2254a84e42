//! Lists the ways in to a config's resources. There is one for each host and path prefix.

use std::collections::HashMap;
use std::rc::Rc;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::routing::shape::Shape;
use oauth_resource_filter::policy::routing::virtual_hosts::canonical_host;
use oauth_resource_filter::policy::{Mode, Resource};

use super::demands::Demands;
use super::routing::Routing;
use crate::load::{listed, setting, written_text};

/// One host and path prefix by which a request picks a resource.
pub struct Entrance<'a> {
    pub resource: &'a Resource,
    pub host: String,
    pub prefix: String,
    /// Every host of the resource.
    pub hosts: Rc<[String]>,
    /// The server to which the proxy sends these requests, if it is known.
    pub server: Option<&'a str>,
    pub demands: Rc<Demands<'a>>,
    /// The prefix as the server gets it, after any rewrite.
    prefix_at_server: Shape,
}

impl Entrance<'_> {
    /// Tells whether the other entrance's paths are among this one's, as the server sees them.
    pub fn covers(&self, other: &Self) -> bool {
        let is_no_longer = self.prefix_at_server.part_count() <= other.prefix_at_server.part_count();
        is_no_longer && self.prefix_at_server.overlaps_in_start(&other.prefix_at_server)
    }
}

/// The entrances of a config, in the order of its resources.
pub struct Entrances<'a> {
    pub all: Vec<Entrance<'a>>,
}

impl<'a> Entrances<'a> {
    pub fn of(config: &'a Config, document: &'a Json, routing: &'a dyn Routing) -> Self {
        let templates = config.policy.virtual_hosts.templates.iter();
        let variables_by_place: HashMap<_, _> =
            templates.map(|template| (&template.resource.place, template.variables.as_slice())).collect();

        let mut all = Vec::new();
        for (resource, resource_json) in config.resources.iter().zip(listed(document, "resources")) {
            let hosts = canonical_hosts(resource, resource_json, document);
            let demands = Rc::new(Demands::of(resource, resource_json, document));
            let variables = variables_by_place.get(&resource.place).copied().unwrap_or_default();

            for prefix in path_prefixes(resource, resource_json) {
                for host in hosts.iter() {
                    all.push(Entrance {
                        resource,
                        host: host.clone(),
                        prefix: prefix.clone(),
                        hosts: Rc::clone(&hosts),
                        server: routing.server(host, &prefix, Some(resource)),
                        demands: Rc::clone(&demands),
                        prefix_at_server: Shape::path(routing.rewritten_path(resource).unwrap_or(&prefix), variables),
                    });
                }
            }
        }
        Self { all }
    }

    pub fn enforced(&self) -> impl Iterator<Item = &Entrance<'a>> {
        self.all.iter().filter(|entrance| entrance.resource.mode == Mode::Enforce)
    }

    pub fn unenforced(&self) -> impl Iterator<Item = &Entrance<'a>> {
        self.all.iter().filter(|entrance| entrance.resource.mode != Mode::Enforce)
    }

    pub fn has_several_hosts(&self) -> bool {
        let Some(first) = self.all.first() else { return false };
        self.all.iter().any(|entrance| entrance.host != first.host)
    }

    /// Tells whether some path of the server belongs to both entrances, each under its own host.
    pub fn share_a_path(&self, first: &Entrance<'a>, second: &Entrance<'a>) -> bool {
        let (wide, narrow) = if first.covers(second) { (first, second) } else { (second, first) };
        if !wide.covers(narrow) {
            return false;
        }

        // The longest prefix wins, so a third resource may take the narrow entrance's paths away from the wide one.
        let takes_over = |third: &Entrance<'a>| third.host == wide.host && third.covers(narrow) && !third.covers(wide);
        !self.all.iter().any(takes_over)
    }
}

/// Returns the resource's `hosts`, or else the host of its identifier, in the form in which the filter compares them.
pub fn canonical_hosts(resource: &Resource, resource_json: &Json, document: &Json) -> Rc<[String]> {
    let hosts = match setting(document, resource_json, "hosts") {
        Some(hosts) => texts(hosts),
        None => vec![resource.identifier.authority()],
    };
    hosts.iter().map(|host| String::from_utf8_lossy(&canonical_host(host.as_bytes())).into_owned()).collect()
}

/// Returns the resource's `paths`, or else the path of its identifier.
pub fn path_prefixes(resource: &Resource, resource_json: &Json) -> Vec<String> {
    match resource_json.non_null("paths") {
        Some(paths) => texts(paths),
        None => vec![resource.identifier.request_target()],
    }
}

fn texts(list: &Json) -> Vec<String> {
    list.one_or_many().iter().filter_map(written_text).map(str::to_owned).collect()
}
