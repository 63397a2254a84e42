//! Has a second Envoy check an input, which does not affect the one that serves.
//!
//! Each check has a folder of its own, since that of the running Envoy may be gone.

use std::collections::BTreeMap;

use serde_json::json;

use super::certificate::ServedCertificate;
use super::envoy::EnvoyProgram;
use super::folder::PrivateFolder;
use super::secrets::FileSecrets;
use crate::render::{EnvoyBootstrap, served_tls};

/// Checks a config with its secrets. The certificate is left out, so that a bad one holds up no revocation.
pub fn check_config(program: &EnvoyProgram, bootstrap: &EnvoyBootstrap, secrets: &FileSecrets) -> Result<(), String> {
    let mut candidate = bootstrap.clone();
    candidate.filter = secrets.named_in(&bootstrap.filter);
    candidate.listener.tls = None;

    let folder = PrivateFolder::new()?;
    program.validate(&folder.save("candidate.json", &candidate.to_static_json())?, &secrets.variables)
}

/// Checks that a chain can be served, and that the key is its own.
pub fn check_certificate(program: &EnvoyProgram, certificate: &ServedCertificate) -> Result<(), String> {
    let folder = PrivateFolder::new()?;
    let files = json!({
        "certificate_chain": { "filename": folder.save("tls-cert", &certificate.chain)? },
        "private_key": { "filename": folder.save("tls-key", &certificate.key)? },
    });
    let listener = json!({
        "address": { "socket_address": { "address": "127.0.0.1", "port_value": 0 } },
        "filter_chains": [{ "transport_socket": served_tls("tls_certificates", files) }],
    });
    let candidate = folder.save("candidate.json", &json!({ "static_resources": { "listeners": [listener] } }))?;
    program.validate(&candidate, &BTreeMap::new())
}
