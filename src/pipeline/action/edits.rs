//! Works out what changes in a request's headers on its way to the upstream.

use std::rc::Rc;

use super::other_targets;
use crate::base::headers::{Edit, Headers, RequestHead, same_to_backends};
use crate::config::Config;
use crate::mcp::method::Method;
use crate::mcp::{CheckedHeaders, mirror, session};
use crate::pipeline::findings::{Findings, OpenSession};
use crate::pipeline::request::{Presented, Request};
use crate::pipeline::upstream::UpstreamHeaders;
use crate::policy::rules::mcp_rules::McpRules;
use crate::policy::{Mode, Resource};
use crate::sign_in::cookies::OwnCookies;
use crate::token::{Caller, IdentityValues, Token, without_query_token};
use crate::upstream::Upstream;

/// These are the edits to one request's headers or trailers. The usual request only loses its token and gains an
/// identity, and for that nothing is allocated.
#[derive(Default)]
pub struct HeadEdits {
    drops_authorization: bool,
    others: Vec<Edit<'static>>,
    identity: Option<Rc<IdentityValues>>,
    /// These are the upstream's credentials. They are kept apart, so that `explain` can leave their values out.
    secrets: Option<Box<UpstreamHeaders>>,
    /// A header has to be removed whose name is not UTF-8, which the SDK cannot do. The request must not go on.
    pub is_incomplete: bool,
}

impl HeadEdits {
    /// Removes what a client has sent under the name of an identity header, in headers or in trailers.
    pub fn against_forgery(config: &Config, sent: &Headers) -> Self {
        let mut edits = Self::default();
        edits.remove_in_any_variant(&config.identity_names, sent);
        edits
    }

    /// Makes the edits for a request that belongs to no resource.
    pub fn for_outside(config: &Config, head: &RequestHead) -> Self {
        let mut edits = Self::against_forgery(config, &head.headers);
        if config.policy.enforces {
            edits.remove_other_targets(config, head, None);
        }
        edits
    }

    /// Takes the query off a request that the filter answers. Access logs record it, and it may hold a token or a code.
    #[inline(never)]
    pub fn without_query(head: &RequestHead) -> Option<Self> {
        let (path, query) = head.target();
        Self::for_access_log(head, if query.is_some() { Some(path.to_vec()) } else { None })
    }

    /// Takes the token out of the query of a request that waits. Its client may leave before anything else is edited,
    /// and the access log would then record the token.
    #[inline(never)]
    pub fn without_query_token(head: &RequestHead) -> Option<Self> {
        Self::for_access_log(head, without_query_token(head))
    }

    fn for_access_log(head: &RequestHead, new_target: Option<Vec<u8>>) -> Option<Self> {
        let mut edits = Self::default();
        if let Some(target) = new_target {
            edits.others.push(Edit::set(":path", target));
        }
        // Envoy's default format logs this header in place of the path, so it goes too.
        if head.headers.first(other_targets::ORIGINAL_PATH).is_some() {
            edits.others.push(Edit::remove(other_targets::ORIGINAL_PATH));
        }
        if edits.others.is_empty() { None } else { Some(edits) }
    }

    /// Makes the edits for the trailers of a request that belongs to a resource.
    pub(in crate::pipeline) fn for_trailers(config: &Config, request: &Request, sent: &Headers) -> Self {
        let mut edits = Self::against_forgery(config, sent);
        // MCP's own headers are checked only as headers, so they must not reach the server as trailers.
        if request.mcp_rules().is_some() && !request.is_dry_run() {
            let checked = [session::HEADER, session::LAST_EVENT_ID, mirror::METHOD_HEADER, mirror::NAME_HEADER];
            edits.remove_in_any_variant(&checked, sent);
        }
        if let Some(upstream) = &request.resource().upstream {
            edits.remove_upstream_names(upstream, sent);
        }
        edits
    }

