//! Follows the files of `--tls-cert` and `--tls-key`.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use x509_cert::der::Decode;

use super::watch::FileWatcher;

/// A certificate chain and its private key, in PEM.
#[derive(Clone)]
pub struct ServedCertificate {
    pub chain: String,
    pub key: String,
}

/// Watches the two files together, since a renewal replaces both.
pub struct CertificateFiles {
    chain: PathBuf,
    key: PathBuf,
    pub watcher: FileWatcher,
}

/// Says why a certificate cannot be used at this time.
pub enum Untimely {
    Expired,
    NotYetValid,
}

impl CertificateFiles {
    pub fn new(chain: &Path, key: &Path) -> Self {
        Self { chain: chain.into(), key: key.into(), watcher: FileWatcher::new(&[chain.into(), key.into()]) }
    }

    /// Returns what the files held when they were last saved.
    pub fn read(&self) -> Result<ServedCertificate, String> {
        Ok(ServedCertificate { chain: self.text_of(&self.chain)?, key: self.text_of(&self.key)? })
    }

    fn text_of(&self, path: &Path) -> Result<String, String> {
        let text = String::from_utf8_lossy(&self.watcher.saved(path)?.content);
        if text.trim().is_empty() { Err(format!("{} is empty", path.display())) } else { Ok(text.into_owned()) }
    }
}

impl ServedCertificate {
    /// Checks the dates of the chain's first certificate, which Envoy does not. All else is left to Envoy.
    pub fn untimely(&self, now: SystemTime) -> Option<Untimely> {
        let der = CertificateDer::from_pem_slice(self.chain.as_bytes()).ok()?;
        let certificate = x509_cert::Certificate::from_der(&der).ok()?;
        let validity = certificate.tbs_certificate().validity();

        if now > validity.not_after.to_system_time() {
            Some(Untimely::Expired)
        } else if now < validity.not_before.to_system_time() {
            Some(Untimely::NotYetValid)
        } else {
            None
        }
    }
}
