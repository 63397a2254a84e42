//! What `check` has to say about one config.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use crate::finding::Finding;
use crate::terminal::counted;

#[derive(Default, Serialize)]
pub struct Report {
    pub file: String,
    /// The plugin's, in a proxy's file.
    pub name: Option<String>,
    pub findings: Vec<Finding>,
    pub clusters: Vec<ClusterNeed>,
    /// In a proxy's file, the https origins of whose clusters' TLS it does not tell.
    pub unchecked_tls: Vec<String>,
    /// Issuers whose discovery documents may name further origins.
    pub undiscovered: Vec<String>,
    /// The plain entries of `public_paths`.
    pub read_only_paths: Vec<String>,
    pub variables: Vec<String>,
    pub redirect_uris: BTreeSet<RedirectUri>,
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

#[derive(Serialize)]
pub struct ClusterNeed {
    pub origin: String,
    /// Any one of them will do.
    pub names: Vec<String>,
    pub tls: bool,
    pub purposes: Vec<&'static str>,
}

impl Report {
    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.findings.iter().map(|finding| finding.line(&self.file)).collect();
        let name = self.name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
        lines.push(format!("{}{name}: {}", self.file, self.summary()));
        for ClusterNeed { origin, names, tls, purposes } in &self.clusters {
            let (names, purposes) = (names.join(" or "), purposes.join(", "));
            let tls = if *tls { ", with TLS," } else { "" };
            lines.push(format!("  needs the cluster {names}{tls} for {origin} ({purposes})"));
        }
        for origin in &self.unchecked_tls {
            lines.push(format!("  TLS to {origin} was not checked: this file does not show how its cluster adds it"));
        }
        for issuer in &self.undiscovered {
            lines.push(format!("  needs a cluster for any other origin that the metadata of {issuer} leads to"));
        }
        lines.extend(self.variables.iter().map(|name| format!("  needs the variable {name} in the VM's environment")));
        lines.extend(self.redirect_uris.iter().map(|uri| format!("  needs {uri}")));
        if !self.read_only_paths.is_empty() {
            let paths = self.read_only_paths.join(", ");
            lines.push(format!("  opens {paths} to GET and HEAD alone; {{path, methods}} opens other methods"));
        }
        lines
    }

    fn summary(&self) -> String {
        let errors = self.findings.iter().filter(|finding| finding.is_error()).count();
        match (errors, self.findings.len() - errors) {
            (0, 0) => "valid".into(),
            (0, warnings) => format!("valid, with {}", counted(warnings, "warning")),
            (_, 0) => counted(errors, "error"),
            (_, warnings) => format!("{}, {}", counted(errors, "error"), counted(warnings, "warning")),
        }
    }
}
