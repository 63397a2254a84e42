//! Stands in for Envoy, for one request, and keeps the steps that the worker tells it of.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use oauth_resource_filter::base::headers::Headers;
use oauth_resource_filter::base::shared_data::SharedData;
use oauth_resource_filter::jose::{HostCheck, HostVerifier, decode_base64url, sha256_base64url};
use oauth_resource_filter::pipeline::{Host, Trace};
use oauth_resource_filter::token::Connection;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::steps::sentences;
use crate::input::text;
use crate::outcome::Misuse;

pub fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

/// This is the host that the worker runs in. Its clock moves only when it is told to.
pub struct StandIn<'a> {
    time: Cell<Duration>,
    body: &'a [u8],
    certificate_digest: Option<Vec<u8>>,
    shared_data: RefCell<HashMap<String, Vec<u8>>>,
    /// These sentences tell a person what the worker has found.
    steps: RefCell<Vec<String>>,
    /// These are the places of the rules that have applied.
    rules: RefCell<Vec<String>>,
}

impl<'a> StandIn<'a> {
    pub fn new(time: Duration, body: &'a [u8], client_cert: Option<&Path>) -> Result<Self, Misuse> {
        let certificate_digest = match client_cert {
            Some(path) => certificate_digest(path)?,
            None => None,
        };
        Ok(Self {
            time: Cell::new(time),
            body,
            certificate_digest,
            shared_data: RefCell::default(),
            steps: RefCell::default(),
            rules: RefCell::default(),
        })
    }

    pub fn advance(&self, span: Duration) {
        self.time.set(self.time.get() + span);
    }

    pub fn note(&self, step: String) {
        push_once(&self.steps, step);
    }

    /// Gives the places of the rules that have applied to the request.
    pub fn rules(&self) -> Vec<String> {
        self.rules.borrow().clone()
    }

    pub fn into_steps(self) -> Vec<String> {
        self.steps.into_inner()
    }
}

/// Gives the SHA-256 of the certificate in a PEM file, as Envoy reports a client's.
fn certificate_digest(path: &Path) -> Result<Option<Vec<u8>>, Misuse> {
    let certificate = CertificateDer::from_pem_slice(&text::read(path)?)
        .map_err(|_| Misuse(format!("--client-cert: {} holds no PEM certificate", path.display())))?;
    Ok(decode_base64url(sha256_base64url(&certificate)))
}

/// Adds an item unless it is there. Steps repeat, because a dry run is sent several times, and a token is read again
/// when its keys have come.
fn push_once(list: &RefCell<Vec<String>>, item: String) {
    let mut list = list.borrow_mut();
    if !list.contains(&item) {
        list.push(item);
    }
}

/// No upstream is called, so there is never a response.
impl Host for StandIn<'_> {
    fn time_since_epoch(&self) -> Duration {
        self.time.get()
    }

    fn request_body(&self, size: usize) -> Vec<u8> {
        self.body.get(..size).unwrap_or(self.body).to_vec()
    }

    fn response_status(&self) -> Option<u16> {
        None
    }

    fn response_headers(&self) -> Headers {
        Headers::default()
    }

    fn response_details(&self) -> Vec<u8> {
        Vec::new()
    }

    fn response_body(&self, _size: usize) -> Vec<u8> {
        Vec::new()
    }

    fn filter_state(&self, _name: &str) -> Option<Vec<u8>> {
        None
    }

    fn trace(&self, step: Trace<'_>) {
        if let Trace::RuleApplies(rule) = step {
            push_once(&self.rules, rule.place.clone());
        }
        for sentence in sentences(step) {
            self.note(sentence);
        }
    }
}

/// This leaves every signature to the module's own code.
impl HostVerifier for StandIn<'_> {
    fn verify_signature(&self, _check: &HostCheck<'_>) -> Option<bool> {
        None
    }
}

impl Connection for StandIn<'_> {
    fn peer_certificate_digest(&self) -> Option<Vec<u8>> {
        self.certificate_digest.clone()
    }
}

/// With one worker there is no race, and so no use for versions.
impl SharedData for StandIn<'_> {
    fn load(&self, key: &str) -> Option<(Vec<u8>, u32)> {
        self.shared_data.borrow().get(key).map(|bytes| (bytes.clone(), 1))
    }

    fn save(&self, key: &str, bytes: &[u8], _version: Option<u32>) -> bool {
        self.shared_data.borrow_mut().insert(key.to_owned(), bytes.to_vec());
        true
    }
}
