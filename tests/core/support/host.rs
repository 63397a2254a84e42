//! What a worker can read from the modelled proxy.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use oauth_resource_filter::base::headers::{Headers, parse_status};
use oauth_resource_filter::base::shared_data::SharedData;
use oauth_resource_filter::jose::{HostCheck, HostVerifier};
use oauth_resource_filter::pipeline::Host;
use oauth_resource_filter::token::Connection;

/// Envoy's shared data: each key's bytes and version.
pub type SharedMap = Rc<RefCell<BTreeMap<String, (Vec<u8>, u32)>>>;

/// This runs just before each save of a worker, and is given the key. It stands for what other workers do between that
/// worker's load and its save.
pub type BeforeSave = Rc<RefCell<dyn FnMut(&str)>>;

#[derive(Default)]
pub struct FakeHost {
    pub time: Duration,
    /// Of the request or of the response, whichever the event is about.
    pub body: Vec<u8>,
    pub response_headers: Headers,
    pub code_details: &'static str,
    pub filter_state: BTreeMap<String, String>,
    pub shared_data: SharedMap,
    pub before_save: Option<BeforeSave>,
    pub connection: u64,
}

impl Host for FakeHost {
    fn time_since_epoch(&self) -> Duration {
        self.time
    }

    fn request_body(&self, size: usize) -> Vec<u8> {
        self.body.iter().copied().take(size).collect()
    }

    fn response_status(&self) -> Option<u16> {
        parse_status(self.response_headers.first(":status")?)
    }

    fn response_headers(&self) -> Headers {
        self.response_headers.clone()
    }

    fn response_details(&self) -> Vec<u8> {
        self.code_details.into()
    }

    fn response_body(&self, size: usize) -> Vec<u8> {
        self.request_body(size)
    }

    fn filter_state(&self, name: &str) -> Option<Vec<u8>> {
        self.filter_state.get(name).map(|value| value.clone().into())
    }

    fn connection_id(&self) -> Option<u64> {
        Some(self.connection)
    }

    fn peer_address(&self) -> Option<Vec<u8>> {
        Some(b"[::1]:50000".to_vec())
    }
}

impl HostVerifier for FakeHost {
    fn verify_signature(&self, _check: &HostCheck<'_>) -> Option<bool> {
        None
    }
}

impl Connection for FakeHost {
    fn peer_certificate_digest(&self) -> Option<Vec<u8>> {
        None
    }
}

impl SharedData for FakeHost {
    fn load(&self, key: &str) -> Option<(Vec<u8>, u32)> {
        self.shared_data.borrow().get(key).cloned()
    }

    fn save(&self, key: &str, bytes: &[u8], version: Option<u32>) -> bool {
        if let Some(before_save) = &self.before_save {
            before_save.borrow_mut()(key);
        }

        let stored_version = self.load(key).map(|(_, version)| version);
        if stored_version != version {
            return false;
        }
        self.shared_data.borrow_mut().insert(key.to_owned(), (bytes.to_vec(), version.unwrap_or_default() + 1));
        true
    }
}
