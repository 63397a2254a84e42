//! Decides the requests of a caller who is known by claims alone. Nothing is sent anywhere.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::Host;
use oauth_resource_filter::policy::Resource;

use super::caller::SimulatedCaller;
use super::driver::{IdleWorker, Simulation, SimulationResult};
use super::host::{StandIn, now};
use super::issuer::{IssuerDirectory, StandInIssuers};
use super::key;
use super::request::SimulatedRequest;
use crate::input::Source;
use crate::load;
use crate::outcome::Misuse;
use crate::token::GivenToken;

/// These keys of an `issuers` entry say how a token must be signed, which a made-up token cannot follow.
const SIGNATURE_KEYS: [&str; 4] = ["jwks", "jwks_uri", "algorithms", "token_types"];

/// Looks up the secrets that a config names.
type SecretLookup = Box<dyn Fn(&str) -> Option<String>>;

/// Runs requests against a config whose issuers are replaced by a stand-in.
pub struct Offline {
    source: Source,
    lookup: SecretLookup,
    /// One worker takes request after request, since a new one costs a compilation of the whole config. What a
    /// request uses up, such as a rate limit, is in its host's shared data and does not reach the next.
    worker: Option<IdleWorker>,
    directory: IssuerDirectory,
    tokens_made: u64,
    /// The worker's clock stood here when the last request ended.
    latest_time: Duration,
}

impl Offline {
    /// Takes a config that is known to compile.
    pub fn new(source: &Source, lookup: impl Fn(&str) -> Option<String> + 'static) -> Self {
        Self {
            source: source.with_document(without_signature_keys(&source.document)),
            lookup: Box::new(lookup),
            worker: None,
            directory: IssuerDirectory::default(),
            tokens_made: 0,
            latest_time: Duration::ZERO,
        }
    }

    /// Returns the resource that a request belongs to, with the values of a template filled in.
    pub fn resource_of(&mut self, request: &SimulatedRequest) -> Result<Option<Rc<Resource>>, Misuse> {
        self.resource_at(request, now())
    }

    fn resource_at(&mut self, request: &SimulatedRequest, time: Duration) -> Result<Option<Rc<Resource>>, Misuse> {
        let host = StandIn::new(time, &request.body, None)?;
        let (ending, _) = self.send(request, None, 1, &host)?;
        Ok(ending.record.resource)
    }

    /// Sends the request `times` times, with a token of these claims if there are any. Returns what became of the last
    /// one, and the token.
    pub fn send(
        &mut self,
        request: &SimulatedRequest,
        claims: Option<&Json>,
        times: u32,
        host: &StandIn<'_>,
    ) -> Result<(SimulationResult, Option<GivenToken>), Misuse> {
        // The host catches up with any wait of an earlier request, because the worker's clock must not go back.
        host.advance(self.latest_time.saturating_sub(host.time_since_epoch()));

        let mut resource = None;
        let mut caller = None;
        if let Some(claims) = claims {
            resource = self.resource_at(request, host.time_since_epoch())?;
            self.tokens_made += 1;
            caller = Some(SimulatedCaller::new(claims, resource.as_deref(), host.time_since_epoch(), self.tokens_made));
        }

        // The resource's issuers are added after the config's, so that they win a URL which both have.
        let worker = self.take_worker(host)?;
        if let Some(resource) = resource {
            self.directory.add(&resource.issuers);
        }
        let token_claims = caller.as_ref().map(|caller| caller.claims.clone());
        let issuers = StandInIssuers { directory: &self.directory, claims: token_claims };

        let mut simulation = Simulation::with_worker(worker, host, &issuers);
        let mut send_once = |number| match &caller {
            Some(caller) => simulation.run(&caller.authorize(request, number)),
            None => simulation.run(request),
        };
        for number in 1..times {
            send_once(number)?;
        }
        let ending = send_once(times)?;

        self.worker = Some(simulation.into_worker());
        self.latest_time = host.time_since_epoch();
        Ok((ending, caller.map(|caller| caller.token)))
    }

    /// Has the next request go to a worker that has served no other.
    pub fn forget_worker(&mut self) {
        self.worker = None;
    }

