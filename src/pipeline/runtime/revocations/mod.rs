//! Applies what a later config revokes to the traffic of an earlier one.
//!
//! Open streams go on under the config that they began with, and so do the connections of a listener that drains. The
//! newest `revoked` list reaches both through shared data:
//!
//! - `newest_lists` defines the records there, which say for each resource and issuer which list is the newest.
//! - `publisher` writes them for this worker's config, for as long as that config is in service.
//! - This file reads them, for the periodic check of open streams and for each request on a connection that drains.

mod publisher;

mod newest_lists;

use std::rc::Rc;

use self::newest_lists::NewestList;
use self::publisher::Publisher;
use crate::base::hash::Map;
use crate::base::shared_table;
use crate::issuer::Issuer;
use crate::issuer::revoked::RevokedList;
use crate::pipeline::host::Host;
use crate::policy::{Mode, Resource};

/// This names a list by a resource's place and an issuer's URL, both as in the config.
type ListName = (Rc<str>, Rc<str>);

/// This is one worker's access to the lists of other configs.
pub struct LaterRevocations {
    pub publisher: Publisher,
    /// These lists have been looked up in this round of checks. `None` says that no later list applies.
    this_round: Map<ListName, Option<Rc<RevokedList>>>,
    /// This keeps the lists of the round before in memory, so that one from another VM is not decoded in every round.
    last_round: Vec<Rc<RevokedList>>,
}

impl LaterRevocations {
    pub fn new(plugin: Vec<u8>, id: u64) -> Self {
        Self { publisher: Publisher::new(plugin, id), this_round: Map::default(), last_round: Vec::new() }
    }

    /// Starts a round of checks of the open streams, in which each list is looked up anew.
    pub fn start_round(&mut self) {
        self.last_round = self.this_round.drain().filter_map(|(_, list)| list).collect();
    }

    /// Returns the newest list, unless that is this config's own, which every open stream has passed.
    pub fn for_streams(&mut self, resource: &Resource, issuer: &Issuer, host: &dyn Host) -> Option<Rc<RevokedList>> {
        let name = list_name(resource, issuer);
        if let Some(list) = self.this_round.get(&name) {
            return list.clone();
        }
        let list = self.later_record(resource, issuer, host).and_then(|newest| newest.list(host));
        self.this_round.insert(name, list.clone());
        list
    }

    /// Returns the list of the config that has taken over from this one, for a request on a connection that drains.
    pub fn for_request(&mut self, resource: &Resource, issuer: &Issuer, host: &dyn Host) -> Option<Rc<RevokedList>> {
        if !self.publisher.is_in_doubt() {
            return None;
        }
        let newest = self.later_record(resource, issuer, host)?;

        // A config that has served no connection may have been rolled back, which nothing would show.
        let has_taken_over = newest.connection.is_some();
        if !has_taken_over {
            return None;
        }

        let list = newest.list(host)?;
        self.this_round.insert(list_name(resource, issuer), Some(Rc::clone(&list)));
        Some(list)
    }

    /// Returns the record of the newest list, if that differs from this config's and both configs enforce theirs.
    #[inline(never)]
    fn later_record(&self, resource: &Resource, issuer: &Issuer, host: &dyn Host) -> Option<NewestList> {
        let key = newest_lists::key(&self.publisher.plugin, resource, issuer);
        let newest = shared_table::get::<NewestList>(host, &key)?;

        let both_enforce = newest.is_enforced && resource.mode == Mode::Enforce;
        if both_enforce && newest.digest != issuer.revoked.digest { Some(newest) } else { None }
    }
}

fn list_name(resource: &Resource, issuer: &Issuer) -> ListName {
    (Rc::clone(&resource.place), Rc::clone(&issuer.configured))
}
