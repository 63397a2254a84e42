//! Makes a config's `revoked` lists the newest in shared data, for as long as that config is in service.
//!
//! A config publishes its lists when it is loaded. But if the proxy goes back to a config that it still has, it loads
//! nothing and tells the module nothing. Only requests show that: a draining listener takes no new connection, so a
//! config is in service again if it gets a request on a connection that is newer than one of the publisher's.

use super::newest_lists::{self, NewestList};
use crate::base::clock::Now;
use crate::base::hash::{Map, Set};
use crate::base::shared_table::{self, RecordKey};
use crate::config::Config;
use crate::issuer::Issuer;
use crate::pipeline::host::Host;
use crate::policy::{Mode, Resource};

/// This publishes the lists of one worker's config, and keeps track of whether they are still the newest.
pub struct Publisher {
    /// This is the plugin's name in the proxy's config.
    pub plugin: Vec<u8>,
    /// This random number tells this worker's records from those of others.
    id: u64,
    /// A later config of the same plugin or resource has been loaded in this VM.
    is_replaced: bool,
    has_published: bool,
    has_had_request: bool,
    /// This is the count of changes in shared data, as of the last tick.
    seen_changes: u64,
    /// Some list of this config may not be the newest. While all are, a request costs nothing here.
    is_in_doubt: bool,
    /// This is the newest connection that has been looked into since the doubt arose.
    newest_connection: Option<u64>,
}

/// This pairs one of a config's resources with one of its issuers. Each such pair has its own `NewestList`.
struct ResourceIssuer<'a> {
    resource: &'a Resource,
    issuer: &'a Issuer,
    key: RecordKey,
}

impl ResourceIssuer<'_> {
    fn is_enforced(&self) -> bool {
        self.resource.mode == Mode::Enforce
    }

    /// Tells whether a record names this config's list, and agrees on whether it is enforced.
    fn has_same_list_as(&self, newest: &NewestList) -> bool {
        newest.digest == self.issuer.revoked.digest && newest.is_enforced == self.is_enforced()
    }

    /// Writes this pair's record, and tells whether it says anything new to the other workers.
    fn write(&self, record: &NewestList, host: &dyn Host) -> bool {
        let mut has_changed = false;
        shared_table::update(host, &self.key, &mut |former: Option<NewestList>| {
            let mut connection = record.connection;
            // Each worker publishes the same config, and one may have noted a connection already.
            if let Some(former) = former
                && self.has_same_list_as(&former)
                && former.publisher.is_some()
            {
                has_changed |= connection > former.connection;
                connection = connection.max(former.connection);
            } else {
                has_changed = true;
            }
            Some(NewestList { connection, ..record.clone() })
        });
        has_changed
    }
}

impl Publisher {
    pub fn new(plugin: Vec<u8>, id: u64) -> Self {
        Self {
            plugin,
            id,
            is_replaced: false,
            has_published: false,
            has_had_request: false,
            seen_changes: 0,
            is_in_doubt: true,
            newest_connection: None,
        }
    }

    /// Publishes the lists at the first tick, and puts them in doubt whenever some record has changed.
    pub fn on_tick(&mut self, config: &Config, host: &dyn Host, now: Now) {
        self.publish_once(config, host, now);
        let changes = newest_lists::change_count(host);
        if changes != self.seen_changes {
            self.seen_changes = changes;
            self.put_in_doubt();
        }
    }

    /// Takes note that a later config has been loaded in this VM.
    pub fn on_replaced(&mut self) {
        self.is_replaced = true;
        self.put_in_doubt();
    }

    pub fn is_replaced(&self) -> bool {
        self.is_replaced
    }

    /// Has the next request look at the records again, whatever its connection.
    fn put_in_doubt(&mut self) {
        self.is_in_doubt = true;
        self.newest_connection = None;
    }

    pub fn is_in_doubt(&self) -> bool {
        self.is_in_doubt
    }

    /// Tells whether any config in the proxy has ever had a list.
    pub fn has_seen_lists(&self) -> bool {
        self.seen_changes > 0
    }

    /// Publishes at the first tick or request, and not at load: the proxy also loads a config just to try it.
    fn publish_once(&mut self, config: &Config, host: &dyn Host, now: Now) {
        if !self.has_published {
            self.has_published = true;
            self.publish(&self.pairs(config), None, host, now);
        }
    }

    /// Publishes this config's lists again if the request shows that the config is back in service. Call this for each
    /// request that starts while the config is in doubt.
    #[inline(never)]
    pub fn on_request(&mut self, config: &Config, host: &dyn Host, now: Now) {
        self.publish_once(config, host, now);

        // Only a connection that is newer than those already looked into can show anything new.
        let connection = host.connection_id().unwrap_or_default();
        if self.newest_connection.is_some_and(|newest| connection <= newest) {
            return;
        }
        self.newest_connection = Some(connection);
        self.is_in_doubt = false;

        let mut to_publish = Vec::new();
        for pair in self.pairs(config) {
            let Some(newest) = shared_table::get::<NewestList>(host, &pair.key) else { continue };
            restore_if_given_up(pair.issuer, &newest, host);
            if self.is_in_service(&pair, &newest, connection) && !pair.issuer.revoked.is_given_up() {
                to_publish.push(pair);
            } else if !pair.has_same_list_as(&newest) {
                self.is_in_doubt = true;
            }
        }
        self.has_had_request = true;
        self.publish(&to_publish, Some(connection), host, now);
    }

