//! Makes a config's `revoked` lists the newest in shared data, for as long as that config is in service.
//!
//! A config publishes its lists when it is loaded. But if the proxy goes back to a config that it still has, it loads
//! nothing and tells the module nothing. Only requests show that: a draining listener takes no new connection, so a
//! config is in service again if it gets a request on a connection that is newer than one of the publisher's.

use super::newest_lists::{self, Newest};
use crate::base::clock::Now;
use crate::base::hash::{Map, Set};
use crate::base::shared_table::{self, RecordKey};
use crate::config::Config;
use crate::issuer::Issuer;
use crate::pipeline::host::Host;
use crate::policy::{Mode, Resource};

pub struct Publisher {
    /// The plugin's name in the proxy's config.
    pub plugin: Vec<u8>,
    /// Tells this worker's records from those of others.
    id: u64,
    /// A later config of the same plugin or resource has been loaded in this VM.
    is_replaced: bool,
    has_published: bool,
    has_had_request: bool,
    seen_changes: u64,
    /// Some list of this config may not be the newest. While all are, a request costs nothing here.
    is_in_doubt: bool,
    /// The newest connection that has been looked into since the doubt arose.
    newest_connection: Option<u64>,
}

/// One of a config's resources with one of its issuers.
struct Pair<'a> {
    resource: &'a Resource,
    issuer: &'a Issuer,
    key: RecordKey,
}

impl Pair<'_> {
    fn is_enforced(&self) -> bool {
        self.resource.mode == Mode::Enforce
    }

    fn has_own_list_in(&self, newest: &Newest) -> bool {
        newest.digest == self.issuer.revoked.digest && newest.is_enforced == self.is_enforced()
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

    pub fn on_tick(&mut self, config: &Config, host: &dyn Host, now: Now) {
        self.publish_once(config, host, now);
        let changes = newest_lists::changes(host);
        if changes != self.seen_changes {
            self.seen_changes = changes;
            self.doubt();
        }
    }

    pub fn on_replaced(&mut self) {
        self.is_replaced = true;
        self.doubt();
    }

    pub fn is_replaced(&self) -> bool {
        self.is_replaced
    }

    fn doubt(&mut self) {
        self.is_in_doubt = true;
        self.newest_connection = None;
    }

    pub fn is_in_doubt(&self) -> bool {
        self.is_in_doubt
    }

    /// Whether any config in the proxy has ever had a list.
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

    /// For a request that starts while this config is in doubt. Publishes its lists again if it is back in service.
    pub fn on_request(&mut self, config: &Config, host: &dyn Host, now: Now) {
        self.publish_once(config, host, now);
        let connection = Some(host.connection_id().unwrap_or_default());
        if connection <= self.newest_connection {
            return;
        }
        self.newest_connection = connection;
        let is_first_request = !std::mem::replace(&mut self.has_had_request, true);
        self.is_in_doubt = false;
        let mut due = Vec::new();
        for pair in self.pairs(config) {
            let Some(newest) = shared_table::get::<Newest>(host, &pair.key) else { continue };
            let is_own = pair.has_own_list_in(&newest);
            restore_if_given_up(pair.issuer, &newest, host);
            let is_in_service = match newest.connection {
                _ if newest.publisher.is_none() => true,
                // While an update goes round the workers, the old config can get a connection after the new one has.
                // It then takes itself to be back, so the new one publishes again as it starts to serve on each worker.
                Some(_) if is_first_request && !self.is_replaced => true,
                Some(served) => !is_own && connection > Some(served),
                // The publisher has yet to note a connection, and only a config that was just loaded can be it.
                None => is_own && is_first_request,
            };
            if is_in_service && !pair.issuer.revoked.is_given_up() {
                due.push(pair);
            } else if !is_own {
                self.is_in_doubt = true;
            }
        }
        self.publish(&due, connection, host, now);
    }

    fn publish(&self, pairs: &[Pair<'_>], connection: Option<u64>, host: &dyn Host, now: Now) {
        let mut stored: Map<&str, RecordKey> = Map::default();
        let mut has_changed = false;
        for pair in pairs {
            let revoked = &pair.issuer.revoked;
            let former = shared_table::get::<Newest>(host, &pair.key);
            if former.is_none() && revoked.is_empty() {
                continue;
            }
            let Some(list) = revoked.list() else { continue };
            let stored_at = *stored.entry(&pair.issuer.configured).or_insert_with(|| {
                newest_lists::store(&list, &pair.key, host, now);
                pair.key
            });
            let own = Newest {
                digest: list.digest.to_vec(),
                stored_at: stored_at.to_vec(),
                is_enforced: pair.is_enforced(),
                published: now.unix_millis(),
                publisher: Some(self.id),
                connection,
            };
            shared_table::update(host, &pair.key, &mut |former: Option<Newest>| {
                // Each worker publishes the same config, and one may have noted a connection already.
                let same = former.filter(|former| pair.has_own_list_in(former) && former.publisher.is_some());
                let noted = same.as_ref().and_then(|same| same.connection);
                has_changed |= same.is_none() || connection > noted;
                Some(Newest { connection: connection.max(noted), ..own.clone() })
            });
            if let Some(former) = former
                && former.stored_at != own.stored_at
                && former.digest != own.digest
            {
                newest_lists::discard(&former, host);
            }
        }
        if has_changed {
            newest_lists::count_change(host);
        }
    }

    /// The proxy drops this config. If its lists are still the newest, it has gone back to an earlier one.
    pub fn retire(&self, config: &Config, host: &dyn Host) {
        if !self.has_published {
            return;
        }
        let mut has_changed = false;
        for pair in self.pairs(config) {
            has_changed |= shared_table::update(host, &pair.key, &mut |newest: Option<Newest>| {
                let own = newest.filter(|newest| newest.publisher == Some(self.id))?;
                Some(Newest { publisher: None, ..own })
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
            let newest = shared_table::get::<Newest>(host, &pair.key);
            if newest.is_none_or(|newest| newest.digest == pair.issuer.revoked.digest) {
                in_service.insert(&*pair.issuer.configured);
            }
        }
        for issuer in config.issuers.iter().filter(|issuer| !in_service.contains(&*issuer.configured)) {
            issuer.revoked.give_up();
        }
    }

    fn pairs<'a>(&self, config: &'a Config) -> Vec<Pair<'a>> {
        let mut pairs = Vec::new();
        for resource in &config.resources {
            for issuer in &resource.issuers {
                pairs.push(Pair { resource, issuer, key: newest_lists::key(&self.plugin, resource, issuer) });
            }
        }
        pairs
    }
}

fn restore_if_given_up(issuer: &Issuer, newest: &Newest, host: &dyn Host) {
    let revoked = &issuer.revoked;
    if revoked.is_given_up()
        && newest.digest == revoked.digest
        && let Some(list) = newest.list(host)
    {
        revoked.restore(list);
    }
}
