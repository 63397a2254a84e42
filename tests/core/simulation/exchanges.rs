//! Token exchanges that are slow or fail, callers who leave, and an upstream that refuses what it gets.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse};
use oauth_resource_filter::pipeline::{CalloutId, StreamId, TICK};
use serde_json::json;

use super::{WAIT, check_worker, each_seed};
use crate::support::{ISSUER, Request, Response, Site, ok};

const CALLS: usize = 3;
const USERS: usize = 8;
/// Its token lacks the scope.
const OUTSIDER: usize = 0;

struct Issued {
    user: usize,
    /// Its expiry, or when the upstream refused it.
    good_until: Duration,
}

struct World {
    rng: Rng,
    site: Site,
    tokens: Vec<String>,
    /// Each with its user and its start.
    waiting: BTreeMap<StreamId, (usize, Duration)>,
    in_flight: Vec<(CalloutId, usize)>,
    issued: BTreeMap<Vec<u8>, Issued>,
    /// Out of a hundred answers.
    faults: u8,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let exchange = json!({"client_id": "id", "client_secret": "secret", "endpoint": ISSUER});
        let limits = json!({
            "waiting_requests": 6,
            "wait_seconds": WAIT.as_secs(),
            "introspection_calls": CALLS,
            "cache_bytes": rng.choice([0, 4000, 1 << 20]),
        });
        let resource = json!({"scopes": "read", "upstream": {"exchange": exchange}});
        let mut site = Site::with(resource, json!({}), json!({"limits": limits}));
        site.proxy.stops_iteration = rng.bool();
        let claims = |user| json!({"sub": format!("u{user}"), "scope": if user == OUTSIDER { "none" } else { "read" }});
        let tokens = (0..USERS).map(|user| site.token(&claims(user))).collect();
        let faults = rng.choice([0, 20, 70]).unwrap();
        Self { rng, site, tokens, waiting: BTreeMap::new(), in_flight: Vec::new(), issued: BTreeMap::new(), faults }
    }

    fn step(&mut self, reached: &mut BTreeSet<String>) {
        match (self.rng.u8(..100), self.rng.choice(self.waiting.keys().copied())) {
            (0..45, _) => {
                let user = self.rng.usize(..USERS);
                let id = self.site.start(&Request::post("a body").bearer(&self.tokens[user]));
                self.waiting.insert(id, (user, self.site.proxy.elapsed));
            }
            (45..53, Some(id)) => {
                self.site.proxy.close(id);
                self.waiting.remove(&id);
                reached.insert("left".into());
            }
            (53..70, _) => self.answer_one(),
            _ => (0..self.rng.u8(1..10)).for_each(|_| self.pass_time(reached)),
        }
        self.check(reached);
    }

    fn pass_time(&mut self, reached: &mut BTreeSet<String>) {
        self.site.proxy.advance(TICK);
        self.check(reached);
    }

    fn answer_one(&mut self) {
        let Some((call, user)) = self.rng.choice(self.in_flight.iter().copied()) else { return };
        let (token, seconds) = (format!("new{}", self.issued.len()), self.rng.u64(..30));
        let refusal = |error| Ok(CalloutResponse::new(400, json!({"error": error}).to_string().into()));
        let answer = match (self.rng.u8(..100) < self.faults).then(|| self.rng.u8(..4)) {
            None => {
                let good_until = self.site.proxy.elapsed + Duration::from_secs(seconds);
                self.issued.insert(format!("Bearer {token}").into(), Issued { user, good_until });
                ok(&json!({"access_token": token, "expires_in": seconds}))
            }
            Some(0) => refusal(self.rng.choice(["invalid_grant", "access_denied", "invalid_client"]).unwrap()),
            Some(1) => Err(CalloutError::NoResponse),
            Some(2) => ok(&json!({"access_token": "bound", "token_type": "DPoP"})),
            Some(_) => return,
        };
        self.site.proxy.answer(call, answer);
    }

    fn take_calls(&mut self) {
        let proxy = &mut self.site.proxy;
        self.in_flight.retain(|(call, _)| proxy.worker.awaits(*call));
        for (id, call) in proxy.calls.drain(..) {
            let user = self.tokens.iter().position(|token| call.body().unwrap().contains(token)).unwrap();
            assert_ne!(user, OUTSIDER, "a token was exchanged that had not passed");
            assert!(self.in_flight.iter().all(|(_, other)| *other != user), "two calls for one token");
            self.in_flight.push((id, user));
        }
        assert!(self.in_flight.len() <= CALLS);
    }

    fn check(&mut self, reached: &mut BTreeSet<String>) {
        self.take_calls();
        if self.in_flight.len() == CALLS {
            reached.insert("calls_at_limit".into());
        }
        check_worker(&self.site.proxy.worker, reached);

        let (now, mut refused) = (self.site.proxy.elapsed, Vec::new());
        for (id, (user, opened)) in self.waiting.clone() {
            let seen = &self.site.proxy.streams[&id];
            if seen.status().is_none() {
                assert!(now - opened <= WAIT + 2 * TICK, "no outcome by the deadline");
                continue;
            }
            reached.extend(seen.outcomes.iter().map(|outcome| <[&str; 2]>::from(outcome.names()).join(".")));
            assert_eq!((seen.outcomes.len(), seen.head_forwarded), (1, seen.reply.is_none()));
            if seen.head_forwarded {
                let sent: Vec<_> = seen.headers.all("authorization").collect();
                let [token] = sent[..] else { panic!("not one token") };
                let issued = self.issued.get(token).expect("a token that no exchange gave");
                assert_eq!((issued.user, seen.body_forwarded.as_slice()), (user, b"a body".as_slice()));
                assert!(now <= issued.good_until, "a token that had expired or been refused");
                if !seen.waited {
                    reached.insert("token_reused".into());
                }
                if self.rng.u8(..10) == 0 {
                    refused.push(token.to_vec());
                    assert_eq!(self.site.proxy.respond(id, Response::new(401)).status(), 502);
                    reached.insert("refused_by_upstream".into());
                }
            }
            self.site.proxy.close(id);
            self.waiting.remove(&id);
        }
        refused.iter().for_each(|token| self.issued.get_mut(token).unwrap().good_until = Duration::ZERO);
    }
}

#[test]
fn no_interleaving_of_exchanges_gives_a_wrong_token_hangs_or_leaks() {
    let expected = "allowed.token left denied.insufficient_scope denied.exchange_refused denied.exchange_forbidden \
        unavailable.exchange unavailable.waiting_requests unavailable.wait_seconds \
        busy cache_half_full calls_at_limit token_reused refused_by_upstream";
    each_seed(expected, |seed, reached| {
        let mut world = World::new(seed);
        (0..200).for_each(|_| world.step(reached));
        (0..300).for_each(|_| world.pass_time(reached));
        let worker = &world.site.proxy.worker;
        assert!(world.waiting.is_empty() && worker.is_idle(), "state was left behind");
    });
}
