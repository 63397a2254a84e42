//! Holds a request's resource, and the route rules that match it under every interpretation of its path.

use std::rc::Rc;

use super::resource::{Baseline, Resource};
use super::routing::public_paths::Opening;
use super::rules::mcp_rules::{MessageView, is_upkeep};
use super::rules::requirement::Requirement;
use super::rules::requirements::Requirements;
use super::rules::rule::Rule;
use super::rules::uri::{UriBudget, UriReadings};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::json::Json;
use crate::base::path::{PatternForm, without_trailing_slash};
use crate::base::text::same_ignoring_case;

/// This is what a request is for. Backends read one path in different ways, so it is built up from each
/// interpretation, and each can only make it stricter.
pub struct Target {
    pub(super) resource: Rc<Resource>,
    /// These are the route rules that have matched, without the resource's own requirement.
    pub(super) routes: Requirements,
    /// In every interpretation, a route rule or `public_paths` waives the resource's own requirement.
    pub(super) waived: bool,
    /// In some interpretation, that requirement is waived only for a request without a body.
    pub(super) takes_no_body: bool,
    /// The path is public, but for other requests than this one, such as those with another method.
    pub is_public_for_others: bool,
    mcp: McpReach,
    /// In some interpretation, the path is no resource's.
    pub is_partly_outside: bool,
}

/// This says how a request could reach the resource's MCP server. Each field is set if that holds in any
/// interpretation.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct McpReach {
    /// Its path is an MCP endpoint.
    pub endpoint: bool,
    /// Its path is another one under an MCP resource, at which the server may speak MCP all the same.
    pub elsewhere: bool,
    /// Its path is an endpoint or one that no route names, so its body has to be JSON-RPC.
    pub takes_only_messages: bool,
    /// It is for an endpoint, and its method is not one that only opens a stream or ends a session.
    pub may_post: bool,
}

impl McpReach {
    pub fn may_speak_mcp(self) -> bool {
        self.endpoint || self.elsewhere
    }
}

/// This is one way in which a backend could read a request's method and path.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub method: &'a [u8],
    pub path: &'a [u8],
    /// The path is compared with this form of each pattern.
    pub form: PatternForm,
    /// This is the path as the client has written it.
    pub written_path: &'a [u8],
}

/// This sums up the routes that match one reading.
struct MatchedRoutes {
    any: bool,
    all_public: bool,
    /// Each of them names the path apart from the MCP endpoints, as something that is not MCP's.
    all_apart: bool,
    /// Each of them is public or says `mcp: false`.
    all_never_mcp: bool,
    opening: Opening,
}

impl Target {
    /// Starts a target to which no interpretation has been added.
    pub(super) fn new(resource: Rc<Resource>) -> Self {
        Self {
            resource,
            routes: Requirements::none(),
            waived: true,
            takes_no_body: false,
            is_public_for_others: false,
            mcp: McpReach::default(),
            is_partly_outside: false,
        }
    }

    pub fn resource(&self) -> &Rc<Resource> {
        &self.resource
    }

    /// Changes the resource of a request to a local endpoint that several share, once the request has named one.
    pub fn switch_resource(&mut self, resource: Rc<Resource>) {
        self.resource = resource;
        self.waived = false;
    }

    pub fn mcp(&self) -> McpReach {
        self.mcp
    }

    /// Gives the route rules that have matched. Any `Requirements` of this target lists these before a body's rules.
    pub fn route_rules(&self) -> &[Rc<Rule>] {
        self.routes.rules()
    }

    /// Gives what the request needs if its body is not looked at.
    pub fn requirements(&self) -> Requirements {
        let mut requirements = self.routes.clone();
        if !self.waived {
            requirements.require_own();
        }
        requirements
    }

    /// Gives what the request needs if its body is MCP's and cannot be read. No route makes that public.
    pub fn requirements_of_unreadable_body(&self) -> Requirements {
        let mut requirements = self.routes.clone();
        requirements.require_own();
        requirements
    }

