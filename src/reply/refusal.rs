//! Builds the reply to a request that is refused: an HTTP error, or for some MCP calls a tool's result.

use std::borrow::Cow;

use super::Reply;
use super::challenge::{ResourceChallenge, scopes_to_sign_in, scopes_to_step_up};
use super::verdict::{Verdict, VerdictKind};
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::mcp::BodySummary;
use crate::mcp::rpc_error::error_response;
use crate::policy::rules::mcp_rules::ToolDenial;
use crate::policy::{AuthContext, ChallengeNeeds};

/// All that the reply to a refused request is built from.
pub struct Refusal<'a> {
    pub cause: Cause,
    /// This is `None` if the request belongs to no resource.
    pub request: Option<Refused<'a>>,
}

/// What is known about a refused request that belongs to a resource.
pub struct Refused<'a> {
    pub auth: AuthContext<'a>,
    /// What the matching rules ask for, which the challenge tells the client.
    pub needs: ChallengeNeeds<'a>,
    /// The client sent its token with the DPoP scheme.
    pub used_dpop: bool,
    pub summary: &'a BodySummary,
}

impl Refusal<'_> {
    pub fn reply(&self) -> Reply {
        let verdict = Verdict::of(self.cause);
        let message = self.message(&verdict);

        let mut reply = if let Some(request) = &self.request
            && let Some(tool_result) = request.as_tool_result(&verdict, &message)
        {
            tool_result
        } else {
            self.as_http_error(&verdict, &message)
        };

        reply = reply.with("cache-control", "no-store");
        if let Cause::RateLimit { seconds: Some(seconds) } = self.cause {
            reply = reply.with("retry-after", seconds.to_string());
        }
        reply
    }

    /// Returns the text for the reply's body. A model sees the body and no header, so the text says which argument is
    /// wrong, or how long to wait.
    fn message(&self, verdict: &Verdict) -> Cow<'_, str> {
        if let Cause::RateLimit { seconds } = self.cause {
            let time = match seconds {
                None => "a while".to_owned(),
                Some(1) => "1 second".to_owned(),
                Some(seconds) => format!("{seconds} seconds"),
            };
            return format!("{}: wait {time} before you try again", verdict.description).into();
        }
        if self.cause == Cause::Arguments
            && let Some(request) = &self.request
            && let Some(detail) = request.needs.of_arguments
        {
            return detail.into();
        }
        verdict.description.into()
    }

    fn as_http_error(&self, verdict: &Verdict, message: &str) -> Reply {
        let (status, error) = verdict.kind.status_and_error();
        let description = verdict.description;

        let body = if let VerdictKind::Rpc(_, code) = verdict.kind {
            let id = self.request.as_ref().and_then(|request| request.summary.id.as_deref());
            error_response(id, code, description)
        } else {
            format!(r#"{{"error":"{error}","error_description":{}}}"#, Json::from(message))
        };
        let reply = Reply::json(status, body);

        match (verdict.kind, &self.request) {
            (VerdictKind::Method(allowed), _) => reply.with("allow", allowed),
            (VerdictKind::Unavailable, _) => reply.with("retry-after", "2"),
            (kind, Some(request)) if kind.has_challenge() => {
                reply.with("www-authenticate", request.challenge(verdict, kind.challenge_error()))
            }
            // The request belongs to no resource, so the challenge has no metadata to point to.
            (VerdictKind::Request, None) => {
                reply.with("www-authenticate", format!(r#"Bearer error="{error}", error_description="{description}""#))
            }
            _ => reply,
        }
    }
}

impl Refused<'_> {
    /// Returns the value of `WWW-Authenticate`. Without an `error`, it has no `error_description` either.
    fn challenge(&self, verdict: &Verdict, error: Option<&str>) -> String {
        let resource = self.auth.resource;
        let scopes = match verdict.kind {
            VerdictKind::Scope | VerdictKind::Forbidden => scopes_to_step_up(resource, &self.needs, self.auth.caller),
            _ => scopes_to_sign_in(resource, &self.needs),
        };

        let mut error_parameters = Vec::new();
        if let Some(error) = error {
            error_parameters.push(("error", error.to_owned()));
        }
        if verdict.kind == VerdictKind::StepUp {
            let acr_values = self.needs.acr_values.join(" ");
            if !acr_values.is_empty() {
                error_parameters.push(("acr_values", acr_values));
            }
            if let Some(seconds) = self.needs.max_auth_age_seconds {
                error_parameters.push(("max_age", seconds.to_string()));
            }
        }
        if error.is_some() {
            error_parameters.push(("error_description", verdict.description.to_owned()));
        }

        ResourceChallenge { resource, scopes, error_parameters, used_dpop: self.used_dpop }.header()
    }

    /// Answers a refused `tools/call` with a 200 and a failed result, where the resource's `denial` asks for that.
    /// Returns `None` if the refusal keeps its HTTP status.
    fn as_tool_result(&self, verdict: &Verdict, message: &str) -> Option<Reply> {
        if !self.summary.is_single_tool_call {
            return None;
        }
        let id = self.summary.id.as_deref()?;
        let denial = self.auth.resource.mcp.as_ref()?.denial;

        let challenge = match (denial, verdict.kind) {
            // No sign-in could help in these cases, so the result has no challenge.
            (ToolDenial::Auto, VerdictKind::Forbidden | VerdictKind::TooMany) => None,
            (ToolDenial::ToolResult, VerdictKind::TooMany) => None,
            // ChatGPT offers to sign in for one tool only if the result's challenge has an error and a description.
            // A missing token has no error of its own, so it takes that of a missing scope.
            (ToolDenial::ToolResult, VerdictKind::NoToken) => {
                Some(self.challenge(verdict, VerdictKind::Scope.challenge_error()))
            }
            (ToolDenial::ToolResult, VerdictKind::Scope | VerdictKind::StepUp | VerdictKind::Forbidden) => {
                Some(self.challenge(verdict, verdict.kind.challenge_error()))
            }
            _ => return None,
        };

        let result = failed_tool_result(message, challenge.as_deref());
        Some(Reply::json(200, format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#)))
    }
}

fn failed_tool_result(message: &str, challenge: Option<&str>) -> Json {
    let text = Json::object([("type", "text".into()), ("text", message.into())]);
    let mut members =
        vec![("resultType", "complete".into()), ("content", Json::List(vec![text])), ("isError", Json::Bool(true))];

    if let Some(challenge) = challenge {
        members.push(("_meta", Json::object([("mcp/www_authenticate", Json::texts([challenge]))])));
    }
    Json::object(members)
}
