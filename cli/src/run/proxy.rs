//! A running Envoy, and the files through which it is told of changes.

use std::collections::{BTreeSet, HashMap};
use std::net::TcpListener;
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{io, thread};

use serde_json::{Map, Value};

use super::admin::Admin;
use super::envoy::{Envoy, Process};
use super::folder::Folder;
use super::xds::{self, XdsFile};
use crate::outcome::{Misuse, remark};
use crate::render::{Bootstrap, Cluster};

/// Compiling the module takes a second or two, and far longer on a busy machine.
const TIME_TO_APPLY: Duration = Duration::from_secs(120);
const WARMING: [&str; 2] = ["cluster_manager.warming_clusters", "listener_manager.total_listeners_warming"];

pub struct Proxy {
    // Dropped first, while its files are still there.
    process: Process,
    envoy: Envoy,
    admin: Admin,
    folder: Folder,
    keeps_stdout: bool,
    /// What Envoy read at its start, and does not read again.
    startup_settings: Map<String, Value>,
    /// Every cluster that Envoy has, including those that only earlier configs use.
    clusters: Vec<Cluster>,
    applied: Vec<XdsFile>,
    version: u64,
}

/// Why Envoy does not use an update.
enum Failure {
    /// Envoy has rejected it or has ended, or it could not be written.
    Refused(String),
    /// Envoy gave no sign either way.
    Unanswered(String),
}

impl Failure {
    fn into_cause(self) -> String {
        let (Self::Refused(cause) | Self::Unanswered(cause)) = self;
        cause
    }
}

impl Proxy {
    /// The inner error is Envoy's refusal. With `keeps_stdout`, the access log goes to standard error.
    pub fn start(envoy: Envoy, bootstrap: &Bootstrap, keeps_stdout: bool) -> Result<Result<Self, String>, Misuse> {
        refuse_taken_ports(bootstrap)?;
        if let Err(refusal) = validate(&envoy, bootstrap) {
            return Ok(Err(refusal));
        }
        let folder = Folder::new().map_err(|error| Misuse(format!("cannot make a folder for Envoy: {error}")))?;
        let applied = xds::files(bootstrap, folder.path());
        applied.iter().try_for_each(|part| publish(&folder, part, 0)).map_err(Misuse)?;
        let dynamic =
            folder.save("bootstrap.json", &xds::dynamic_bootstrap(bootstrap, folder.path())).map_err(Misuse)?;
        let address_file = folder.path().join("admin-address");
        let access_log = if keeps_stdout { io::stderr().into() } else { Stdio::inherit() };
        let process = envoy.start(&dynamic, &address_file, access_log);
        let process = process.map_err(|error| Misuse(format!("cannot start Envoy: {error}")))?;
        let admin = Admin::new(address_file);
        let mut proxy = Self {
            process,
            envoy,
            admin,
            folder,
            keeps_stdout,
            startup_settings: bootstrap.startup_settings.clone(),
            clusters: bootstrap.clusters.clone(),
            applied: applied.clone(),
            version: 0,
        };
        let started = applied.iter().try_for_each(|part| proxy.wait_for(part, 0));
        Ok(started.map(|()| proxy).map_err(Failure::into_cause))
    }

    pub fn addresses(&mut self) -> String {
        self.admin.listening().join(" and ")
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.process.exit_status()
    }

    pub fn validate(&self, bootstrap: &Bootstrap) -> Result<(), String> {
        validate(&self.envoy, bootstrap)
    }

    /// The members of this bootstrap that differ from what Envoy started with, and that no update can change.
    pub fn needing_restart(&self, bootstrap: &Bootstrap) -> Vec<String> {
        let wanted = &bootstrap.startup_settings;
        let names = wanted.keys().chain(self.startup_settings.keys());
        let differing: BTreeSet<_> =
            names.filter(|name| wanted.get(*name) != self.startup_settings.get(*name)).collect();
        differing.into_iter().cloned().collect()
    }

