//! Takes the events of a stream's response: its headers, its body and its trailers.

use super::Worker;
use super::streams::{OpenStream, ResourceStream};
use crate::base::cause::Cause;
use crate::mcp::rewrite::Rewriter;
use crate::pipeline::action::{Action, Flow, ResponseAction};
use crate::pipeline::host::{Host, StreamId};
use crate::pipeline::response::{self, ResponseHead};
use crate::pipeline::stream::Stream;

impl Worker {
    /// Takes a response's headers. They may be the upstream's, or a reply of the proxy's or of another filter's.
    pub fn response_head(&mut self, id: StreamId, ends_stream: bool, host: &dyn Host) -> ResponseAction {
        let head = ResponseHead::new(host);
        let inside = match self.streams.get_mut(id) {
            Some(OpenStream::Inside(inside)) if !inside.stream.is_answered() => inside,
            Some(OpenStream::Outside(_, Some(cookies))) => {
                return ResponseAction::Edit(cookies.remove_from_response(head.headers()));
            }
            _ => return ResponseAction::Edit(Vec::new()),
        };
        let ResourceStream { request, stream, .. } = inside;
        let mut edits = match &request.sign_in_cookies {
            Some(cookies) => cookies.remove_from_response(head.headers()),
            None => Vec::new(),
        };
        if request.is_dry_run() {
            return ResponseAction::Edit(edits);
        }

        if refuses_our_credentials(stream, host) {
            stream.findings.upstream_headers.note_refusal();
            return self.replace_response(id, Cause::UpstreamCredentials, host);
        }
        if let Some(cause) = early_response(stream, host) {
            return self.replace_response(id, cause, host);
        }
        // Somebody other than the upstream has answered, so the request will never go on.
        if stream.is_waiting() || stream.holds_body() {
            stream.abandon(id, &mut self.state);
        }

        let findings = &stream.findings;
        response::add_header_edits(&mut edits, request, findings, &head, &mut self.state.telemetry, &mut self.clock);
        if let Some(cause) = response::later_rate_limit(request, findings, &head, ends_stream) {
            let now = self.clock.read(host.time_since_epoch());
            return ResponseAction::Replace(None, findings.refusal(cause, request, now));
        }
        if !ends_stream
            && let Some((rewriter, its_edits)) =
                response::rewriter(request, findings, &head, &self.state.buffers, &self.config.limits, &mut self.clock)
        {
            inside.rewriter = Some(Box::new(rewriter));
            edits.extend(its_edits);
        }

        inside.needs_claims = inside.rewriter.is_some() || inside.revalidation.is_some() || stream.reads_body();
        if let Some(revalidation) = &mut inside.revalidation {
            revalidation.on_response(findings.summary(), host);
        }
        ResponseAction::Edit(edits)
    }

    #[inline(never)]
    fn replace_response(&mut self, id: StreamId, cause: Cause, host: &dyn Host) -> ResponseAction {
        match self.with_stream(id, host, |stream, cx| stream.refuse(cause, cx)) {
            Action { record, flow: Flow::Reply(reply), .. } => ResponseAction::Replace(record, *reply),
            _ => ResponseAction::Edit(Vec::new()),
        }
    }

    /// Gives what to send in place of this chunk of a response, or `None` if it passes as it is.
    pub fn response_body(&mut self, id: StreamId, size: usize, is_last: bool, host: &dyn Host) -> Option<Vec<u8>> {
        let inside = self.streams.inside_mut(id)?;
        let rewriter = inside.rewriter.as_mut()?;
        let now = self.clock.read(host.time_since_epoch());
        let filter = response::list_filter(&inside.request, &inside.stream.findings, &self.config.limits, now)?;
        let chunk = rewriter.feed(host.response_body(size), is_last, &filter);
        for failure in rewriter.take_failures() {
            self.state.telemetry.note_rewrite_failure(failure, inside.request.resource(), now.moment);
        }
        Some(chunk)
    }

    /// Tells whether trailers have ended the response while part of it was still here, with no chunk left to carry it.
    pub fn response_is_cut_short(&self, id: StreamId) -> bool {
        self.streams.inside(id).is_some_and(|inside| inside.rewriter.as_deref().is_some_and(Rewriter::holds_bytes))
    }
}

/// Tells whether the upstream has answered 401 to credentials that the filter gave it. The client must not get that
/// 401, because it would sign in again for nothing.
fn refuses_our_credentials(stream: &Stream, host: &dyn Host) -> bool {
    stream.findings.upstream_headers.has_authorization()
        && host.response_status() == Some(401)
        && response::is_from_upstream(&host.response_details())
}

/// Gives the cause for refusing a request that the upstream has answered before its body was checked. Such a response
/// cannot wait for the check: once it is complete, Envoy delivers no more of the request.
fn early_response(stream: &Stream, host: &dyn Host) -> Option<Cause> {
    if !stream.holds_body()
        || !response::is_from_upstream(&host.response_details())
        || response::is_from_another_instance(host)
    {
        return None;
    }
    if let Some(cause) = stream.findings.announced_refusal {
        return Some(cause);
    }
    if stream.findings.caller.is_none() {
        return Some(Cause::NoToken);
    }
    Some(Cause::EarlyResponse(host.response_status().unwrap_or_default()))
}
