//! Keeps the running Envoy in step with its files.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use super::audit_file::AuditFile;
use super::certificate::{CertificateFiles, Untimely};
use super::config_files::ConfigFiles;
use super::events::{EventPrinter, Refusal, RunEvent, report_error};
use super::metrics::RefusedEdits;
use super::proxy::{EnvoyLaunch, RunningEnvoy};
use super::shutdown::Shutdown;
use super::validation;
use crate::finding::Finding;
use crate::input::text;
use crate::outcome::{CommandResult, Misuse, remark};

/// A file counts as saved once it has not changed for this long.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// An edit that may pass later is tried again after this long.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

pub struct EnvoySupervisor {
    pub envoy: RunningEnvoy,
    pub launch: EnvoyLaunch,
    /// A thread of its own renders the config, since an issuer that hangs must not keep the tool from stopping.
    pub config: Arc<Mutex<ConfigFiles>>,
    pub shutdown: Shutdown,
    pub certificate: Option<CertificateFiles>,
    pub audit_file: Option<AuditFile>,
    pub refused: Arc<RefusedEdits>,
    pub events: EventPrinter,
}

/// Says what became of an edit that has no errors.
enum EditOutcome {
    /// Envoy uses what these words name.
    Applied(String),
    /// It is time to stop, or a file changed again meanwhile, so that what was read may have been half of it.
    Superseded,
}

/// The inputs that are applied, or refused, each by itself.
#[derive(Clone, Copy)]
enum Input {
    Config,
    Certificate,
}

impl EnvoySupervisor {
    /// Applies each edit, until it is time to stop or Envoy ends.
    pub fn serve(mut self) -> CommandResult {
        let mut retries = [(Input::Config, None), (Input::Certificate, None)];
        let mut must_reopen_logs = false;

        while !self.shutdown.is_due() {
            if let Some(status) = self.envoy.exit_status() {
                // Envoy may have got the same signal as the tool, and then did not end by itself.
                if self.shutdown.has_begun() {
                    break;
                }
                let refusal = report_error(format!("Envoy ended by itself, with {status}"));
                return self.events.finish(RunEvent::Failed, "Stopped", &refusal.errors);
            }

            for (input, retry_at) in &mut retries {
                let is_edited = self.poll(*input);
                if is_edited || retry_at.is_some_and(|time| Instant::now() >= time) {
                    let may_pass_later = self.apply(*input, !is_edited);
                    *retry_at = may_pass_later.then(|| Instant::now() + RETRY_INTERVAL);
                }
            }

            must_reopen_logs |= self.audit_file.as_mut().is_some_and(AuditFile::has_been_rotated);
            if must_reopen_logs && self.launch.admin.reopen_logs() {
                must_reopen_logs = false;
            }
            thread::sleep(POLL_INTERVAL);
        }

        // Envoy is stopped before the event says so.
        drop(self.envoy);
        self.events.finish(RunEvent::Stopped, "Stopped", &[])
    }

    /// Says whether the input's files have been saved since the last poll.
    fn poll(&mut self, input: Input) -> bool {
        match input {
            Input::Config => {
                let mut config = locked(&self.config);
                let Some(edit) = config.watcher.poll() else { return false };
                // Saving the file unchanged is the way to have the issuers asked again, if one has moved its keys.
                config.issuer_metadata.refreshes = edit.repeats_content;
                true
            }
            Input::Certificate => self.certificate.as_mut().is_some_and(|files| files.watcher.poll().is_some()),
        }
    }

    /// Applies an input, and tells the user what became of it. Returns whether it is worth trying again.
    fn apply(&mut self, input: Input, is_retry: bool) -> bool {
        let (outcome, is_refused, refused) = match input {
            Input::Config => {
                (self.apply_config(is_retry), &self.refused.config, "The edit is refused: the last good config stays")
            }
            Input::Certificate => (
                self.apply_certificate(is_retry),
                &self.refused.certificate,
                "The new certificate is refused: the last good one stays",
            ),
        };

        match outcome {
            Ok(EditOutcome::Applied(what)) => {
                is_refused.store(false, Ordering::Relaxed);
                self.events.print(RunEvent::Applied, &format!("Applied {what}"), &[]);
                false
            }
            Ok(EditOutcome::Superseded) => false,
            Err(Refusal { errors, may_pass_later }) => {
                is_refused.store(true, Ordering::Relaxed);
                if !may_pass_later {
                    self.events.print(RunEvent::Refused, refused, &errors);
                } else if !is_retry {
                    let message = format!("{refused}. It is tried again every {} s", RETRY_INTERVAL.as_secs());
                    self.events.print(RunEvent::Refused, &message, &errors);
                }
                may_pass_later
            }
        }
    }

    fn apply_config(&mut self, is_retry: bool) -> Result<EditOutcome, Refusal> {
        let config = Arc::clone(&self.config);
        let Some(rendered) = self.shutdown.unless_due(move || locked(&config).render(is_retry)) else {
            return Ok(EditOutcome::Superseded);
        };
        let (bootstrap, secrets) = rendered.map_err(|Misuse(cause)| report_error(cause))??;
        validation::check_config(&self.launch.program, &bootstrap, &secrets).map_err(report_error)?;

        let config = locked(&self.config);
        if !config.watcher.is_unchanged() {
            return Ok(EditOutcome::Superseded);
        }
        self.envoy.update_config(&bootstrap, secrets).map_err(report_error)?;
        Ok(EditOutcome::Applied(format!("the edit of {}", text::name(&config.shared.choice.file))))
    }

    fn apply_certificate(&mut self, is_retry: bool) -> Result<EditOutcome, Refusal> {
        let Some(files) = &self.certificate else { return Ok(EditOutcome::Superseded) };
        let certificate = files.read().map_err(report_error)?;
        match certificate.untimely(SystemTime::now()) {
            Some(Untimely::Expired) => return Err(report_error("the new certificate has expired".into())),
            Some(Untimely::NotYetValid) => {
                let cause = "the new certificate is not valid yet";
                if !is_retry {
                    remark(&format!("error: {cause}"));
                }
                return Err(Refusal { errors: vec![Finding::error("", cause)], may_pass_later: true });
            }
            None => {}
        }

        validation::check_certificate(&self.launch.program, &certificate).map_err(report_error)?;
        self.envoy.update_certificate(certificate).map_err(report_error)?;
        Ok(EditOutcome::Applied("the new certificate".into()))
    }
}

fn locked(config: &Mutex<ConfigFiles>) -> MutexGuard<'_, ConfigFiles> {
    config.lock().unwrap_or_else(PoisonError::into_inner)
}
