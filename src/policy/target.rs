//! A request's resource, and the rules that hold for it.

use std::rc::Rc;

use super::routing::public_paths::Opening;
use super::rules::mcp_rules::Named;
use super::rules::uri::{UriBudget, UriReadings};
use super::{Requirements, Resource, Rule};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::json::Json;
use crate::base::path::{PatternForm, without_trailing_slash};

pub struct Target {
    pub(super) resource: Rc<Resource>,
    /// The route rules that matched, without the resource's own requirement.
    pub(super) routes: Requirements,
    /// In every interpretation, a route rule or `public_paths` waives that requirement.
    pub(super) waived: bool,
    /// In some interpretation, it is waived only for a request without a body.
    pub(super) takes_no_body: bool,
    /// The path is public, but for other requests than this one.
    pub is_public_for_others: bool,
    mcp: McpPlace,
    /// In some interpretation, the path is no resource's.
    pub is_partly_outside: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct McpPlace {
    /// In some interpretation it is an endpoint.
    pub endpoint: bool,
    /// In some interpretation it is another path under an MCP resource, which the server may answer all the same.
    pub elsewhere: bool,
    /// In some interpretation it is an endpoint or a path that no route names, where a body has to be JSON-RPC.
    pub takes_only_messages: bool,
}

impl McpPlace {
    pub fn may_speak_mcp(self) -> bool {
        self.endpoint || self.elsewhere
    }
}

impl Target {
    pub(super) fn new(resource: Rc<Resource>) -> Self {
        Self {
            resource,
            routes: Requirements::none(),
            waived: true,
            takes_no_body: false,
            is_public_for_others: false,
            mcp: McpPlace::default(),
            is_partly_outside: false,
        }
    }

    pub fn resource(&self) -> &Rc<Resource> {
        &self.resource
    }

    /// For a local endpoint that several resources share, once the request has named one. It waives nothing.
    pub fn narrow_to(&mut self, resource: Rc<Resource>) {
        (self.resource, self.waived) = (resource, false);
    }

    pub fn mcp(&self) -> McpPlace {
        self.mcp
    }

    /// `Requirements` lists these before a body's rules.
    pub fn route_rules(&self) -> &[Rc<Rule>] {
        self.routes.rules()
    }

    /// What the request needs if its body is not looked at.
    pub fn requirements(&self) -> Requirements {
        let mut requirements = self.routes.clone();
        if !self.waived {
            requirements.require_own();
        }
        requirements
    }

    /// What it needs if its body is MCP's, and cannot be read. No route makes that public.
    pub fn requirements_of_unreadable_body(&self) -> Requirements {
        let mut requirements = self.routes.clone();
        requirements.require_own();
        requirements
    }

    /// What it needs if its body has these messages.
    pub fn requirements_of_messages(
        &self,
        messages: &[Named<'_>],
        claims: Option<&Json>,
        readings: UriReadings,
        uri_bytes: usize,
    ) -> Result<Requirements, Cause> {
        let rules = self.resource.mcp.as_ref().ok_or(Cause::Internal)?;
        let (mut requirements, mut budget, mut all_public) =
            (self.routes.clone(), UriBudget(uri_bytes), !messages.is_empty());
        for message in messages {
            all_public &= rules.add_to(&mut requirements, *message, claims, (readings, &mut budget))?;
        }
        if !self.waived && (!all_public || self.mcp.elsewhere) {
            requirements.require_own();
        }
        Ok(requirements)
    }

    pub fn is_public_path(&self) -> bool {
        self.waived && !self.mcp.endpoint && !self.routes.needs_token()
    }

    /// Backends normalize a path only in part, so a rule that it meets only when normalized hides no rule after it.
    pub(super) fn add_interpretation(
        &mut self,
        (method, head): (&[u8], &RequestHead),
        (form, path): (PatternForm, &[u8]),
        written: &[u8],
        mut opening: Opening,
    ) {
        let endpoints = &self.resource.mcp_endpoints;
        let is_public_path = opening.is_open();
        let (mut matched, mut all_public, mut all_apart) = (false, true, true);
        let mut is_never_mcp = true;
        for route in self.resource.routes.candidates(path, &self.resource.values) {
            if !route.matches(method, form, path) {
                continue;
            }
            self.routes.add(&route.rule);
            matched = true;
            all_public &= route.rule.is_public();
            is_never_mcp &= route.is_never_mcp || route.rule.is_public();
            if endpoints.iter().any(|endpoint| route.path.covers(endpoint)) {
                all_apart = false;
            } else if !endpoints.is_empty() && route.rule.is_public() && route.methods.is_empty() {
                // The server may answer MCP here too, so such a route opens what a plain public path does.
                let of_route = Opening::for_reading(head);
                all_public &= of_route.is_open();
                all_apart &= of_route.is_open();
                opening = opening.max(of_route);
            }
            if form == PatternForm::Written || route.path.matches(PatternForm::Written, written) {
                break;
            }
        }
        self.waived &= is_public_path || (matched && all_public);
        self.takes_no_body |= opening == Opening::WithoutBody;
        self.is_public_for_others |= opening == Opening::Closed;
        let named_apart = is_public_path || (matched && all_apart);
        let is_post = method.eq_ignore_ascii_case(b"POST");
        if endpoints.iter().any(|endpoint| endpoint.in_form(form) == path) {
            self.mcp.endpoint = true;
            self.mcp.takes_only_messages = true;
        } else if !endpoints.is_empty() && !named_apart {
            self.mcp.elsewhere = true;
            self.mcp.takes_only_messages = true;
            self.waived &= !is_post;
        } else if !endpoints.is_empty() && is_post && !is_public_path && !is_never_mcp && could_be_message(head, path) {
            // Adding a guard to a path must not take the MCP rules off it.
            self.mcp.elsewhere = true;
        }
    }
}

/// Whether an MCP server would read this POST: by its media type, or because servers listen at such a path.
fn could_be_message(head: &RequestHead, path: &[u8]) -> bool {
    let names_json = |value: &[u8]| memchr::memmem::find(&value.to_ascii_lowercase(), b"application/json").is_some();
    let last_segment = without_trailing_slash(path).rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    head.headers.first("content-type").is_none()
        || head.headers.all("content-type").any(names_json)
        || matches!(last_segment, b"mcp" | b"sse" | b"message" | b"messages")
}
