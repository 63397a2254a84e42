//! Two issuers that rotate their keys and answer badly, and that watch how often they are asked.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse, HttpCallout};
use oauth_resource_filter::pipeline::CalloutId;
use serde_json::{Value, json};

use super::INTROSPECTION_CALLS;
use crate::support::{Proxy, RESOURCE, SigningKey, key_set, ok};

pub const ISSUERS: [&str; 2] = ["https://a.example.com", "https://b.example.com"];

#[derive(Default)]
pub struct Issuer {
    /// Every key that it has had. The last two are published.
    pub keys: Vec<SigningKey>,
    /// The ids in the last set that reached the worker.
    pub delivered: Vec<String>,
    last_fetch: Option<Duration>,
    /// A discovery call has just ended.
    fetch_goes_on: bool,
}

impl Issuer {
    pub fn published(&self) -> &[SigningKey] {
        &self.keys[self.keys.len().saturating_sub(2)..]
    }
}

/// With the answer as it stood when the call was made: a slow answer is a stale one.
struct InFlight {
    id: CalloutId,
    issuer: usize,
    introspects: bool,
    answer: Value,
}

pub struct Issuers {
    pub each: [Issuer; 2],
    in_flight: Vec<InFlight>,
    /// Out of a hundred answers.
    faults: u8,
    rng: Rng,
}

impl Issuers {
    pub fn new(mut rng: Rng) -> Self {
        let faults = rng.choice([0, 20, 70]).unwrap();
        let mut issuers = Self { each: Default::default(), in_flight: Vec::new(), faults, rng };
        (0..2).for_each(|issuer| issuers.add_key(issuer));
        issuers
    }

    pub fn rotate(&mut self) {
        let issuer = self.rng.usize(..2);
        self.add_key(issuer);
    }

    fn add_key(&mut self, issuer: usize) {
        let keys = &mut self.each[issuer].keys;
        // The ids of the two issuers collide on purpose.
        keys.push(SigningKey::new(&format!("k{}", keys.len()), (keys.len() * 2 + issuer) as u8));
    }

    pub fn take_calls(&mut self, proxy: &mut Proxy, reached: &mut BTreeSet<String>) {
        for ended in self.in_flight.extract_if(.., |call| !proxy.worker.awaits(call.id)) {
            self.each[ended.issuer].fetch_goes_on |= !ended.introspects && ended.answer["keys"].is_null();
        }
        while let Some((id, call)) = proxy.calls.pop_front() {
            let issuer = ISSUERS.iter().position(|url| call.url.as_str().starts_with(url)).unwrap();
            // A fetch is a run of calls, each made as the one before ends, up to the call for the keys.
            if call.form.is_none() && !std::mem::take(&mut self.each[issuer].fetch_goes_on) {
                let last = self.each[issuer].last_fetch.replace(proxy.elapsed);
                assert!(
                    last.is_none_or(|last| proxy.elapsed - last >= Duration::from_secs(2)),
                    "fetches came too fast"
                );
                if last.is_some() {
                    reached.insert("fetch_repeated".into());
                }
            }
            let answer = self.answer_to(issuer, &call);
            self.in_flight.push(InFlight { id, issuer, introspects: call.form.is_some(), answer });
        }
        let introspections = self.in_flight.iter().filter(|call| call.introspects).count();
        assert!(introspections <= INTROSPECTION_CALLS);
        if introspections == INTROSPECTION_CALLS {
            reached.insert("introspection_calls_at_limit".into());
        }
        for issuer in 0..2 {
            self.each[issuer].fetch_goes_on = false;
            assert!(self.in_flight.iter().filter(|call| call.issuer == issuer && !call.introspects).count() <= 1);
        }
    }

    fn answer_to(&self, issuer: usize, call: &HttpCallout) -> Value {
        let url = ISSUERS[issuer];
        match (call.url.path(), &call.form) {
            ("/keys", _) => key_set(self.each[issuer].published()),
            (_, Some(form)) if form.expose().starts_with("token=active") => {
                json!({"active": true, "aud": RESOURCE, "scope": "read"})
            }
            (_, Some(_)) => json!({"active": false}),
            _ => {
                json!({"issuer": url, "jwks_uri": format!("{url}/keys"), "introspection_endpoint": format!("{url}/ask")})
            }
        }
    }

    pub fn answer_one(&mut self, proxy: &mut Proxy) {
        let Some(call) = self.rng.choice(&self.in_flight) else { return };
        if self.rng.u8(..100) >= self.faults {
            if let Some(keys) = call.answer["keys"].as_array() {
                self.each[call.issuer].delivered =
                    keys.iter().map(|key| key["kid"].as_str().unwrap().to_owned()).collect();
            }
            return proxy.answer(call.id, ok(&call.answer));
        }
        let mut text = call.answer.to_string().into_bytes();
        let fault = match self.rng.u8(..5) {
            0 => Err(CalloutError::NoResponse),
            1 => Ok(CalloutResponse::new(self.rng.choice([302, 401, 404, 500, 503]).unwrap(), text)),
            2 => ok(&json!({"keys": [], "active": "perhaps"})),
            3 => {
                text.truncate(self.rng.usize(..text.len()));
                Ok(CalloutResponse::new(200, text))
            }
            _ => return,
        };
        proxy.answer(call.id, fault);
    }
}
