//! Starts Envoy, and updates it through the xDS files that it watches.

use std::net::{SocketAddr, TcpListener};
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::admin::AdminClient;
use super::certificate::ServedCertificate;
use super::envoy::{EnvoyProcess, EnvoyProgram};
use super::folder::PrivateFolder;
use super::secrets::FileSecrets;
use super::validation;
use super::xds::{self, XdsFile};
use crate::outcome::remark;
use crate::render::{EnvoyBootstrap, EnvoyCluster};

/// Compiling the module takes a second or two, and far longer on a busy machine.
const APPLY_TIMEOUT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// How Envoy is run, whatever its config.
#[derive(Clone)]
pub struct EnvoyLaunch {
    pub program: EnvoyProgram,
    pub admin: AdminClient,
    /// Envoy's access log goes to standard error, which leaves standard output to the tool.
    pub logs_to_stderr: bool,
}

/// All that Envoy serves with.
#[derive(Clone)]
pub struct EnvoyInputs {
    pub bootstrap: EnvoyBootstrap,
    pub secrets: FileSecrets,
    pub certificate: Option<ServedCertificate>,
}

/// An Envoy that serves requests. It is stopped when this is dropped.
pub struct RunningEnvoy {
    /// This field comes first, so that Envoy is stopped before its folder is removed.
    process: EnvoyProcess,
    launch: EnvoyLaunch,
    folder: PrivateFolder,
    /// These are in use. Their bootstrap has the clusters that only earlier configs use too.
    inputs: EnvoyInputs,
    /// Holds the xDS files as they were last written.
    files: Vec<XdsFile>,
    /// This is the version of the file that was written last. All the files count from the same number.
    version: u64,
}

/// Says why Envoy did not start.
pub enum EnvoyStartError {
    /// The tool could not get as far as starting it: a port is taken, for example.
    Setup(String),
    /// Envoy did not accept the configuration.
    Refused(String),
}

/// Says why Envoy does not use an xDS file.
enum XdsUpdateError {
    /// Envoy has rejected the file or has ended, or the file could not be written.
    Refused(String),
    /// Envoy gave no sign either way.
    Unanswered(String),
}

impl XdsUpdateError {
    fn into_cause(self) -> String {
        match self {
            Self::Refused(cause) | Self::Unanswered(cause) => cause,
        }
    }
}

impl RunningEnvoy {
    /// Starts Envoy, and returns once it serves.
    pub fn start(launch: EnvoyLaunch, inputs: EnvoyInputs) -> Result<Self, EnvoyStartError> {
        refuse_taken_ports(&inputs.bootstrap).map_err(EnvoyStartError::Setup)?;
        if let Some(certificate) = &inputs.certificate {
            validation::check_certificate(&launch.program, certificate).map_err(EnvoyStartError::Refused)?;
        }
        validation::check_config(&launch.program, &inputs.bootstrap, &inputs.secrets)
            .map_err(EnvoyStartError::Refused)?;

        let mut envoy = Self::spawn(launch, inputs).map_err(EnvoyStartError::Setup)?;
        for file in envoy.files.clone() {
            envoy.wait_for(&file, 0).map_err(|error| EnvoyStartError::Refused(error.into_cause()))?;
        }
        Ok(envoy)
    }

    /// Writes Envoy's files into a new folder, and starts its process.
    fn spawn(launch: EnvoyLaunch, inputs: EnvoyInputs) -> Result<Self, String> {
        let folder = PrivateFolder::new()?;
        let mut files = Vec::from_iter(inputs.certificate.as_ref().map(xds::certificate_file));
        files.extend(xds::files(&inputs.bootstrap, &inputs.secrets, folder.path()));
        let version = 0;
        for file in &files {
            folder.save(&file.name, &file.to_json(version))?;
        }
        let bootstrap_file =
            folder.save("bootstrap.json", &xds::dynamic_bootstrap(&inputs.bootstrap, folder.path()))?;

        let admin_address_file = folder.path().join("admin-address");
        let access_log = if launch.logs_to_stderr { io::stderr().into() } else { Stdio::inherit() };
        let process = launch
            .program
            .start(&bootstrap_file, &admin_address_file, access_log)
            .map_err(|error| format!("cannot start Envoy: {error}"))?;
        launch.admin.follow(admin_address_file);

        Ok(Self { process, launch, folder, inputs, files, version })
    }