    /// Returns once Envoy uses all of it. If Envoy rejects a part, the earlier ones are put back.
    pub fn update(&mut self, bootstrap: &Bootstrap) -> Result<(), String> {
        if !self.folder.exists() {
            return self.restart("Envoy's temporary folder is gone", bootstrap);
        }
        // An open stream runs under the config that it began with, and may still call that one's clusters.
        let mut next = bootstrap.clone();
        for former in &self.clusters {
            if !bootstrap.clusters.iter().any(|cluster| cluster.name == former.name) {
                next.clusters.push(former.clone());
            }
        }
        let former = self.applied.clone();
        match self.replace(xds::files(&next, self.folder.path())) {
            Ok(()) => {
                self.clusters = next.clusters;
                Ok(())
            }
            Err(Failure::Refused(cause)) => self.replace(former).map_err(Failure::into_cause).and(Err(cause)),
            // The edit is a good one, and may be in use already. Going back could undo a revocation.
            Err(Failure::Unanswered(cause)) => self.restart(&cause, bootstrap),
        }
    }

    /// The last resort for an Envoy that can no longer be told of an edit.
    fn restart(&mut self, cause: &str, bootstrap: &Bootstrap) -> Result<(), String> {
        remark(&format!("warning: {cause}, so it is started again with the edit, which ends open connections"));
        self.process.stop();
        *self = Self::start(self.envoy.clone(), bootstrap, self.keeps_stdout).map_err(|Misuse(cause)| cause)??;
        Ok(())
    }

    fn replace(&mut self, parts: Vec<XdsFile>) -> Result<(), Failure> {
        for part in parts {
            let Some(known) = self.applied.iter_mut().find(|known| known.name == part.name) else {
                return Err(Failure::Refused("this edit adds a listener, which needs a restart".into()));
            };
            // A file that was cleaned away is written again, since a new listener would read it.
            if known.resources != part.resources || !self.folder.path().join(&part.name).exists() {
                known.resources.clone_from(&part.resources);
                self.version += 1;
                let rejected = rejections(&self.admin.statistics(), &part);
                publish(&self.folder, &part, self.version).map_err(Failure::Refused)?;
                self.wait_for(&part, rejected)?;
            }
        }
        Ok(())
    }

    fn wait_for(&mut self, part: &XdsFile, rejected: u64) -> Result<(), Failure> {
        let deadline = Instant::now() + TIME_TO_APPLY;
        while Instant::now() < deadline {
            if let Some(status) = self.process.exit_status() {
                return Err(Failure::Refused(format!("Envoy ended with {status}: its log says why")));
            }
            let statistics = self.admin.statistics();
            if rejections(&statistics, part) > rejected {
                return Err(Failure::Refused(format!("Envoy rejected {}: its log says why", part.name)));
            }
            let is = |name: &str, value: &str| statistics.get(name).is_some_and(|own| own == value);
            let has_version = is(&format!("{}.version_text", part.stat_prefix), &self.version.to_string());
            if has_version && is("listener_manager.workers_started", "1") && WARMING.iter().all(|name| is(name, "0")) {
                return Ok(());
            }
            thread::sleep(Duration::from_millis(25));
        }
        Err(Failure::Unanswered(format!("Envoy did not take {} within {} s", part.name, TIME_TO_APPLY.as_secs())))
    }
}

fn rejections(statistics: &HashMap<String, String>, part: &XdsFile) -> u64 {
    let count = |name| statistics.get(&format!("{}.{name}", part.stat_prefix))?.parse::<u64>().ok();
    ["update_rejected", "update_failure"].into_iter().filter_map(count).sum()
}

/// Envoy would share a port with another Envoy, and each would get some of the requests.
fn refuse_taken_ports(bootstrap: &Bootstrap) -> Result<(), Misuse> {
    for address in [Some(bootstrap.listener.address), bootstrap.admin].into_iter().flatten() {
        let (host, port) = (address.ip(), address.port());
        TcpListener::bind((host, port)).map_err(|error| Misuse(format!("cannot listen on {host}:{port}: {error}")))?;
    }
    Ok(())
}

/// The candidate has a folder of its own, since that of the running Envoy may be gone.
fn validate(envoy: &Envoy, bootstrap: &Bootstrap) -> Result<(), String> {
    let folder = Folder::new().map_err(|error| format!("cannot make a folder for Envoy: {error}"))?;
    envoy.validate(&folder.save("candidate.json", &bootstrap.to_static_json())?)
}

fn publish(folder: &Folder, part: &XdsFile, version: u64) -> Result<(), String> {
    folder.save(&part.name, &part.to_json(version)).map(drop)
}
