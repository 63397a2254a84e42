//! Holds what `check` has to say about one config, and words it for a person. With `--json`, the fields are printed.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use crate::finding::Finding;
use crate::terminal::counted;

/// The result of checking one config.
#[derive(Default, Serialize)]
pub struct ConfigReport {
    pub file: String,
    /// The name of the plugin, if the config is in a proxy's file.
    pub name: Option<String>,
    pub findings: Vec<Finding>,
    pub clusters: Vec<ClusterNeed>,
    /// The https origins for which a proxy's file does not show how the cluster adds TLS.
    pub unchecked_tls: Vec<String>,
    /// The issuers whose discovery documents may name further origins.
    pub undiscovered: Vec<String>,
    /// The entries of `public_paths` that are open to GET and HEAD alone.
    pub read_only_paths: Vec<String>,
    /// The environment variables that the config reads.
    pub variables: Vec<String>,
    /// The files that the config reads secrets from.
    pub secret_files: BTreeSet<String>,
    /// The digest of a valid config, which `readiness_path` and a gauge show too.
    pub config_digest: Option<String>,
    pub redirect_uris: BTreeSet<RedirectUri>,
    pub left_out_clients: BTreeSet<LeftOutClient>,
    /// The issuer identifiers of the sign-ins that list clients, and let others register too.
    pub open_registrations: BTreeSet<String>,
}

/// A well-known client whose metadata document a `sign_in` does not allow.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct LeftOutClient {
    /// The issuer identifier of the sign-in.
    pub sign_in: String,
    pub name: &'static str,
    pub client_id: &'static str,
}

/// The callback of a `sign_in`, which the operator registers at its issuer.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct RedirectUri {
    pub uri: String,
    pub issuer: String,
    pub client_id: String,
}

impl fmt::Display for RedirectUri {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "the redirect URI {} for the client {} at {}", self.uri, self.client_id, self.issuer)
    }
}

/// A cluster that the proxy must have, so that the filter can call an origin.
#[derive(Serialize)]
pub struct ClusterNeed {
    pub origin: String,
    /// The cluster may have any one of these names.
    pub names: Vec<String>,
    pub tls: bool,
    /// What the filter calls the origin for, such as `keys`.
    pub purposes: Vec<&'static str>,
}

impl ClusterNeed {
    fn line(&self) -> String {
        let names = self.names.join(" or ");
        let tls = if self.tls { ", with TLS," } else { "" };
        format!("  needs the cluster {names}{tls} for {} ({})", self.origin, self.purposes.join(", "))
    }
}

impl ConfigReport {
    /// Returns the findings, a summary, and then what the config needs.
    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.findings.iter().map(|finding| finding.line(&self.file)).collect();
        match &self.name {
            Some(name) => lines.push(format!("{} ({name}): {}", self.file, self.summary())),
            None => lines.push(format!("{}: {}", self.file, self.summary())),
        }

        for cluster in &self.clusters {
            lines.push(cluster.line());
        }
        for origin in &self.unchecked_tls {
            lines.push(format!("  TLS to {origin} was not checked: this file does not show how its cluster adds it"));
        }
        for issuer in &self.undiscovered {
            lines.push(format!("  needs a cluster for any other origin that the metadata of {issuer} leads to"));
        }
        for name in &self.variables {
            lines.push(format!("  needs the variable {name} in the VM's environment"));
        }
        for path in &self.secret_files {
            lines.push(format!("  needs the file {path}"));
        }
        for uri in &self.redirect_uris {
            lines.push(format!("  needs {uri}"));
        }
        for LeftOutClient { sign_in, name, client_id } in &self.left_out_clients {
            lines.push(format!("  refuses {name} at {sign_in}; to allow it, add {client_id} to client_documents"));
        }
        for sign_in in &self.open_registrations {
            lines.push(format!("  lets unlisted applications register at {sign_in}; `registration: false` ends that"));
        }
        if !self.read_only_paths.is_empty() {
            let paths = self.read_only_paths.join(", ");
            lines.push(format!("  opens {paths} to GET and HEAD alone; {{path, methods}} opens other methods"));
        }
        if let Some(digest) = &self.config_digest {
            lines.push(format!("  has the digest {digest}"));
        }
        lines
    }

    fn summary(&self) -> String {
        let errors = self.findings.iter().filter(|finding| finding.is_error()).count();
        let warnings = self.findings.len() - errors;
        match (errors, warnings) {
            (0, 0) => "valid".into(),
            (0, _) => format!("valid, with {}", counted(warnings, "warning")),
            (_, 0) => counted(errors, "error"),
            (_, _) => format!("{}, {}", counted(errors, "error"), counted(warnings, "warning")),
        }
    }
}
