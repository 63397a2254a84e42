//! The reply to a request that is refused.

use std::borrow::Cow;

use super::Reply;
use super::challenge::{Challenge, scopes_to_sign_in, scopes_to_step_up};
use super::verdict::{Verdict, VerdictKind};
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::mcp::{BodySummary, message};
use crate::policy::rules::mcp_rules::ToolDenial;
use crate::policy::{AuthContext, ChallengeNeeds};

pub struct Refusal<'a> {
    pub cause: Cause,
    /// `None` if the request belongs to no resource.
    pub request: Option<Refused<'a>>,
}

pub struct Refused<'a> {
    pub asker: AuthContext<'a>,
    pub needs: ChallengeNeeds<'a>,
    pub used_dpop: bool,
    pub summary: &'a BodySummary,
}

impl Refusal<'_> {
    pub fn reply(&self) -> Reply {
        let verdict = Verdict::of(self.cause);
        let reply = self.request.as_ref().and_then(|request| request.as_tool_result(&verdict, &self.message(&verdict)));
        let reply = reply.unwrap_or_else(|| self.as_http_error(&verdict)).with("cache-control", "no-store");
        if let Cause::RateLimit { seconds } = self.cause {
            reply.with("retry-after", seconds.to_string())
        } else {
            reply
        }
    }

    /// For the body. A model sees that, and no header.
    fn message(&self, verdict: &Verdict) -> Cow<'_, str> {
        match (self.cause, self.request.as_ref().and_then(|request| request.needs.of_arguments)) {
            (Cause::Arguments, Some(detail)) => detail.into(),
            (Cause::RateLimit { seconds }, _) => format!(
                "{}: wait {seconds} second{} before you try again",
                verdict.description,
                if seconds == 1 { "" } else { "s" }
            )
            .into(),
            _ => verdict.description.into(),
        }
    }

    fn as_http_error(&self, verdict: &Verdict) -> Reply {
        let (status, error) = verdict.kind.status_and_error();
        let description = verdict.description;
        let body = match verdict.kind {
            VerdictKind::Rpc(_, code) => {
                let id = self.request.as_ref().and_then(|request| request.summary.id.as_deref());
                message::error(id, code, description)
            }
            _ => format!(r#"{{"error":"{error}","error_description":{}}}"#, Json::from(self.message(verdict).as_ref())),
        };
        let reply = Reply::json(status, body);
        match (verdict.kind, &self.request) {
            (VerdictKind::Method(allowed), _) => reply.with("allow", allowed),
            (VerdictKind::Unavailable, _) => reply.with("retry-after", "2"),
            (kind, Some(request)) if kind.has_challenge() => {
                reply.with("www-authenticate", request.challenge(verdict, kind.challenge_error()))
            }
            // No resource is known whose metadata could be named.
            (VerdictKind::Request, None) => {
                reply.with("www-authenticate", format!(r#"Bearer error="{error}", error_description="{description}""#))
            }
            _ => reply,
        }
    }
}

impl Refused<'_> {
    fn challenge(&self, verdict: &Verdict, error: Option<&str>) -> String {
        let (AuthContext { resource, caller, .. }, needs) = (self.asker, &self.needs);
        let scopes = match verdict.kind {
            VerdictKind::Scope | VerdictKind::Forbidden => scopes_to_step_up(resource, needs, caller),
            _ => scopes_to_sign_in(resource, needs),
        };
        let mut failure: Vec<_> = error.map(|error| ("error", error.to_owned())).into_iter().collect();
        if verdict.kind == VerdictKind::StepUp {
            failure.extend(Some(("acr_values", needs.acr_values.join(" "))).filter(|(_, all)| !all.is_empty()));
            failure.extend(needs.max_auth_age_seconds.map(|seconds| ("max_age", seconds.to_string())));
        }
        failure.extend(error.map(|_| ("error_description", verdict.description.to_owned())));
        Challenge { resource, scopes, failure, used_dpop: self.used_dpop }.header()
    }

    /// ChatGPT offers to sign in for one tool only when its result says so, with an error and a description.
    fn as_tool_result(&self, verdict: &Verdict, message: &str) -> Option<Reply> {
        let id = self.summary.id.as_deref().filter(|_| self.summary.is_single_tool_call)?;
        let challenge = match (self.asker.resource.mcp.as_ref()?.denial, verdict.kind) {
            (ToolDenial::Auto, VerdictKind::Forbidden)
            | (ToolDenial::Auto | ToolDenial::ToolResult, VerdictKind::TooMany) => None,
            (ToolDenial::ToolResult, VerdictKind::NoToken) => {
                Some(self.challenge(verdict, VerdictKind::Scope.challenge_error()))
            }
            (ToolDenial::ToolResult, kind @ (VerdictKind::Scope | VerdictKind::StepUp | VerdictKind::Forbidden)) => {
                Some(self.challenge(verdict, kind.challenge_error()))
            }
            _ => return None,
        };
        let text = Json::object([("type", "text".into()), ("text", message.into())]);
        let members =
            [("resultType", "complete".into()), ("content", Json::List(vec![text])), ("isError", Json::Bool(true))];
        let meta = challenge
            .map(|challenge| ("_meta", Json::object([("mcp/www_authenticate", Json::texts([challenge.as_str()]))])));
        let result = Json::object(members.into_iter().chain(meta));
        Some(Reply::json(200, format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#)))
    }
}
