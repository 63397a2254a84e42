//! Follows the config's file and its secret files, and makes Envoy's configuration of them.

use super::events::{Refusal, report_error};
use super::secrets::{FileSecrets, SecretReader};
use super::watch::FileWatcher;
use crate::outcome::{Misuse, remark};
use crate::render::{
    self, AuditOutput, EnvoyBootstrap, EnvoyOptions, IssuerMetadataCache, RenderOptions, RenderPurpose,
};
use crate::secret_files::locate;

/// The config, with all that it takes to render it again.
pub struct ConfigFiles {
    pub shared: RenderOptions,
    proxy: EnvoyOptions,
    audit_path: Option<String>,
    pub watcher: FileWatcher,
    pub issuer_metadata: IssuerMetadataCache,
    secrets: SecretReader,
}

impl ConfigFiles {
    pub fn new(shared: RenderOptions, proxy: EnvoyOptions, audit_path: Option<String>) -> Self {
        Self {
            watcher: FileWatcher::new(std::slice::from_ref(&shared.choice.file)),
            shared,
            proxy,
            audit_path,
            issuer_metadata: IssuerMetadataCache::default(),
            secrets: SecretReader::default(),
        }
    }

    /// Renders the config as it is in the file, and prints the remarks. On a retry, those of another failure for an
    /// issuer's outage are not printed again.
    pub fn render(&mut self, is_retry: bool) -> Result<Result<(EnvoyBootstrap, FileSecrets), Refusal>, Misuse> {
        let rendering = render::render(&self.proxy, &self.shared, RenderPurpose::Run, &mut self.issuer_metadata)?;
        if !(is_retry && rendering.may_pass_later) {
            for line in &rendering.remarks {
                remark(line);
            }
        }

        Ok(match rendering.output {
            Ok(bootstrap) => self.complete(bootstrap),
            Err(errors) => Err(Refusal { errors, may_pass_later: rendering.may_pass_later }),
        })
    }

    /// Adds what only `run` has: the audit file, and the secrets.
    fn complete(&mut self, mut bootstrap: EnvoyBootstrap) -> Result<(EnvoyBootstrap, FileSecrets), Refusal> {
        if let Some(path) = &self.audit_path {
            if !bootstrap.is_audited || !bootstrap.writes_filter_state {
                let cause =
                    "--audit-file would stay empty: it needs `audit` in the config, and no `filter_state: false`";
                return Err(report_error(cause.into()));
            }
            bootstrap.listener.audit = AuditOutput::File(path.clone());
        }

        // A file is watched even if it gives no secret now, so that the edit is applied once it does.
        let config_file = &self.shared.choice.file;
        let mut paths = vec![config_file.clone()];
        paths.extend(bootstrap.secret_files.iter().map(|(_, path)| locate(config_file, path)));
        self.watcher.watch_only(&paths);

        match self.secrets.read(&bootstrap.secret_files, config_file, &self.watcher) {
            Ok(secrets) => Ok((bootstrap, secrets)),
            Err(errors) => {
                for line in self.shared.choice.lines(&errors) {
                    remark(&line);
                }
                Err(Refusal { errors, may_pass_later: false })
            }
        }
    }
}