    /// Gives what the request needs if its body has these messages.
    pub fn requirements_of_messages(
        &self,
        messages: &[MessageView<'_>],
        claims: Option<&Json>,
        readings: UriReadings,
        uri_bytes: usize,
    ) -> Result<Requirements, Cause> {
        let rules = self.resource.mcp.as_ref().ok_or(Cause::Internal)?;
        let mut requirements = self.routes.clone();
        let mut budget = UriBudget(uri_bytes);
        let mut all_public = !messages.is_empty();
        for message in messages {
            all_public &= rules.add_to(&mut requirements, *message, claims, readings, &mut budget)?;
            // At any other path than the endpoint, the server may do work whatever the body says.
            if !self.mcp.elsewhere && is_upkeep(message.method) {
                requirements.mark_upkeep();
            }
        }
        // Public messages waive the resource's own requirement only at the endpoint itself.
        let is_public = all_public && !self.mcp.elsewhere;
        if !self.waived && !is_public {
            requirements.require_own();
        } else if let Some(baseline) = &self.resource.baseline
            && claims.is_some()
        {
            add_claims_of_baseline(baseline, &mut requirements);
        }
        Ok(requirements)
    }

    /// Tells whether the request only opens an MCP stream or ends a session.
    pub fn is_upkeep(&self) -> bool {
        self.mcp.endpoint && !self.mcp.elsewhere && !self.mcp.may_post
    }

    /// Tells whether the request needs no token, whatever its body says.
    pub fn is_public_path(&self) -> bool {
        self.waived && !self.mcp.endpoint && !self.routes.needs_token()
    }

    /// Adds what holds under one more reading. `opening` is what `public_paths` says of it.
    pub(super) fn add_interpretation(&mut self, reading: Reading<'_>, head: &RequestHead, opening: Opening) {
        let is_public_path = opening.is_open();
        let mut routes = MatchedRoutes { any: false, all_public: true, all_apart: true, all_never_mcp: true, opening };
        if !self.resource.routes.is_empty() {
            self.add_routes(reading, head, &mut routes);
        }
        self.waived &= is_public_path || (routes.any && routes.all_public);
        if self.resource.baseline.is_some() {
            self.add_routes_of_baseline(reading);
        }
        self.takes_no_body |= routes.opening == Opening::WithoutBody;
        self.is_public_for_others |= routes.opening == Opening::Closed;

        let endpoints = &self.resource.mcp_endpoints;
        if endpoints.is_empty() {
            return;
        }
        let is_post = same_ignoring_case(reading.method, b"POST");
        let is_named_apart = is_public_path || (routes.any && routes.all_apart);
        if endpoints.iter().any(|endpoint| endpoint.in_form(reading.form) == reading.path) {
            self.mcp.endpoint = true;
            self.mcp.may_post |= !matches!(reading.method, b"GET" | b"DELETE");
            self.mcp.takes_only_messages = true;
        } else if !is_named_apart {
            // Some servers speak MCP at any path, so a POST to a path that nothing names apart is never public.
            self.mcp.elsewhere = true;
            self.mcp.takes_only_messages = true;
            if is_post {
                self.waived = false;
            }
        } else if is_post && !is_public_path && !routes.all_never_mcp && could_be_message(head, reading.path) {
            // A route guards this path. Adding a guard to a path must not take the MCP rules off it.
            self.mcp.elsewhere = true;
        }
    }

    /// Adds the baseline's routes as `add_routes` adds the resource's. They can only make the request need more.
    #[inline(never)]
    fn add_routes_of_baseline(&mut self, reading: Reading<'_>) {
        let Some(baseline) = &self.resource.baseline else { return };
        let Reading { method, path, form, written_path } = reading;
        for route in baseline.routes.candidates(path, &self.resource.values) {
            if !route.matches(method, form, path) {
                continue;
            }
            self.routes.add(&route.rule);
            self.waived &= !route.rule.requirement().is_some_and(Requirement::needs_token);
            if form == PatternForm::Written || route.path.matches(PatternForm::Written, written_path) {
                break;
            }
        }
    }

    /// Adds the rule of the first route that matches a reading.
    ///
    /// Backends normalize a path only in part. So a route that the path matches only when normalized hides no route
    /// after it, and the rules of both are added.
    #[inline(never)]
    fn add_routes(&mut self, reading: Reading<'_>, head: &RequestHead, matched: &mut MatchedRoutes) {
        let Reading { method, path, form, written_path } = reading;
        let endpoints = &self.resource.mcp_endpoints;
        for route in self.resource.routes.candidates(path, &self.resource.values) {
            if !route.matches(method, form, path) {
                continue;
            }
            self.routes.add(&route.rule);
            let is_public = route.rule.is_public();
            matched.any = true;
            matched.all_public &= is_public;
            matched.all_never_mcp &= route.is_never_mcp || is_public;

            if endpoints.iter().any(|endpoint| route.path.covers(endpoint)) {
                matched.all_apart = false;
            } else if !endpoints.is_empty() && is_public && route.methods.is_empty() {
                // The server may speak MCP here too, so such a route opens no more than a plain public path does.
                let of_route = Opening::for_reading(head);
                matched.all_public &= of_route.is_open();
                matched.all_apart &= of_route.is_open();
                matched.opening = matched.opening.max(of_route);
            }
            if form == PatternForm::Written || route.path.matches(PatternForm::Written, written_path) {
                break;
            }
        }
    }
}

/// Asks for the baseline's claims where a token could get its holder further than a caller without one.
#[inline(never)]
fn add_claims_of_baseline(baseline: &Baseline, requirements: &mut Requirements) {
    let looks_at_token = |part: &Requirement| part.asks_of_token() || part.arguments.uses_claims();
    let mut asked = requirements.rules().iter().filter_map(|rule| rule.requirement());
    if asked.any(|requirement| requirement.with_alternatives().any(looks_at_token))
        && let Some(rule) = &baseline.claims_rule
    {
        requirements.add(rule);
    }
}

/// Tells whether an MCP server would read this POST: by its media type, or because servers listen at such a path.
#[inline(never)]
fn could_be_message(head: &RequestHead, path: &[u8]) -> bool {
    let names_json = |value: &[u8]| memchr::memmem::find(&value.to_ascii_lowercase(), b"application/json").is_some();
    let last_segment = without_trailing_slash(path).rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    head.headers.first("content-type").is_none()
        || head.headers.all("content-type").any(names_json)
        || matches!(last_segment, b"mcp" | b"sse" | b"message" | b"messages")
}