    /// Makes the edits for the headers of a request that goes to its resource's upstream. `token` is the caller's.
    pub(in crate::pipeline) fn for_request(
        config: &Config,
        request: &Request,
        findings: &Findings,
        identity: Option<Rc<IdentityValues>>,
        token: Option<&Token>,
        head: &RequestHead,
    ) -> Self {
        let resource = request.resource();
        let mut edits = Self::against_forgery(config, &head.headers);
        edits.identity = identity;
        if let Some(cookies) = &request.sign_in_cookies {
            edits.remove_cookies(cookies, head);
        }
        if resource.mode != Mode::Enforce {
            return edits;
        }

        if request.is_protected() {
            edits.edit_credentials(request, findings.caller(), token, head);
        }
        if resource.sessions.are_bound() {
            edits.unseal_session(&findings.session, head);
        }
        if let Some(rules) = request.mcp_rules() {
            edits.edit_for_mcp_rules(rules, findings, head);
        }
        edits.remove_other_targets(config, head, Some(resource));
        // A preflight needs no token, so a `_method` in its query must not turn it into the request that it asks about.
        if head.is_preflight() && head.methods_in_query().next().is_some() {
            let (path, _) = head.target();
            edits.others.push(Edit::set(":path", path));
        }
        if let Some(upstream) = &resource.upstream {
            edits.remove_upstream_names(upstream, &head.headers);
            edits.secrets = Some(Box::new(findings.upstream_headers.clone()));
        }
        edits
    }

    /// Takes the cookies of sign-ins off the request, so that no upstream can act as the user's browser.
    #[inline(never)]
    pub(in crate::pipeline) fn remove_cookies(&mut self, cookies: &OwnCookies, head: &RequestHead) {
        self.others.extend(cookies.remove_from_request(&head.headers));
    }

    /// Removes the client's own `Mcp-Method` and `Mcp-Name`.
    #[inline(never)]
    pub(in crate::pipeline) fn remove_method_and_name(&mut self, head: &RequestHead) {
        self.remove_in_any_variant(&[mirror::METHOD_HEADER, mirror::NAME_HEADER], &head.headers);
    }

    /// Adds the headers that say what a checked body asks for. The client's own have been removed by then.
    #[inline(never)]
    pub(in crate::pipeline) fn add_checked_headers(&mut self, CheckedHeaders { method, name }: CheckedHeaders) {
        self.others.push(Edit::Add(mirror::METHOD_HEADER, method.into_bytes().into()));
        if let Some(name) = name {
            self.others.push(Edit::Add(mirror::NAME_HEADER, name.into_bytes().into()));
        }
    }

    /// Takes the caller's token off the request, or under `forward_token` puts it where the upstream expects it.
    fn edit_credentials(
        &mut self,
        request: &Request,
        caller: Option<&Caller>,
        token: Option<&Token>,
        head: &RequestHead,
    ) {
        // Even under `forward_token`, credentials that have not been checked go, so that the upstream cannot believe
        // them.
        let forwards_token = request.resource().forward_token && caller.is_some();
        if !forwards_token {
            self.drops_authorization = head.headers.first("authorization").is_some();
            if head.headers.first("dpop").is_some() {
                self.others.push(Edit::remove("dpop"));
            }
        }
        if let Some(target) = without_query_token(head) {
            self.others.push(Edit::set(":path", target));
        }

        // The header is left as it is, unless the issuer's token came inside a seal or in the query.
        if forwards_token
            && let (Some(caller), Some(token)) = (caller, token)
            && (caller.seal.is_some() || request.presented == Presented::InQuery)
        {
            self.others.push(Edit::set("authorization", [b"Bearer ", &*caller.issuers_token(token)].concat()));
        }
    }

    /// Replaces the sealed ids that the client has sent with those that the upstream knows.
    #[inline(never)]
    fn unseal_session(&mut self, session: &OpenSession, head: &RequestHead) {
        // The header goes even where no session was opened. A sealed id shows the upstream's own id, so a client
        // could otherwise send that on a path where it is not checked.
        self.remove_in_any_variant(&[session::HEADER], &head.headers);
        match session {
            OpenSession::None | OpenSession::MayStartInStream => {}
            OpenSession::Owned { id } => self.others.push(Edit::set(session::HEADER, id.as_slice())),
            OpenSession::Ownerless { id, last_event_id } => {
                self.others.push(Edit::set(session::HEADER, id.as_slice()));
                self.remove_in_any_variant(&[session::LAST_EVENT_ID], &head.headers);
                if let Some(event_id) = last_event_id {
                    self.others.push(Edit::set(session::LAST_EVENT_ID, event_id.as_slice()));
                }
            }
        }
    }

