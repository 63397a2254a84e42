//! Several workers that share keys, under reloads, outages, rotations and made-up tenants.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse, CalloutResult};
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::{CalloutId, StreamId, TICK};
use serde_json::json;

use super::{WAIT, each_seed};
use crate::support::{Proxy, SigningKey, claims, config, key_set, ok};

/// The first is listed, and the others come from a template.
const TENANTS: [&str; 4] = ["listed", "a", "b", "c"];
/// By then every worker has looked at what another has fetched.
const SPREAD: Duration = Duration::from_millis(300);

fn issuer_of(tenant: &str) -> String {
    format!("https://{}.example.com/realms/{tenant}", if tenant == "listed" { "own" } else { "sso" })
}

/// Its id is the same in every tenant, on purpose.
fn key(tenant: usize, generation: u8) -> SigningKey {
    SigningKey::new(&format!("k{generation}"), generation * TENANTS.len() as u8 + tenant as u8)
}

fn some_config(rng: &mut Rng) -> Config {
    let resource = |name| json!({"resource": format!("https://rs.example.com/{name}/mcp"), "authorization_servers": issuer_of(name)});
    config(&json!({
        "defaults": {"audiences": "all"},
        "resources": [resource("listed"), resource("{t}")],
        "issuers": (["listed", "{t}"].map(|name| json!({"issuer": issuer_of(name), "refresh_seconds": 8}))),
        "limits": {"issuers": rng.choice([1, 1024]), "wait_seconds": WAIT.as_secs()},
    }))
}

/// Each publishes one key at a time.
#[derive(Default)]
struct Tenant {
    generation: u8,
    /// When the key of each generation first reached any worker.
    delivered: BTreeMap<u8, Duration>,
    /// Of the newest key under which a token has passed.
    passed: Option<u8>,
}

struct Request {
    worker: usize,
    id: StreamId,
    opened: Duration,
    /// The tenant and generation of its key, if the token is that tenant's own.
    signer: Option<(usize, u8)>,
    /// The proxy had its key when it arrived.
    was_known: bool,
}

/// With the answer as it stood when the call was made.
struct Call {
    worker: usize,
    id: CalloutId,
    answer: CalloutResult,
    keys_of: Option<(usize, u8)>,
}

struct World<'a> {
    rng: Rng,
    workers: Vec<Proxy>,
    tenants: [Tenant; TENANTS.len()],
    requests: Vec<Request>,
    calls: Vec<Call>,
    is_down: bool,
    reloaded_in_outage: [bool; 3],
    reached: &'a mut BTreeSet<String>,
}

