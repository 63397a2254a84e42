//! What changes in a request's headers on its way to the upstream.

use std::borrow::Cow;
use std::rc::Rc;

use super::other_targets;
use super::request::{Authentication, OpenSession, Request};
use crate::base::headers::{Edit, RequestHead, same_to_backends};
use crate::base::secret::Secret;
use crate::config::Config;
use crate::mcp::method::Method;
use crate::mcp::{mirror, session};
use crate::policy::{Mode, Resource};
use crate::reply::identity;
use crate::token::{Caller, Credentials, without_query_token};

/// Allocates nothing for a request that has only a token to lose and an identity to gain.
#[derive(Default)]
pub struct HeadEdits {
    drops_authorization: bool,
    others: Vec<Edit<'static>>,
    identity: Option<(Rc<Resource>, Caller)>,
    secrets: Vec<(String, Secret)>,
}

impl HeadEdits {
    /// Removes what a client has sent under an identity header's name, in headers or trailers.
    pub fn against_forgery<'a>(config: &Config, names: impl Iterator<Item = &'a str>) -> Self {
        let mut edits = Self::default();
        edits.remove_in_any_variant(&config.identity_names, names);
        edits
    }

    /// For a request that belongs to no resource.
    pub(super) fn for_outside(config: &Config, head: &RequestHead) -> Self {
        let mut edits = Self::against_forgery(config, head.headers.names());
        if config.policy.enforces {
            edits.remove_other_targets(config, head, None);
        }
        edits
    }

    /// For a request that the filter answers. Access logs record the query, which may hold a token or a code.
    pub(super) fn without_query(head: &RequestHead) -> Option<Self> {
        let (path, query) = head.target();
        Self::for_access_log(head, query.map(|_| path.to_vec()))
    }

    /// For a request that waits. Its client may leave before anything else is edited.
    pub(super) fn without_query_token(head: &RequestHead) -> Option<Self> {
        Self::for_access_log(head, without_query_token(head))
    }

    fn for_access_log(head: &RequestHead, target: Option<Vec<u8>>) -> Option<Self> {
        let mut others = Vec::from_iter(target.map(|target| Edit::set(":path", target)));
        // Envoy's default format logs this header in place of the path.
        if head.headers.first(other_targets::ORIGINAL_PATH).is_some() {
            others.push(Edit::remove(other_targets::ORIGINAL_PATH));
        }
        (!others.is_empty()).then(|| Self { others, ..Self::default() })
    }

    fn remove_other_targets(&mut self, config: &Config, head: &RequestHead, resource: Option<&Resource>) {
        self.remove_in_any_variant(&other_targets::PATH_HEADERS, head.headers.names());
        if !config.policy.virtual_hosts.ignores_host {
            let names = other_targets::naming_other_hosts(head, resource);
            self.others.extend(names.into_iter().map(|name| Edit::Remove(name.to_owned().into())));
        }
    }

    /// MCP's own headers are checked only as headers.
    pub(super) fn for_mcp_trailers<'a>(config: &Config, names: impl Iterator<Item = &'a str> + Clone) -> Self {
        let mut edits = Self::against_forgery(config, names.clone());
        edits.remove_in_any_variant(&[session::HEADER, session::LAST_EVENT_ID, "mcp-method", "mcp-name"], names);
        edits
    }

    pub(super) fn for_request(config: &Config, request: &Request, head: &RequestHead) -> Self {
        let resource = request.resource();
        let mut edits = Self::against_forgery(config, head.headers.names());
        edits.identity = request.caller().cloned().map(|caller| (Rc::clone(resource), caller));
        if resource.mode == Mode::Enforce {
            request.authentication.iter().for_each(|found| edits.for_credentials(found, resource, head));
            edits.for_mcp(request, head);
            edits.remove_other_targets(config, head, Some(resource));
            // A preflight needs no token, so it must not become the request that it asks about.
            if head.is_preflight() && head.methods_in_query().next().is_some() {
                edits.others.push(Edit::set(":path", head.target().0));
            }
            edits.remove_upstreams(resource, head.headers.names());
            edits
                .secrets
                .extend(request.upstream_headers().into_iter().map(|(name, secret)| (name.to_owned(), secret.clone())));
        }
        edits
    }

    pub(super) fn remove_upstreams<'a>(&mut self, resource: &Resource, sent: impl Iterator<Item = &'a str>) {
        let Some(upstream) = &resource.upstream else { return };
        let is_done = |name: &&str| self.drops_authorization && *name == "authorization";
        let sent: Vec<_> = sent.filter(|name| !is_done(name)).collect();
        self.remove_in_any_variant(&upstream.header_names().collect::<Vec<_>>(), sent.into_iter());
    }

    /// Whether this header's value is a credential of the upstream's.
    pub fn is_secret(&self, name: &str) -> bool {
        self.secrets.iter().any(|(own, _)| own == name)
    }

    fn remove_in_any_variant<'a>(&mut self, ours: &[impl AsRef<str>], sent: impl Iterator<Item = &'a str>) {
        let found = sent.filter(|name| ours.iter().any(|own| same_to_backends(own.as_ref(), name)));
        self.others.extend(found.map(|name| Edit::Remove(name.to_owned().into())));
    }

    fn for_credentials(&mut self, authentication: &Authentication, resource: &Resource, head: &RequestHead) {
        // What has not been checked is not for the upstream to believe.
        if authentication.caller.is_none() || !resource.forward_token {
            self.drops_authorization = head.headers.first("authorization").is_some();
            self.others.extend(head.headers.first("dpop").map(|_| Edit::remove("dpop")));
        }
        self.others.extend(without_query_token(head).map(|target| Edit::set(":path", target)));
        let Some(caller) = authentication.caller.as_ref().filter(|_| resource.forward_token) else { return };
        let in_query =
            || Some(Credentials::find(head, resource.accepts()).ok()??.token).filter(|_| authentication.is_in_query);
        if let Some(token) = caller.seal.as_ref().map(|seal| seal.inner.as_bytes().into()).or_else(in_query) {
            self.others.push(Edit::set("authorization", [b"Bearer ", token.as_ref()].concat()));
        }
    }

    fn for_mcp(&mut self, request: &Request, head: &RequestHead) {
        if request.resource().sessions.are_bound() {
            self.for_session(request.session(), head);
        }
        let Some(rules) = request.mcp_rules() else { return };
        if request.announced_refusal.is_some() {
            let mirrors = head.headers.names().filter(|name| mirror::is_mirror(name));
            self.others.extend(mirrors.map(|name| Edit::Remove(name.to_owned().into())));
        }
        // A client that names no method is older than `cacheScope`, and may keep its compression.
        let may_cache = || Method::mirrored(&head.headers).is_some_and(Method::is_cacheable);
        let seals_events = matches!(request.session(), OpenSession::MayStartInStream | OpenSession::Ownerless { .. });
        if seals_events || rules.rewrites_lists() || (rules.guards_cacheable_results() && may_cache()) {
            self.others.push(Edit::set("accept-encoding", "identity"));
        }
    }

    fn for_session(&mut self, session: &OpenSession, head: &RequestHead) {
        // The header goes even where no id was opened, since the upstream's own id is in plain sight in a sealed one.
        self.remove_in_any_variant(&[session::HEADER], head.headers.names());
        match session {
            OpenSession::None | OpenSession::MayStartInStream => {}
            OpenSession::Owned { id } => self.others.push(Edit::set(session::HEADER, id.as_slice())),
            OpenSession::Ownerless { id, last_event_id } => {
                self.others.push(Edit::set(session::HEADER, id.as_slice()));
                self.remove_in_any_variant(&[session::LAST_EVENT_ID], head.headers.names());
                if let Some(event_id) = last_event_id {
                    self.others.push(Edit::set(session::LAST_EVENT_ID, event_id.as_slice()));
                }
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Edit<'_>> {
        let identity = self.identity.iter().flat_map(|(resource, caller)| {
            // Adding is enough: whatever stood under these names has just been removed.
            resource.identity_headers.iter().filter_map(|header| {
                Some(match identity::value(header, caller)? {
                    Cow::Borrowed(text) => Edit::Add(&header.name, text.as_bytes().into()),
                    Cow::Owned(text) => Edit::Add(&header.name, text.into_bytes().into()),
                })
            })
        });
        let secrets = self.secrets.iter().map(|(name, secret)| Edit::Add(name, secret.expose().as_bytes().into()));
        let authorization = self.drops_authorization.then(|| Edit::remove("authorization"));
        authorization.into_iter().chain(self.others.iter().cloned()).chain(identity).chain(secrets)
    }
}
