//! What a later config revokes. Open streams go on under the config that they began with, and so do the connections of
//! a listener that drains. The newest list reaches both through shared data.

mod newest_lists;
mod publisher;

use std::rc::Rc;

use self::newest_lists::Newest;
use self::publisher::Publisher;
use crate::base::hash::Map;
use crate::base::shared_table;
use crate::issuer::Issuer;
use crate::issuer::revoked::RevokedList;
use crate::pipeline::host::Host;
use crate::policy::{Mode, Resource};

/// A resource's place and an issuer's URL, both as in the config.
type ListName = (Rc<str>, Rc<str>);

pub struct LaterRevocations {
    pub publisher: Publisher,
    /// The lists that have been looked up in this round of checks.
    found: Map<ListName, Option<Rc<RevokedList>>>,
    /// The lists of the round before, so that one which comes from another VM is not decoded in every round.
    kept: Vec<Rc<RevokedList>>,
}

impl LaterRevocations {
    pub fn new(plugin: Vec<u8>, id: u64) -> Self {
        Self { publisher: Publisher::new(plugin, id), found: Map::default(), kept: Vec::new() }
    }

    pub fn start_round(&mut self) {
        self.kept = self.found.drain().filter_map(|(_, list)| list).collect();
    }

    /// The newest list, unless that is this config's own, which every open stream has passed.
    pub fn for_streams(&mut self, resource: &Resource, issuer: &Issuer, host: &dyn Host) -> Option<Rc<RevokedList>> {
        let name = list_name(resource, issuer);
        if let Some(found) = self.found.get(&name) {
            return found.clone();
        }
        let list = self.later(resource, issuer, host).and_then(|newest| newest.list(host));
        self.found.insert(name, list.clone());
        list
    }

    /// The list of the config that has taken over from this one, for a request on a connection that drains.
    pub fn for_request(&mut self, resource: &Resource, issuer: &Issuer, host: &dyn Host) -> Option<Rc<RevokedList>> {
        if !self.publisher.is_in_doubt() {
            return None;
        }
        let newest = self.later(resource, issuer, host)?;
        // A config that has served no connection may have been rolled back, which nothing would show.
        let has_taken_over = newest.connection.is_some();
        if !has_taken_over {
            return None;
        }
        let list = newest.list(host)?;
        self.found.insert(list_name(resource, issuer), Some(Rc::clone(&list)));
        Some(list)
    }

    fn later(&self, resource: &Resource, issuer: &Issuer, host: &dyn Host) -> Option<Newest> {
        let newest = shared_table::get::<Newest>(host, &newest_lists::key(&self.publisher.plugin, resource, issuer))?;
        let applies = newest.is_enforced && resource.mode == Mode::Enforce && newest.digest != issuer.revoked.digest;
        applies.then_some(newest)
    }
}

fn list_name(resource: &Resource, issuer: &Issuer) -> ListName {
    (Rc::clone(&resource.place), Rc::clone(&issuer.configured))
}
