//! A config's verdict on a caller who is known by claims alone. Nothing is sent anywhere.

use std::rc::Rc;
use std::time::Duration;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::Host;
use oauth_resource_filter::policy::Resource;

use super::caller::Caller;
use super::driver::{Ending, IdleWorker, Simulation};
use super::host::{StandIn, now};
use super::issuer::{IssuerDirectory, StandInIssuers};
use super::request::Request;
use crate::input::Source;
use crate::load;
use crate::outcome::Misuse;
use crate::token::Token;

/// The keys of an `issuers` entry that say how a token must be signed, which a made-up one cannot follow.
const OF_SIGNATURES: [&str; 4] = ["jwks", "jwks_uri", "algorithms", "token_types"];

pub struct Offline {
    source: Source,
    variable: fn(&str) -> Option<String>,
    /// One worker takes request after request, since a new one costs a compilation of the whole config. What a
    /// request uses up, such as a rate limit, is in its host's shared data and does not reach the next.
    worker: Option<IdleWorker>,
    directory: IssuerDirectory,
    tokens_made: u64,
    latest_time: Duration,
}

impl Offline {
    /// `source` has no mistake.
    pub fn new(source: &Source, variable: fn(&str) -> Option<String>) -> Self {
        let trusting = |entry: &Json| {
            let members = entry.members().unwrap_or_default().iter();
            Json::Object(members.filter(|(key, _)| !OF_SIGNATURES.contains(&key.as_str())).cloned().collect())
        };
        let member = |(key, value): &(String, Json)| match key.as_str() {
            "issuers" => (key.clone(), Json::List(load::listed(&source.document, key).iter().map(trusting).collect())),
            _ => (key.clone(), value.clone()),
        };
        let document = Json::Object(source.document.members().unwrap_or_default().iter().map(member).collect());
        let source = source.with_document(document);
        Self {
            source,
            variable,
            worker: None,
            directory: IssuerDirectory::default(),
            tokens_made: 0,
            latest_time: Duration::ZERO,
        }
    }

    /// With the values of a template filled in.
    pub fn resource_of(&mut self, request: &Request) -> Result<Option<Rc<Resource>>, Misuse> {
        self.resource_at(request, now())
    }

    fn resource_at(&mut self, request: &Request, time: Duration) -> Result<Option<Rc<Resource>>, Misuse> {
        let host = StandIn::new(time, &request.body, None)?;
        Ok(self.send(request, None, 1, &host)?.0.record.resource)
    }

    /// Sends the request so many times. Returns what became of the last, and the token that was made.
    pub fn send(
        &mut self,
        request: &Request,
        claims: Option<&Json>,
        times: u32,
        host: &StandIn<'_>,
    ) -> Result<(Ending, Option<Token>), Misuse> {
        // The worker's clock must not go back, and an earlier request may have waited.
        host.advance(self.latest_time.saturating_sub(host.time_since_epoch()));
        let mut resource = None;
        let mut caller = None;
        if let Some(claims) = claims {
            resource = self.resource_at(request, host.time_since_epoch())?;
            self.tokens_made += 1;
            caller = Some(Caller::new(claims, resource.as_deref(), host.time_since_epoch(), self.tokens_made));
        }
        let worker = self.take_worker(host)?;
        if let Some(resource) = resource {
            self.directory.add(&resource.issuers);
        }
        let issuers =
            StandInIssuers { directory: &self.directory, claims: caller.as_ref().map(|caller| caller.claims.clone()) };
        let mut simulation = Simulation::with_worker(worker, host, &issuers);
        let mut send = |number| match &caller {
            Some(caller) => simulation.run(&caller.sends(request, number)),
            None => simulation.run(request),
        };
        (1..times).try_for_each(|number| send(number).map(drop))?;
        let ending = send(times)?;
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
        let config = self.config()?;
        self.directory.add(&config.issuers);
        Ok(IdleWorker::new(config, host))
    }

    /// A worker takes its config for itself.
    fn config(&self) -> Result<Config, Misuse> {
        let compiled = load::compile(&self.source, self.variable).map_err(|mistakes| {
            let lines: Vec<_> = mistakes.iter().map(|mistake| mistake.line("config")).collect();
            Misuse(format!("the config does not work with a stand-in for its issuers: {}", lines.join("; ")))
        });
        Ok(compiled?.config)
    }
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
        let request = Request::new("https://a.example/mcp", None, Vec::new(), None).unwrap();
        let claims = Json::object([("sub", "alice".into())]);
        for _ in 0..20 {
            let host = StandIn::new(now(), &request.body, None).unwrap();
            let (ending, _) = offline.send(&request, Some(&claims), 1, &host).unwrap();
            assert!(matches!(ending.record.outcome, Outcome::Allowed(_)));
        }
        assert_eq!(LOOKUPS.get(), 1);
    }
}