    fn take_worker(&mut self, host: &StandIn<'_>) -> Result<IdleWorker, Misuse> {
        if let Some(worker) = self.worker.take() {
            return Ok(worker);
        }
        let mut config = self.compile()?;
        if let Some(document) = with_keys_for_userinfo(&self.source.document, &config) {
            self.source = self.source.with_document(document);
            config = self.compile()?;
        }
        self.directory.add(&config.issuers);
        Ok(IdleWorker::new(config, host))
    }

    /// Compiles the config anew, because each worker owns its config.
    fn compile(&self) -> Result<Config, Misuse> {
        match load::compile(&self.source, &self.lookup) {
            Ok(compiled) => Ok(compiled.config),
            Err(errors) => {
                let lines: Vec<_> = errors.iter().map(|error| error.line("config")).collect();
                Err(Misuse(format!("the config does not work with a stand-in for its issuers: {}", lines.join("; "))))
            }
        }
    }
}

/// Copies a config, and leaves `SIGNATURE_KEYS` out of each `issuers` entry.
fn without_signature_keys(document: &Json) -> Json {
    let mut issuers = Vec::new();
    for issuer in load::listed(document, "issuers") {
        let mut settings = issuer.members().unwrap_or_default().to_vec();
        settings.retain(|(key, _)| !SIGNATURE_KEYS.contains(&key.as_str()));
        issuers.push(Json::Object(settings));
    }
    with_member(document, "issuers", Json::List(issuers))
}

/// Gives the stand-in's key to each issuer that has no keys fetched because only its userinfo endpoint is used. The
/// given claims then stand for that endpoint's answer. Returns `None` if there is no such issuer.
fn with_keys_for_userinfo(document: &Json, config: &Config) -> Option<Json> {
    let mut issuers = load::listed(document, "issuers").to_vec();
    let mut keyless = BTreeSet::new();
    for resource in config.resources.iter().filter(|resource| resource.sign_in.is_some()) {
        keyless
            .extend(resource.issuers.iter().filter(|issuer| !issuer.checks_tokens).map(|issuer| issuer.url.as_str()));
    }
    if keyless.is_empty() {
        return None;
    }

    for url in keyless {
        let entry = issuers.extract_if(.., |entry| entry.text_at("issuer") == Some(url)).next();
        let entry = entry.unwrap_or_else(|| Json::object([("issuer", url.into())]));
        issuers.push(with_member(&entry, "jwks", Json::object([("keys", Json::List(vec![key::jwk()]))])));
    }
    Some(with_member(document, "issuers", Json::List(issuers)))
}

fn with_member(object: &Json, name: &str, value: Json) -> Json {
    let mut members = object.members().unwrap_or_default().to_vec();
    members.retain(|(key, _)| key != name);
    members.push((name.to_owned(), value));
    Json::Object(members)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use oauth_resource_filter::pipeline::Outcome;

    use super::*;
    use crate::input;

    thread_local!(static LOOKUPS: Cell<usize> = const { Cell::new(0) });

    /// Each compilation looks the config's one variable up.
    fn counted_lookup(_name: &str) -> Option<String> {
        LOOKUPS.set(LOOKUPS.get() + 1);
        None
    }

    #[test]
    fn more_requests_take_no_more_compilations() {
        let config = b"resources: [{resource: 'https://a.example/mcp', authorization_servers: 'https://b.example', \
                       mcp: {session_secrets: {env: SECRET}}}]";
        let sources = input::sources(config).unwrap();
        let mut offline = Offline::new(sources.first().unwrap(), counted_lookup);
        let request = SimulatedRequest::new("https://a.example/mcp", None, Vec::new(), None).unwrap();
        let claims = Json::object([("sub", "alice".into())]);
        for _ in 0..20 {
            let host = StandIn::new(now(), &request.body, None).unwrap();
            let (ending, _) = offline.send(&request, Some(&claims), 1, &host).unwrap();
            assert!(matches!(ending.record.outcome, Outcome::Allowed(_)));
        }
        assert_eq!(LOOKUPS.get(), 1);
    }
}