    /// Returns `None` while Envoy runs.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.process.exit_status()
    }

    /// Returns once Envoy uses this config.
    pub fn update_config(&mut self, bootstrap: &EnvoyBootstrap, secrets: FileSecrets) -> Result<(), String> {
        let bootstrap = with_former_clusters(bootstrap, &self.inputs.bootstrap.clusters);
        self.update(EnvoyInputs { bootstrap, secrets, certificate: self.inputs.certificate.clone() })
    }

    /// Returns once Envoy shows this certificate on new connections.
    pub fn update_certificate(&mut self, certificate: ServedCertificate) -> Result<(), String> {
        self.update(EnvoyInputs { certificate: Some(certificate), ..self.inputs.clone() })
    }

    /// Has Envoy take each file that differs. If it rejects one, the former files are put back.
    fn update(&mut self, next: EnvoyInputs) -> Result<(), String> {
        if !self.folder.exists() {
            return self.restart("Envoy's temporary folder is gone", next);
        }

        match self.replace_files(self.steps(&self.inputs, &next)) {
            Ok(()) => {
                self.inputs = next;
                Ok(())
            }
            Err(XdsUpdateError::Refused(cause)) => {
                self.replace_files(self.steps(&self.inputs, &self.inputs)).map_err(XdsUpdateError::into_cause)?;
                Err(cause)
            }
            // The edit is a good one, and may be in use already. Going back could undo a revocation.
            Err(XdsUpdateError::Unanswered(cause)) => self.restart(&cause, next),
        }
    }

    fn steps(&self, former: &EnvoyInputs, next: &EnvoyInputs) -> Vec<XdsFile> {
        let mut steps = Vec::from_iter(next.certificate.as_ref().map(xds::certificate_file));
        steps.extend(xds::steps(&former.bootstrap, &next.bootstrap, &next.secrets, self.folder.path()));
        steps
    }

    /// Replaces Envoy with a new one. This is the last resort, for an Envoy that can no longer be told of an edit.
    fn restart(&mut self, cause: &str, inputs: EnvoyInputs) -> Result<(), String> {
        remark(&format!("warning: {cause}, so it is started again with the edit, which ends open connections"));
        self.process.stop();

        match Self::start(self.launch.clone(), inputs) {
            Ok(restarted) => {
                *self = restarted;
                Ok(())
            }
            Err(EnvoyStartError::Setup(cause) | EnvoyStartError::Refused(cause)) => Err(cause),
        }
    }

    /// Writes each file that has changed, and waits until Envoy uses it before writing the next.
    fn replace_files(&mut self, files: Vec<XdsFile>) -> Result<(), XdsUpdateError> {
        for file in files {
            // A file that a cleaner has removed is written again, since a new listener would read it.
            let is_up_to_date = self.files.contains(&file) && self.folder.path().join(&file.name).exists();
            if !is_up_to_date {
                self.replace_file(&file)?;
            }
        }
        Ok(())
    }

    fn replace_file(&mut self, file: &XdsFile) -> Result<(), XdsUpdateError> {
        // The file is recorded before Envoy has taken it, so that going back writes the former one again.
        if let Some(recorded) = self.files.iter_mut().find(|recorded| recorded.name == file.name) {
            recorded.clone_from(file);
        }
        self.version += 1;

        let earlier_rejections = self.launch.admin.update_stats().rejections(file);
        self.folder.save(&file.name, &file.to_json(self.version)).map_err(XdsUpdateError::Refused)?;
        self.wait_for(file, earlier_rejections)
    }

    /// Waits until Envoy uses the latest version of a file, or counts more rejections of it than before.
    fn wait_for(&mut self, file: &XdsFile, earlier_rejections: u64) -> Result<(), XdsUpdateError> {
        let deadline = Instant::now() + APPLY_TIMEOUT;
        while Instant::now() < deadline {
            if let Some(status) = self.process.exit_status() {
                return Err(XdsUpdateError::Refused(format!("Envoy ended with {status}: its log says why")));
            }

            let stats = self.launch.admin.update_stats();
            if stats.rejections(file) > earlier_rejections {
                return Err(XdsUpdateError::Refused(format!("Envoy rejected {}: its log says why", file.name)));
            }
            if stats.is_in_service(file, self.version) {
                return Ok(());
            }
            thread::sleep(POLL_INTERVAL);
        }

        let seconds = APPLY_TIMEOUT.as_secs();
        Err(XdsUpdateError::Unanswered(format!("Envoy did not take {} within {seconds} s", file.name)))
    }
}

/// Returns the bootstrap with those of the former clusters that it lacks. An open stream runs under the config that it
/// began with, and may still call that config's clusters.
fn with_former_clusters(bootstrap: &EnvoyBootstrap, former_clusters: &[EnvoyCluster]) -> EnvoyBootstrap {
    let mut extended = bootstrap.clone();
    for former in former_clusters {
        if !bootstrap.clusters.iter().any(|cluster| cluster.name == former.name) {
            extended.clusters.push(former.clone());
        }
    }
    extended
}

/// Fails if one of Envoy's ports is in use. Envoy itself would share a port with another Envoy, and each would get
/// some of the requests.
fn refuse_taken_ports(bootstrap: &EnvoyBootstrap) -> Result<(), String> {
    refuse_taken_port(bootstrap.listener.address)?;
    if let Some(admin) = bootstrap.admin {
        refuse_taken_port(admin)?;
    }
    Ok(())
}

fn refuse_taken_port(address: SocketAddr) -> Result<(), String> {
    let host = address.ip();
    let port = address.port();
    match TcpListener::bind((host, port)) {
        Ok(_) => Ok(()),
        Err(error) => Err(format!("cannot listen on {host}:{port}: {error}")),
    }
}

#[cfg(test)]
mod tests;
