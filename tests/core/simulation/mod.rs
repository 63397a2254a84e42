//! Seeded, random interleavings of requests, disconnects, ticks, rotations, and slow, failed or garbled answers.
//! `SIMULATION_SEEDS=N` runs more of them; a failure names its seed.

mod exchanges;
mod issuers;
mod refreshes;
mod requests;
mod tenants;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use oauth_resource_filter::pipeline::{StreamId, TICK, Worker};
use serde_json::json;

use self::issuers::{ISSUERS, Issuers};
use self::requests::Request;
use crate::support::{Proxy, RESOURCE, config};

const WAIT: Duration = Duration::from_secs(5);
const BODY: Duration = Duration::from_secs(8);
const INTROSPECTION_CALLS: usize = 3;

struct World {
    rng: Rng,
    proxy: Proxy,
    issuers: Issuers,
    requests: BTreeMap<StreamId, Request>,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let holds_headers = rng.u8(..3) == 0;
        let document = json!({
            "hold_headers": holds_headers,
            "resources": [{
                "resource": RESOURCE,
                "authorization_servers": ISSUERS,
                "scopes": "read",
                "mcp": {"tools": [{"name": "open", "public": true}, {"name": "read"}, {"name": "*", "scopes": "write"}]},
            }],
            "issuers": [
                {"issuer": ISSUERS[0], "refresh_seconds": 6},
                {"issuer": ISSUERS[1], "introspection": {"client_id": "id", "client_secret": "secret", "cache_seconds": 3}},
            ],
            "limits": {
                "waiting_requests": 8,
                "wait_seconds": WAIT.as_secs(),
                "body_seconds": BODY.as_secs(),
                "introspection_calls": INTROSPECTION_CALLS,
                "held_bytes": 300,
                "cache_bytes": rng.choice([0, 4000, 1 << 20]),
            },
        });
        let mut proxy = Proxy::new(config(&document), seed);
        proxy.stops_iteration |= rng.bool();
        Self { issuers: Issuers::new(rng.fork()), rng, proxy, requests: BTreeMap::new() }
    }

    fn step(&mut self, reached: &mut BTreeSet<String>) {
        let some_stream = self.rng.choice(self.requests.keys().copied());
        match (self.rng.u8(..100), some_stream) {
            (0..22, _) => {
                let (id, request) = Request::open(&mut self.rng, &mut self.proxy, &self.issuers);
                self.requests.insert(id, request);
            }
            (22..55, Some(id)) => self.requests.get_mut(&id).unwrap().send_next(id, &mut self.proxy),
            (55..57, Some(id)) => self.finish(id),
            (57..62, Some(id)) => self.proxy.resume_later_filter(id),
            (62..64, _) => self.issuers.rotate(),
            (64..80, _) => self.issuers.answer_one(&mut self.proxy),
            (80..86, _) if self.proxy.worker.needs_tick() => self.proxy.tick(),
            _ => (0..self.rng.u8(1..10)).for_each(|_| self.pass_time(reached)),
        }
        self.check(reached);
    }

    fn pass_time(&mut self, reached: &mut BTreeSet<String>) {
        self.proxy.advance(TICK);
        self.check(reached);
    }

    fn finish(&mut self, id: StreamId) {
        self.proxy.close(id);
        self.requests.remove(&id);
    }

    fn check(&mut self, reached: &mut BTreeSet<String>) {
        self.issuers.take_calls(&mut self.proxy, reached);
        check_worker(&self.proxy.worker, reached);
        let mut done = Vec::new();
        for (id, request) in &mut self.requests {
            let seen = &self.proxy.streams[id];
            if self.proxy.worker.config().holds_headers && seen.reply.is_some() {
                assert!(!seen.head_forwarded, "the headers of a refused request had left");
                reached.insert("refused_while_held".into());
            }
            if request.check(seen, &self.issuers, self.proxy.elapsed, reached) {
                reached.extend(seen.outcomes.iter().map(|outcome| <[&str; 2]>::from(outcome.names()).join(".")));
                done.push(*id);
            }
        }
        done.into_iter().for_each(|id| self.finish(id));
    }

    fn wind_down(&mut self, reached: &mut BTreeSet<String>) {
        for _ in 0..300 {
            self.requests.iter_mut().for_each(|(id, request)| request.send_next(*id, &mut self.proxy));
            self.pass_time(reached);
        }
        assert!(self.requests.is_empty(), "a request never came to an end");
        assert!(self.proxy.worker.is_idle(), "state was left behind");
    }
}

/// Checks that the cache is within its limit. It also records that the cache came near the limit, and that the worker
/// was busy, since a cache that stays empty or a worker that always says it is idle would pass every check.
fn check_worker(worker: &Worker, reached: &mut BTreeSet<String>) {
    let max_bytes = worker.config().limits.cache_bytes;
    assert!(worker.cache_bytes() <= max_bytes, "the cache is over its limit");
    if worker.cache_bytes() > max_bytes / 2 {
        reached.insert("cache_half_full".into());
    }
    if !worker.is_idle() {
        reached.insert("busy".into());
    }
}

/// Together the runs must reach every `expected` outcome, or they would prove nothing about the paths that they missed.
fn each_seed(expected: &str, run: impl Fn(u64, &mut BTreeSet<String>)) {
    let seeds = std::env::var("SIMULATION_SEEDS").map_or(150, |count| count.parse().unwrap());
    let mut reached = BTreeSet::new();
    for seed in 0..seeds {
        let run = std::panic::AssertUnwindSafe(|| run(seed, &mut reached));
        assert!(std::panic::catch_unwind(run).is_ok(), "seed {seed} failed");
    }
    let missed: Vec<_> = expected.split_whitespace().filter(|outcome| !reached.contains(*outcome)).collect();
    assert!(missed.is_empty(), "never reached: {missed:?}");
}

#[test]
fn no_interleaving_forwards_wrongly_hangs_or_leaks() {
    let expected = "allowed.token allowed.public denied.no_token denied.unknown_key denied.bad_signature denied.expired \
        denied.wrong_audience denied.inactive denied.insufficient_scope denied.broken_json denied.body_seconds \
        unavailable.keys unavailable.introspection unavailable.waiting_requests unavailable.wait_seconds unavailable.held_bytes \
        busy cache_half_full fetch_repeated introspection_calls_at_limit junk_after_wait forwarded_under_delivered_key \
        withdrawn_key_refused good_token_unavailable refused_while_held";
    each_seed(expected, |seed, reached| {
        let mut world = World::new(seed);
        world.check(reached);
        (0..600).for_each(|_| world.step(reached));
        world.wind_down(reached);
    });
}
