//! Takes the events of a stream's request: its headers, its body and its trailers.

use std::rc::Rc;

use super::Worker;
use super::routing::{self, Routed};
use super::streams::{OpenStream, ResourceStream};
use crate::base::cause::Cause;
use crate::base::headers::{Headers, RequestHead};
use crate::pipeline::action::{Action, Flow, HeadEdits};
use crate::pipeline::end_streams::{StreamRevalidation, StreamRevocation};
use crate::pipeline::host::{BodyEvent, Host, StreamId};
use crate::pipeline::request::{FoundCredentials, Request};
use crate::pipeline::stages::Matched;
use crate::pipeline::stream::Stream;
use crate::pipeline::trace::Trace;
use crate::policy::Basis;
use crate::reply::grpc;

impl Worker {
    /// Takes a request's headers. Every request starts here.
    pub fn request_head(&mut self, id: StreamId, head: Rc<RequestHead>, host: &dyn Host) -> Action {
        self.has_new_requests = true;
        // A request may be the only sign that the proxy has put a replaced config back in service.
        if self.state.revocations.publisher.is_in_doubt() {
            let now = self.now(host);
            self.state.revocations.publisher.on_request(&self.config, host, now);
        }
        if routing::is_for_readiness(&head, &self.config) {
            let now = self.now(host);
            let action = routing::serve_readiness(&head, &self.config, &self.state, now.moment);
            return self.settle_by_routing(id, action, &head, host);
        }
        match routing::route(&head, &self.config, &self.state) {
            Routed::ToResource(request, credentials) => self.start_stages(id, request, credentials, head, host),
            Routed::Settled(action) => self.settle_by_routing(id, action, &head, host),
        }
    }

    fn start_stages(
        &mut self,
        id: StreamId,
        request: Request,
        credentials: FoundCredentials,
        head: Rc<RequestHead>,
        host: &dyn Host,
    ) -> Action {
        let revalidation = match &credentials {
            Ok(Some(credentials)) => StreamRevalidation::new(&request, &credentials.token, &head, || self.now(host)),
            _ => None,
        };
        let inside = ResourceStream {
            request,
            stream: Stream::default(),
            rewriter: None,
            revalidation,
            revocation: StreamRevocation::default(),
            needs_claims: true,
        };
        self.streams.insert(id, OpenStream::Inside(inside));

        self.with_stream(id, host, |stream, cx| {
            cx.trace(Trace::ResourceFound(cx.request.resource()));
            for rule in cx.request.requirements.rules() {
                cx.trace(Trace::RuleApplies(rule));
            }
            stream.on_head(Matched { head, credentials }, cx)
        })
    }

    /// Finishes the action for a request that needs no stage: one for metadata, or one that belongs to no resource.
    #[inline(never)]
    fn settle_by_routing(&mut self, id: StreamId, mut action: Action, head: &RequestHead, host: &dyn Host) -> Action {
        match action.flow {
            Flow::Forward(permit) => {
                let cookies = routing::sign_in_cookies(head, &self.config);
                if let Some(cookies) = &cookies {
                    action.edits.get_or_insert_default().remove_cookies(cookies, head);
                }
                self.streams.insert(id, OpenStream::Outside(permit, cookies));
            }
            Flow::Reply(reply) => {
                action.edits = HeadEdits::without_query(head);
                action.flow = Flow::reply(if grpc::is_request(head) { grpc::translate(*reply) } else { *reply });
            }
            Flow::ForwardWithoutBody(_) | Flow::Pause | Flow::Reset => {}
        }
        let now = self.now(host);
        self.report(&mut action, now);
        action
    }

    /// Takes a chunk of a request's body, or the news that trailers end it.
    pub fn request_body(&mut self, id: StreamId, event: BodyEvent, host: &dyn Host) -> Action {
        let permit = match self.streams.get_mut(id) {
            Some(OpenStream::Outside(permit, _)) => Some(*permit),
            Some(OpenStream::Inside(inside)) => inside.stream.passes(event),
            None => None,
        };
        let Some(permit) = permit else {
            return self.with_stream(id, host, |stream, cx| stream.on_body(event, cx));
        };

        // The headers passed as those of a public request without a body, and now a body has come after all.
        if event.has_bytes() && permit.basis() == Basis::PublicWithoutBody {
            self.close(id);
            let now = self.now(host);
            let mut refusal = routing::refusal(Cause::PublicPath);
            self.report(&mut refusal, now);
            return refusal;
        }
        Flow::Forward(permit).into()
    }

    /// Tells whether the proxy is to keep the body back for as long as the headers are paused. Only a local endpoint
    /// takes its body meanwhile, and under `hold_headers` a request whose body may have to be checked.
    pub fn withholds_body(&self, id: StreamId) -> bool {
        self.streams.inside(id).is_none_or(|inside| !inside.stream.takes_body_first())
    }

    /// Says what to remove from a request's trailers, which some backends merge with its headers.
    pub fn trailer_edits(&self, id: StreamId, trailers: &Headers) -> HeadEdits {
        match self.streams.get(id) {
            Some(OpenStream::Inside(inside)) => HeadEdits::for_trailers(&self.config, &inside.request, trailers),
            Some(OpenStream::Outside(permit, _)) if permit.basis() == Basis::PublicHost => HeadEdits::default(),
            _ => HeadEdits::against_forgery(&self.config, trailers),
        }
    }
}
