//! The events of a stream's response.

use super::{Entry, Inside, Worker};
use crate::base::cause::Cause;
use crate::mcp::rewrite::Rewriter;
use crate::pipeline::action::{Action, Flow, ResponseAction};
use crate::pipeline::host::{Host, StreamId};
use crate::pipeline::response;

impl Worker {
    pub fn response_head(&mut self, id: StreamId, ends_stream: bool, host: &dyn Host) -> ResponseAction {
        let untouched = ResponseAction::Edit(Vec::new());
        let Some(Entry::Inside(inside)) = self.entries.get_mut(&id) else { return untouched };
        let Inside { request, stream, rewriter, watch, .. } = inside.as_mut();
        if stream.is_answered() || request.is_dry_run() {
            return untouched;
        }
        let sent_authorization = request.upstream_headers().iter().any(|(name, _)| *name == "authorization");
        if sent_authorization
            && host.response_status() == Some(401)
            && response::is_from_upstream(&host.response_details())
        {
            request.credentials.exchanged.iter().for_each(|token| token.reused_until.set(0.0));
            return self.replace_response(id, Cause::UpstreamCredentials, host);
        }
        // Waiting is no option: once a response is complete, Envoy delivers no more of the request.
        if stream.holds_body()
            && response::is_from_upstream(&host.response_details())
            && !response::is_from_another_instance(host)
        {
            let status = host.response_status().unwrap_or_default();
            let early = if request.caller().is_some() { Cause::EarlyResponse(status) } else { Cause::NoToken };
            let cause = request.announced_refusal.unwrap_or(early);
            return self.replace_response(id, cause, host);
        }
        if stream.is_waiting() || stream.holds_body() {
            stream.abandon(id, &mut self.state);
        }
        let mut edits = response::edits(request, host, &mut self.state.telemetry, &mut self.clock);
        if !ends_stream
            && let Some((needed, more)) =
                response::rewriter(request, host, (&self.state.buffers, &self.config.limits), &mut self.clock)
        {
            *rewriter = Some(needed);
            edits.extend(more);
        }
        match watch {
            Some(watch) => watch.on_response(request, host),
            None if rewriter.is_none() && !ends_stream && !stream.reads_body() => inside.forget_claims(),
            None => {}
        }
        ResponseAction::Edit(edits)
    }

    fn replace_response(&mut self, id: StreamId, cause: Cause, host: &dyn Host) -> ResponseAction {
        match self.with_stream(id, host, |stream, cx| stream.refuse(cause, cx)) {
            Action { record: Some(record), flow: Flow::Reply(reply), .. } => ResponseAction::Replace(record, reply),
            _ => ResponseAction::Edit(Vec::new()),
        }
    }

    /// What to send in place of this chunk, if it is to change.
    pub fn response_body(&mut self, id: StreamId, size: usize, is_last: bool, host: &dyn Host) -> Option<Vec<u8>> {
        let Some(Entry::Inside(inside)) = self.entries.get_mut(&id) else { return None };
        let rewriter = inside.rewriter.as_mut()?;
        let now = self.clock.read(host.time_since_epoch());
        let filter = response::list_filter(&inside.request, now, self.config.limits.uri_bytes)?;
        let chunk = rewriter.feed(host.response_body(size), is_last, &filter);
        for failure in rewriter.take_failures() {
            self.state.telemetry.note_failure(failure, inside.request.resource(), now.moment);
        }
        Some(chunk)
    }

    /// Whether trailers have ended the response while part of it was still here, with no chunk left to carry it.
    pub fn response_is_cut_short(&self, id: StreamId) -> bool {
        self.inside(id).is_some_and(|inside| inside.rewriter.as_ref().is_some_and(Rewriter::holds_bytes))
    }
}
