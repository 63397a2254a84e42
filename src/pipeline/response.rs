//! What changes in a response on its way to the client.

use super::action::{OUTCOME_KEY, SUBJECT_KEY};
use super::host::Host;
use super::request::{OpenSession, Request};
use super::telemetry::{Counter, Telemetry};
use crate::base::budget::BufferBudget;
use crate::base::clock::{Clock, Now};
use crate::base::headers::{Edit, Headers};
use crate::base::limits::Limits;
use crate::mcp::Expected;
use crate::mcp::lists::ListFilter;
use crate::mcp::rewrite::{Lists, Rewriter, Rewrites};
use crate::mcp::session::{self, EventSealer};
use crate::policy::AuthContext;
use crate::reply::challenge::scopes_to_sign_in;
use crate::reply::repair::ForeignDenial;

/// Whatever cannot be told for a filter's or the proxy's own reply is taken for the upstream's.
pub(super) fn is_from_upstream(code_details: &[u8]) -> bool {
    code_details.is_empty() || code_details.starts_with(b"via_upstream")
}

/// A later instance of this filter has answered, and its answer is right as it stands.
pub(super) fn is_from_another_instance(host: &dyn Host) -> bool {
    host.filter_state(OUTCOME_KEY).is_some_and(|outcome| !matches!(outcome.as_slice(), b"allowed" | b"reported"))
}

pub(super) fn edits(
    request: &Request,
    host: &dyn Host,
    telemetry: &mut Telemetry,
    clock: &mut Clock,
) -> Vec<Edit<'static>> {
    let mut edits = request.origin.on_response();
    let Some(authentication) = &request.authentication else { return edits };
    if matches!(host.response_status(), Some(401 | 403)) && !is_from_another_instance(host) {
        let (headers, code_details) = (&host.response_headers(), &host.response_details());
        let asker @ AuthContext { resource, .. } = request.asker(clock.read(host.time_since_epoch()));
        // An earlier instance may have taken the token off.
        let had_token = request.scheme().is_some() || host.filter_state(SUBJECT_KEY).is_some();
        let denial = ForeignDenial {
            resource,
            scopes: &scopes_to_sign_in(resource, &request.requirements.needs(asker)),
            had_token,
            headers,
            code_details,
        };
        edits.extend(denial.edits());
        edits.extend(request.origin.on_denial(headers, is_from_upstream(code_details)));
        telemetry.count(Counter::Repaired);
    }
    if authentication.is_in_query {
        edits.extend(keep_from_shared_caches(&host.response_headers()));
    }
    if request.binds_sessions() {
        edits.extend(seal_session(request, &host.response_headers()));
    }
    edits
}

/// RFC 6750 section 2.3.
fn keep_from_shared_caches(headers: &Headers) -> Option<Edit<'static>> {
    let directives = headers.items("cache-control");
    let mut kept: Vec<&[u8]> =
        directives.filter(|one| !one.is_empty() && !one.eq_ignore_ascii_case(b"public")).collect();
    let is_private =
        kept.iter().any(|one| one.eq_ignore_ascii_case(b"private") || one.eq_ignore_ascii_case(b"no-store"));
    kept.insert(0, b"private");
    (!is_private).then(|| Edit::set("cache-control", kept.join(b", ".as_slice())))
}

fn seal_session(request: &Request, headers: &Headers) -> Option<Edit<'static>> {
    let id = headers.first(session::HEADER)?;
    // Servers repeat the id in every response, and it should not change in the middle of a session.
    let stays_anonymous = matches!(request.session(), OpenSession::Ownerless { id: opened, .. } if opened == id);
    let sealed = request.session_sealer()?.seal(id, request.caller().filter(|_| !stays_anonymous));
    Some(sealed.map_or(Edit::remove(session::HEADER), |sealed| Edit::set(session::HEADER, sealed)))
}

pub(super) fn rewriter(
    request: &Request,
    host: &dyn Host,
    (buffers, limits): (&BufferBudget, &Limits),
    clock: &mut Clock,
) -> Option<(Rewriter, Vec<Edit<'static>>)> {
    let rules = request.mcp_rules()?;
    let may_seal_events = matches!(request.session(), OpenSession::MayStartInStream | OpenSession::Ownerless { .. });
    // Of a request whose body was not read, or of a stream that resumes another, anything may come.
    let anything = request.target.mcp().endpoint;
    let unknown = Expected { list: anything, list_of_resources: anything, guarded_result: anything };
    let expected = request.body.expected.unwrap_or(unknown);
    let is_known = request.body.expected.is_some();
    let hides_resources = expected.list_of_resources && rules.hides_resources();
    let has_list = hides_resources || (expected.list && (rules.hide_forbidden || rules.security_schemes));
    let is_guarded = expected.guarded_result && rules.guards_cacheable_results();
    // A client that reuses a request's id can have some servers put a list into another request's response.
    let empties_resource_lists = is_known && !has_list && rules.hides_resources();
    if !(has_list || is_guarded || empties_resource_lists || may_seal_events) {
        return None;
    }
    let headers = host.response_headers();
    let has_content = headers.first(":status").is_some_and(|status| status.starts_with(b"2") && status != b"202");
    let is_events = headers.has_media_type("text/event-stream");
    if !has_content || !(is_known || is_events || headers.has_media_type("application/json")) {
        return None;
    }
    let mut rewrites = Rewrites { empties_resource_lists, keeps_from_shared_caches: is_guarded, ..Rewrites::default() };
    if has_list {
        // What may be no list at all is not worth an error to a caller from whom nothing is hidden.
        let mut could_refuse = || rules.could_refuse(request.asker(clock.read(host.time_since_epoch())));
        rewrites.lists = Some(Lists {
            hides: hides_resources || (rules.hide_forbidden && (is_known || could_refuse())),
            is_expected: is_known,
            id: request.body.id.clone(),
            lease: buffers.lease(request.owner()),
            most_bytes: limits.body_bytes,
        });
    }
    if is_events {
        rewrites.event_sealer = event_sealer(request);
    }
    let has_work = has_list || is_guarded || empties_resource_lists || rewrites.event_sealer.is_some();
    has_work.then(|| Rewriter::new(&headers, rewrites))
}

fn event_sealer(request: &Request) -> Option<EventSealer> {
    let sealer = request.session_sealer()?;
    match request.session() {
        OpenSession::MayStartInStream => EventSealer::for_endpoints(&sealer, request.caller()),
        OpenSession::Ownerless { id, .. } => EventSealer::for_event_ids(&sealer, id, request.caller()),
        OpenSession::None | OpenSession::Owned { .. } => None,
    }
}

pub(super) fn list_filter(request: &Request, now: Now, uri_bytes: usize) -> Option<ListFilter<'_>> {
    Some(ListFilter { target: &request.target, rules: request.mcp_rules()?, asker: request.asker(now), uri_bytes })
}
