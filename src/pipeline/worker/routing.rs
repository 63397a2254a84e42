//! Sorts a request by its host and path: it is a resource's, a well-known document's, or nobody's.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::headers::RequestHead;
use crate::config::Config;
use crate::pipeline::action::{Action, Flow, HeadEdits, Identity, Record};
use crate::pipeline::endpoints::metadata::WellKnown;
use crate::pipeline::endpoints::readiness;
use crate::pipeline::request::{FoundCredentials, Request};
use crate::pipeline::runtime::state::WorkerState;
use crate::pipeline::telemetry::{Outcome, Served};
use crate::policy::routing::virtual_hosts::canonical_host;
use crate::policy::{HostResources, Located, Permit, Resource};
use crate::reply::cors::{self, Origin};
use crate::reply::{Refusal, Reply};
use crate::sign_in::cookies::OwnCookies;

/// This is where routing sends a request.
#[allow(clippy::large_enum_variant, reason = "it is taken apart at once, and a box would cost every request")]
pub(super) enum Routed {
    /// It has the stages or a local endpoint to go through.
    ToResource(Request, FoundCredentials),
    /// Nothing more has to be checked.
    Settled(Action),
}

/// Gives the cookies that the upstream of a request outside every resource may neither read nor set.
pub(super) fn sign_in_cookies(head: &RequestHead, config: &Config) -> Option<Rc<OwnCookies>> {
    HostResources::of(&canonical_host(head.authority()), &config.policy.virtual_hosts).sign_in_cookies()
}

pub(super) fn route(head: &RequestHead, config: &Config, state: &WorkerState) -> Routed {
    let policy = &config.policy;
    let host_name = canonical_host(head.authority());
    if let Some(permit) = policy.public_host(&host_name) {
        return Routed::Settled(settled(Outcome::Allowed(permit.basis()), None, Flow::Forward(permit)));
    }

    let host = HostResources::of(&host_name, &policy.virtual_hosts);
    let (path, _) = head.target();
    if let Some(document) = WellKnown::at(path, host) {
        return Routed::Settled(serve_well_known(document, host, head, config, state));
    }

    let (target, endpoint) = match policy.locate(host, head) {
        Ok(Located::Inside(target)) => (target, None),
        Ok(Located::Endpoint(target, endpoint)) => (target, Some(endpoint)),
        Ok(Located::Outside(permit)) => {
            return Routed::Settled(forward_outside(Outcome::Allowed(permit.basis()), permit, head, config));
        }
        Err(cause) => return Routed::Settled(refuse_or_report(cause, head, config)),
    };
    let resource = target.resource();
    let is_stranger = endpoint.is_none() && Origin::is_stranger_to(head, resource, policy.virtual_hosts.ignores_host);
    let origin = if is_stranger { Origin::Foreign } else { Origin::of(head, resource) };
    let (request, credentials) = Request::new(target, endpoint, origin, host.sign_in_cookies(), head);
    Routed::ToResource(request, credentials)
}

/// Tells whether the request is for `readiness_path`. A probe names the proxy's address as its host, so any will do.
pub(super) fn is_for_readiness(head: &RequestHead, config: &Config) -> bool {
    config.readiness_path.as_ref().is_some_and(|path| path.as_bytes() == head.target().0)
}

#[inline(never)]
pub(super) fn serve_readiness(head: &RequestHead, config: &Config, state: &WorkerState, now: Moment) -> Action {
    match readiness::serve(head, config, state, now) {
        Ok(reply) => serve(Served::Readiness, None, reply),
        Err(cause) => refusal(cause),
    }
}

#[inline(never)]
fn serve_well_known(
    document: WellKnown<'_>,
    host: HostResources<'_>,
    head: &RequestHead,
    config: &Config,
    state: &WorkerState,
) -> Action {
    let resource = document.resource(host, head);
    // In a dry run, a document that the filter does not have is left to the upstream, and so is its preflight.
    let is_left_to_upstream = resource.is_err() && config.policy.dry_run().is_some();
    if head.is_preflight() && !is_left_to_upstream {
        return serve(Served::Preflight, None, cors::for_anyone(cors::preflight(head)));
    }
    let resource = match resource {
        Ok(resource) => resource,
        Err(cause) => return refuse_or_report(cause, head, config),
    };
    match document.serve(&resource, head, state) {
        Ok((served, reply)) => serve(served, Some(&resource), reply),
        Err(cause) => refusal(cause),
    }
}

/// Refuses a request that belongs to no resource, or only reports that if the whole config is a dry run.
#[inline(never)]
fn refuse_or_report(cause: Cause, head: &RequestHead, config: &Config) -> Action {
    match config.policy.dry_run() {
        Some(permit) => forward_outside(Outcome::Reported(cause), permit, head, config),
        None => refusal(cause),
    }
}

#[inline(never)]
fn forward_outside(outcome: Outcome, permit: Permit, head: &RequestHead, config: &Config) -> Action {
    Action { edits: Some(HeadEdits::for_outside(config, head)), ..settled(outcome, None, Flow::Forward(permit)) }
}

fn serve(served: Served, resource: Option<&Rc<Resource>>, reply: Reply) -> Action {
    settled(Outcome::Served(served), resource, Flow::reply(reply))
}

/// Makes a refusal that no resource stands behind, and that so has no challenge.
#[inline(never)]
pub(super) fn refusal(cause: Cause) -> Action {
    let reply = cors::for_anyone(Refusal { cause, request: None }.reply());
    settled(Outcome::Refused(cause), None, Flow::reply(reply))
}

#[inline(never)]
fn settled(outcome: Outcome, resource: Option<&Rc<Resource>>, flow: Flow) -> Action {
    let identity = resource.map(|resource| Identity::new(resource, None));
    Action { identity, record: Some(Record::new(outcome, resource)), ..flow.into() }
}