    /// Tells whether a request on `connection` shows that this config is in service, and so should write over `newest`.
    fn is_in_service(&self, pair: &ResourceIssuer<'_>, newest: &NewestList, connection: u64) -> bool {
        let is_publisher_dropped = newest.publisher.is_none();
        if is_publisher_dropped {
            return true;
        }

        let is_first_request = !self.has_had_request;
        let Some(publishers_connection) = newest.connection else {
            // The publisher has yet to note a connection, and only a config that was just loaded can be it.
            return is_first_request && pair.has_same_list_as(newest);
        };

        // While an update goes round the workers, the old config can get a connection after the new one has. It then
        // takes itself to be back, so the new one publishes again as it starts to serve on each worker.
        if is_first_request && !self.is_replaced {
            return true;
        }
        !pair.has_same_list_as(newest) && connection > publishers_connection
    }

    /// Makes this config's list the newest for each pair. `connection` is one that the config has served, if any.
    fn publish(&self, pairs: &[ResourceIssuer<'_>], connection: Option<u64>, host: &dyn Host, now: Now) {
        let mut stored_by_issuer: Map<&str, RecordKey> = Map::default();
        let mut has_changed = false;
        for pair in pairs {
            let revoked = &pair.issuer.revoked;
            let former = shared_table::get::<NewestList>(host, &pair.key);
            // An empty list needs a record only to replace an earlier list.
            if former.is_none() && revoked.is_empty() {
                continue;
            }
            let Some(list) = revoked.list() else { continue };

            // An issuer's list is stored once, under the key of the first of its pairs.
            let stored_at = match stored_by_issuer.get(&*pair.issuer.configured) {
                Some(key) => *key,
                None => {
                    newest_lists::store(&list, &pair.key, host, now);
                    stored_by_issuer.insert(&pair.issuer.configured, pair.key);
                    pair.key
                }
            };

            let record = NewestList {
                digest: list.digest.to_vec(),
                stored_at: stored_at.to_vec(),
                is_enforced: pair.is_enforced(),
                published: now.unix_millis(),
                publisher: Some(self.id),
                connection,
            };
            has_changed |= pair.write(&record, host);

            if let Some(former) = former
                && former.stored_at != record.stored_at
                && former.digest != record.digest
            {
                newest_lists::discard(&former, host);
            }
        }
        if has_changed {
            newest_lists::count_change(host);
        }
    }

    /// Takes this worker's id off its records, as the proxy drops its config. If its lists are still the newest, the
    /// proxy has gone back to an earlier config, which may then publish its own.
    pub fn retire(&self, config: &Config, host: &dyn Host) {
        if !self.has_published {
            return;
        }
        let mut has_changed = false;
        for pair in self.pairs(config) {
            has_changed |= shared_table::update(host, &pair.key, &mut |newest: Option<NewestList>| {
                let newest = newest?;
                if newest.publisher != Some(self.id) {
                    return None;
                }
                Some(NewestList { publisher: None, ..newest })
            });
        }
        if has_changed {
            newest_lists::count_change(host);
        }
    }

    /// Gives up each of this config's lists that is the newest for none of its resources.
    pub fn give_up_replaced_lists(&self, config: &Config, host: &dyn Host) {
        let mut in_service = Set::default();
        for pair in self.pairs(config) {
            let newest = shared_table::get::<NewestList>(host, &pair.key);
            if newest.is_none_or(|newest| newest.digest == pair.issuer.revoked.digest) {
                in_service.insert(&*pair.issuer.configured);
            }
        }

        for issuer in &config.issuers {
            if !in_service.contains(&*issuer.configured) {
                issuer.revoked.give_up();
            }
        }
    }

    fn pairs<'a>(&self, config: &'a Config) -> Vec<ResourceIssuer<'a>> {
        let mut pairs = Vec::new();
        for resource in &config.resources {
            for issuer in &resource.issuers {
                pairs.push(ResourceIssuer { resource, issuer, key: newest_lists::key(&self.plugin, resource, issuer) });
            }
        }
        pairs
    }
}

/// Takes back a list that was given up to save memory, if it is the newest again and can still be found.
fn restore_if_given_up(issuer: &Issuer, newest: &NewestList, host: &dyn Host) {
    let revoked = &issuer.revoked;
    if revoked.is_given_up()
        && newest.digest == revoked.digest
        && let Some(list) = newest.list(host)
    {
        revoked.restore(list);
    }
}
