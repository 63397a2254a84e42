//! The ways in to a config's resources: one for each host and path prefix.

use std::collections::HashMap;
use std::rc::Rc;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::routing::shape::Shape;
use oauth_resource_filter::policy::routing::virtual_hosts::canonical_host;
use oauth_resource_filter::policy::{Mode, Resource};

use super::Routing;
use super::demands::Demands;
use crate::load::{listed, setting, written_text};

pub struct Entrance<'a> {
    pub resource: &'a Resource,
    pub host: String,
    pub prefix: String,
    /// Every host of the resource.
    pub hosts: Rc<[String]>,
    pub server: Option<&'a str>,
    pub demands: Rc<Demands<'a>>,
    /// The prefix as the server gets it.
    served: Shape,
}

impl Entrance<'_> {
    /// Whether the other's paths are among this one's, at the server.
    pub fn covers(&self, other: &Self) -> bool {
        self.served.part_count() <= other.served.part_count() && self.served.overlaps_in_start(&other.served)
    }
}

pub struct Entrances<'a> {
    pub all: Vec<Entrance<'a>>,
}

impl<'a> Entrances<'a> {
    pub fn of(config: &'a Config, document: &'a Json, routing: &'a dyn Routing) -> Self {
        let templates = config.policy.virtual_hosts.templates.iter();
        let variables: HashMap<_, _> = templates.map(|one| (&one.resource.place, one.variables.as_slice())).collect();
        let mut all = Vec::new();
        for (resource, written) in config.resources.iter().zip(listed(document, "resources")) {
            let hosts = texts_or(setting(document, written, "hosts"), resource.identifier.authority());
            let canonical = |host: &String| String::from_utf8_lossy(&canonical_host(host.as_bytes())).into_owned();
            let hosts: Rc<[String]> = hosts.iter().map(canonical).collect();
            let demands = Rc::new(Demands::of(resource, written, document));
            let variables = variables.get(&resource.place).copied().unwrap_or_default();
            for prefix in texts_or(written.non_null("paths"), resource.identifier.request_target()) {
                all.extend(hosts.iter().map(|host| Entrance {
                    resource,
                    host: host.clone(),
                    prefix: prefix.clone(),
                    hosts: Rc::clone(&hosts),
                    server: routing.server(host, &prefix, Some(resource)),
                    demands: Rc::clone(&demands),
                    served: Shape::path(routing.rewritten_path(resource).unwrap_or(&prefix), variables),
                }));
            }
        }
        Self { all }
    }

    pub fn guarded(&self) -> impl Iterator<Item = &Entrance<'a>> {
        self.all.iter().filter(|one| one.resource.mode == Mode::Enforce)
    }

    pub fn has_several_hosts(&self) -> bool {
        self.all.first().is_some_and(|first| self.all.iter().any(|other| other.host != first.host))
    }

    /// Whether some path of the server belongs to each, under its own host.
    pub fn meet_at_one_path(&self, one: &Entrance<'a>, other: &Entrance<'a>) -> bool {
        let (wide, narrow) = if one.covers(other) { (one, other) } else { (other, one) };
        // The longest prefix wins, so a third resource may take the narrow one's paths away from the wide one.
        let takes_over = |third: &Entrance<'a>| third.host == wide.host && third.covers(narrow) && !third.covers(wide);
        wide.covers(narrow) && !self.all.iter().any(takes_over)
    }
}

fn texts_or(written: Option<&Json>, default: String) -> Vec<String> {
    match written {
        Some(list) => list.one_or_many().iter().filter_map(written_text).map(str::to_owned).collect(),
        None => vec![default],
    }
}
