//! Sorts a request by host and path: a resource's, a well-known document's, or nobody's.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::config::Config;
use crate::pipeline::action::{Action, Flow, Identity, Record};
use crate::pipeline::edits::HeadEdits;
use crate::pipeline::endpoints::metadata::Document;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::request::Request;
use crate::pipeline::runtime::state::WorkerState;
use crate::policy::routing::virtual_hosts::canonical_host;
use crate::policy::{HostResources, Located, Permit, Resource};
use crate::reply::cors::{self, Origin};
use crate::reply::{Refusal, Reply};

#[allow(clippy::large_enum_variant, reason = "it is taken apart at once, and a box would cost every request")]
pub enum Routed {
    /// It has stages or a local endpoint to go through.
    ToResource(Request),
    Decided(Action),
}

pub fn route(head: &RequestHead, config: &Config, state: &WorkerState) -> Routed {
    let (policy, name) = (&config.policy, canonical_host(head.authority()));
    if let Some(permit) = policy.public_host(&name) {
        return forward(Outcome::Allowed(permit.basis()), permit, None);
    }
    let host = HostResources::of(&name, &policy.virtual_hosts);
    let without_identity = || Some(HeadEdits::for_outside(config, head));
    let report = |cause, permit| forward(Outcome::Reported(cause), permit, without_identity());
    if let Some(document) = Document::at(head.target().0, host) {
        return match (document.resource(host, head), policy.dry_run()) {
            (Err(cause), Some(permit)) => report(cause, permit),
            _ if head.is_preflight() => serve(Served::Preflight, None, cors::for_anyone(cors::preflight(head))),
            (Err(cause), None) => refuse(cause),
            (Ok(resource), _) => match document.serve(&resource, head, state) {
                Ok((served, reply)) => serve(served, Some(&resource), reply),
                Err(cause) => refuse(cause),
            },
        };
    }
    match policy.locate(host, head) {
        Ok(Located::Endpoint(target, endpoint)) => Routed::ToResource(Request::new(target, Some(endpoint), head)),
        Ok(Located::Inside(target)) => {
            let mut request = Request::new(target, None, head);
            if Origin::is_stranger_to(head, request.resource(), policy.virtual_hosts.ignores_host) {
                request.origin = Origin::Foreign;
            }
            Routed::ToResource(request)
        }
        Ok(Located::Outside(permit)) => forward(Outcome::Allowed(permit.basis()), permit, without_identity()),
        Err(cause) => policy.dry_run().map_or_else(|| refuse(cause), |permit| report(cause, permit)),
    }
}

fn decided(outcome: Outcome, resource: Option<&Rc<Resource>>, flow: Flow) -> Action {
    let identity = resource.map(|resource| Identity { resource: Rc::clone(resource), caller: None });
    Action { identity, record: Some(Record::bare(outcome, resource)), ..flow.into() }
}

fn forward(outcome: Outcome, permit: Permit, edits: Option<HeadEdits>) -> Routed {
    Routed::Decided(Action { edits, ..decided(outcome, None, Flow::Forward(permit)) })
}

fn serve(served: Served, resource: Option<&Rc<Resource>>, reply: Reply) -> Routed {
    Routed::Decided(decided(Outcome::Served(served), resource, Flow::Reply(reply)))
}

fn refuse(cause: Cause) -> Routed {
    Routed::Decided(refusal(cause))
}

/// A refusal that no resource stands behind.
pub fn refusal(cause: Cause) -> Action {
    let reply = cors::for_anyone(Refusal { cause, request: None }.reply());
    decided(Outcome::Refused(cause), None, Flow::Reply(reply))
}