    #[inline(never)]
    fn edit_for_mcp_rules(&mut self, rules: &McpRules, findings: &Findings, head: &RequestHead) {
        // These headers name something that is refused, so no server or later filter may act on them.
        if findings.announced_refusal.is_some() {
            for name in head.headers.names() {
                if mirror::is_mirror(name) {
                    self.remove(name);
                }
            }
        } else if rules.sets_headers {
            self.remove_method_and_name(head);
        }

        // A response that the filter has to rewrite must not be compressed. A client that names no method in its
        // headers is older than `cacheScope`, so its results need no rewriting for that.
        let guards_result =
            rules.guards_cacheable_results() && Method::mirrored(&head.headers).is_some_and(Method::is_cacheable);
        if guards_result || rules.rewrites_lists() || findings.session.may_seal_events() {
            self.others.push(Edit::set("accept-encoding", "identity"));
        }
    }

    fn remove_other_targets(&mut self, config: &Config, head: &RequestHead, resource: Option<&Resource>) {
        self.remove_in_any_variant(&other_targets::PATH_HEADERS, &head.headers);
        if !config.policy.virtual_hosts.ignores_host && other_targets::has_host_header(&head.headers) {
            for name in other_targets::naming_other_hosts(head, resource) {
                self.remove(name);
            }
        }
    }

    /// Removes what a client has sent under the name of one of the upstream's credentials.
    #[inline(never)]
    fn remove_upstream_names(&mut self, upstream: &Upstream, sent: &Headers) {
        for name in sent.names() {
            let is_removed_already = self.drops_authorization && name == b"authorization";
            if !is_removed_already && upstream.header_names().any(|ours| same_to_backends(ours, name)) {
                self.remove(name);
            }
        }
    }

    /// Removes each header that some backend would take for one of `ours`, such as `x_auth_subject`.
    fn remove_in_any_variant(&mut self, ours: &[impl AsRef<str>], sent: &Headers) {
        for ours in ours {
            if sent.has_in_any_variant(ours.as_ref()) {
                self.remove_variants_of(ours.as_ref(), sent);
            }
        }
    }

    #[inline(never)]
    fn remove_variants_of(&mut self, ours: &str, sent: &Headers) {
        for name in sent.names() {
            if same_to_backends(ours, name) {
                self.remove(name);
            }
        }
    }

    #[inline(never)]
    fn remove(&mut self, name: &[u8]) {
        match str::from_utf8(name) {
            Ok(name) => self.others.push(Edit::Remove(name.to_owned().into())),
            Err(_) => self.is_incomplete = true,
        }
    }

    /// Tells whether this header's value is a credential of the upstream's.
    pub fn is_secret(&self, name: &str) -> bool {
        self.secrets.as_ref().is_some_and(|secrets| secrets.list().any(|(secret_name, _)| secret_name == name))
    }

    /// Hands over the edits in the order in which they are to be made. The identity and the secrets come last, and
    /// are simply added, because whatever stood under their names has been removed by then.
    pub fn for_each(&self, mut make: impl FnMut(&Edit<'_>)) {
        if self.drops_authorization {
            make(&Edit::remove("authorization"));
        }
        for edit in &self.others {
            make(edit);
        }
        if let Some(identity) = &self.identity {
            for (name, value) in &identity.headers {
                make(&Edit::Add(name, value.as_bytes().into()));
            }
        }
        if let Some(secrets) = &self.secrets {
            for (name, secret) in secrets.list() {
                make(&Edit::Add(name, secret.expose().as_bytes().into()));
            }
        }
    }
}