impl World<'_> {
    fn now(&self) -> Duration {
        self.workers[0].elapsed
    }

    fn step(&mut self) {
        let (worker, tenant) = (self.rng.usize(..self.workers.len()), self.rng.usize(..TENANTS.len()));
        match self.rng.u8(..100) {
            0..20 => self.open(worker, tenant),
            20..23 => self.reload(worker),
            23..25 => self.tenants[tenant].generation += 1,
            25 => (self.is_down, self.reloaded_in_outage) = (!self.is_down, [false; 3]),
            26..70 => self.answer_one(),
            _ => (0..self.rng.u8(1..6)).for_each(|_| self.pass_time()),
        }
        self.check();
    }

    fn open(&mut self, worker: usize, tenant: usize) {
        let generation = self.tenants[tenant].generation.saturating_sub((self.rng.u8(..4) == 0).into());
        let (own, other) = (TENANTS[tenant], TENANTS[(tenant + 1) % TENANTS.len()]);
        let made_up = format!("fake{}", self.rng.u8(..8));
        let (asked, named) = match self.rng.u8(..10) {
            0 => (other, own),
            1 => (other, other),
            2 => (made_up.as_str(), made_up.as_str()),
            _ => (own, own),
        };
        let token = format!("Bearer {}", key(tenant, generation).sign(&claims(&issuer_of(named), "all")));
        let id = self.workers[worker].open("GET", &format!("/{asked}/mcp"), &[("authorization", &token)], true);
        let (signer, was_known) =
            ((asked == own).then_some((tenant, generation)), self.tenants[tenant].passed == Some(generation));
        self.requests.push(Request { worker, id, opened: self.now(), signer, was_known });
    }

    /// The old worker dies, with its requests and in the middle of its fetches.
    fn reload(&mut self, worker: usize) {
        self.workers[worker] = self.workers[worker].sibling(some_config(&mut self.rng), self.rng.u64(..));
        self.requests.retain(|request| request.worker != worker);
        self.calls.retain(|call| call.worker != worker);
        self.reloaded_in_outage[worker] = self.is_down;
    }

    fn take_calls(&mut self) {
        for (worker, proxy) in self.workers.iter_mut().enumerate() {
            self.calls.retain(|call| call.worker != worker || proxy.worker.awaits(call.id));
            for (id, call) in proxy.calls.drain(..) {
                let name = call.url.path().split("/realms/").nth(1).unwrap().split('/').next().unwrap();
                let tenant = TENANTS.iter().position(|tenant| *tenant == name);
                let keys_of = tenant.filter(|_| call.url.path().ends_with("/keys"));
                let keys_of = keys_of.map(|tenant| (tenant, self.tenants[tenant].generation));
                let answer = match (tenant, keys_of) {
                    (None, _) => Ok(CalloutResponse::new(404, Vec::new())),
                    (_, Some((tenant, generation))) => ok(&key_set([&key(tenant, generation)])),
                    _ => ok(&json!({"issuer": issuer_of(name), "jwks_uri": issuer_of(name) + "/keys"})),
                };
                self.calls.push(Call { worker, id, answer, keys_of });
            }
        }
    }

    fn answer_one(&mut self) {
        let Some(place) = self.rng.choice(0..self.calls.len()) else { return };
        let (Call { worker, id, answer, keys_of }, now) = (self.calls.remove(place), self.now());
        if let Some((tenant, generation)) = keys_of.filter(|_| !self.is_down) {
            self.tenants[tenant].delivered.entry(generation).or_insert(now);
        }
        self.workers[worker].answer(id, if self.is_down { Err(CalloutError::NoResponse) } else { answer });
    }

    fn pass_time(&mut self) {
        self.workers.iter_mut().for_each(|proxy| proxy.advance(TICK));
        self.check();
    }

    fn check(&mut self) {
        self.take_calls();
        for request in std::mem::take(&mut self.requests) {
            if self.workers[request.worker].status(request.id).is_some() {
                self.judge(&request);
            } else {
                assert!(self.now() - request.opened <= WAIT + 2 * TICK, "no outcome by the deadline");
                self.requests.push(request);
            }
        }
    }

    fn judge(&mut self, request: &Request) {
        let (now, seen) = (self.now(), self.workers[request.worker].close(request.id));
        let (status, outcome) = (seen.status().unwrap(), <[&str; 2]>::from(seen.outcomes[0].names()).join("."));
        self.reached.insert(outcome.clone());
        let Some((tenant, generation)) = request.signer else {
            return assert_ne!(status, 200, "a token passed for another tenant");
        };
        let tenant = &mut self.tenants[tenant];
        if status != 200 {
            let is_published = generation == tenant.generation;
            if tenant.passed >= Some(generation) && !is_published && status == 401 {
                self.reached.insert("withdrawn_key_refused".into());
            }
            return assert!(!is_published || (status == 503 && !request.was_known), "a good token got {outcome}");
        }
        assert!(tenant.delivered.contains_key(&generation), "forwarded under a key that no worker was given");
        let mut withdrawals = tenant.delivered.range(generation + 1..);
        assert!(withdrawals.all(|(_, at)| now - *at <= SPREAD), "forwarded under a withdrawn key");
        if request.was_known && self.is_down {
            self.reached.insert("allowed.known_key_in_outage".into());
        }
        tenant.passed = tenant.passed.max(Some(generation));
        if self.reloaded_in_outage[request.worker] {
            self.reached.insert("allowed.after_reload_in_outage".into());
        }
    }
}

#[test]
fn no_interleaving_of_workers_and_reloads_mixes_tenants_or_loses_keys() {
    let expected = "allowed.token allowed.after_reload_in_outage denied.wrong_issuer denied.bad_signature \
        denied.unknown_key denied.unknown_issuer unavailable.keys allowed.known_key_in_outage withdrawn_key_refused";
    each_seed(expected, |seed, reached| {
        let mut rng = Rng::with_seed(seed);
        let mut workers = vec![Proxy::new(some_config(&mut rng), seed)];
        (1..3).for_each(|_| workers.push(workers[0].sibling(some_config(&mut rng), rng.u64(..))));
        let (tenants, requests, calls) = Default::default();
        let mut world =
            World { rng, workers, tenants, requests, calls, is_down: false, reloaded_in_outage: [false; 3], reached };
        (0..400).for_each(|_| world.step());
        (0..60).for_each(|_| world.pass_time());
        assert!(world.requests.is_empty() && world.workers.iter().all(|proxy| proxy.worker.is_idle()));
    });
}
