//! Tells what happened to a request, as lines for a person or as JSON.

use std::time::Duration;

use oauth_resource_filter::base::headers::Edit;
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::pipeline::HeadEdits;
use oauth_resource_filter::policy::Resource;
use oauth_resource_filter::reply::Reply;
use serde::Serialize;

use crate::simulation::{SimulatedRequest, SimulationResult};
use crate::token::GivenToken;

/// The values of these headers are never shown, since they are credentials or may hold some.
const HIDDEN_HEADERS: [&str; 3] = ["authorization", "mcp-session-id", ":path"];

/// Holds all that `explain` says about one request. Its fields are the members of the `--json` output.
#[derive(Serialize)]
pub struct Explanation {
    /// This is the method and the URL.
    request: String,
    /// The request was checked at this time, in seconds since 1970.
    time: u64,
    /// This is what the token says if it is a JWT, without any check of its signature.
    token: Option<Json>,
    resource: Option<ShownResource>,
    steps: Vec<String>,
    warnings: Vec<String>,
    outcome: &'static str,
    cause: &'static str,
    /// This says why the request is refused or, in a dry run, why it would be.
    reason: Option<&'static str>,
    /// This is the filter's own reply, if it makes one.
    reply: Option<ShownReply>,
    /// These are the changes to the request's headers, if it goes to the upstream.
    forwarded: Option<Vec<HeaderChange>>,
}

/// Names the request's resource, and the values of `iss` and `aud` that it accepts.
#[derive(Serialize)]
struct ShownResource {
    identifier: String,
    issuers: Vec<String>,
    audiences: Vec<String>,
}

/// Holds the filter's own reply, with its body as text.
#[derive(Serialize)]
struct ShownReply {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: String,
}

/// Describes one change to the headers that the upstream gets.
#[derive(PartialEq, Serialize)]
struct HeaderChange {
    action: HeaderAction,
    name: String,
    /// There is no value if the header is removed, or if its value is secret.
    value: Option<String>,
}

/// Says what is done to a header.
#[derive(PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum HeaderAction {
    Remove,
    Set,
}

impl Explanation {
    pub fn new(
        request: &SimulatedRequest,
        token: Option<&GivenToken>,
        ending: SimulationResult,
        steps: Vec<String>,
        time: Duration,
    ) -> Self {
        let reason = ending.reason();
        let SimulationResult { record, edits, reply, warnings } = ending;
        let (outcome, cause) = record.outcome.names();
        let forwarded = if reply.is_none() { Some(HeaderChange::all(&edits)) } else { None };

        Self {
            request: request.line.clone(),
            time: time.as_secs(),
            token: token.and_then(GivenToken::members),
            resource: record.resource.as_deref().map(ShownResource::of),
            steps,
            warnings,
            outcome,
            cause,
            reason,
            reply: reply.map(ShownReply::of),
            forwarded,
        }
    }

    /// Returns whether the request is refused, or would be if it were not a dry run.
    pub fn is_refusal(&self) -> bool {
        self.reason.is_some()
    }

    /// Returns the explanation for a person.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = vec![self.request.clone()];
        lines.extend(self.steps.iter().map(|step| format!("  - {step}")));
        lines.extend(self.warnings.iter().map(|warning| format!("  ! {warning}")));

        if let Some(reason) = self.reason {
            lines.push(format!("{}.{}: {reason}", self.outcome, self.cause));
            lines.extend(self.token_lines());
        } else {
            lines.push(format!("{}.{}", self.outcome, self.cause));
        }
        lines.push(String::new());

        if let Some(ShownReply { status, headers, body }) = &self.reply {
            lines.push(format!("The filter answers {status}"));
            lines.extend(headers.iter().map(|(name, value)| format!("  {name}: {value}")));
            lines.extend(body.lines().map(|line| format!("  {line}")));
        }
        if let Some(changes) = &self.forwarded {
            lines.push("The upstream gets the request".into());
            lines.extend(changes.iter().map(HeaderChange::line));
        }
        lines
    }

    /// Lists what the token says beside what the resource accepts, so that a mismatch can be seen.
    fn token_lines(&self) -> Vec<String> {
        let (Some(token), Some(resource)) = (&self.token, &self.resource) else {
            return Vec::new();
        };

        let mut lines = vec![String::new(), "The token says".to_owned()];
        for (name, value) in token.members().unwrap_or_default() {
            lines.push(match self.remark_on_claim(name, value, resource) {
                Some(remark) => format!("  {name}: {value} ({remark})"),
                None => format!("  {name}: {value}"),
            });
        }
        lines
    }

    /// Returns what the claim is compared with: the accepted values, or the time of the request.
    fn remark_on_claim(&self, name: &str, value: &Json, resource: &ShownResource) -> Option<String> {
        match name {
            "iss" => Some(format!("accepted: {}", resource.issuers.join(", "))),
            "aud" => Some(format!("accepted: {}", resource.audiences.join(", "))),
            "exp" | "nbf" => {
                let seconds_ahead = value.as_number()? - self.time as f64;
                if seconds_ahead > 0.0 {
                    Some(format!("in {seconds_ahead:.0} s"))
                } else {
                    Some(format!("{:.0} s ago", seconds_ahead.abs()))
                }
            }
            _ => None,
        }
    }
}

impl ShownResource {
    fn of(resource: &Resource) -> Self {
        let identifier = resource.identifier.to_string();
        let issuers = resource.issuers.iter().flat_map(|issuer| issuer.accepted_issuers.clone()).collect();

        let mut audiences = vec![resource.values.fill(&identifier).into_owned()];
        for audience in resource.audiences.iter() {
            audiences.push(resource.values.fill(audience).into_owned());
        }
        Self { identifier, issuers, audiences }
    }
}

impl ShownReply {
    fn of(reply: Reply) -> Self {
        Self { status: reply.status, body: String::from_utf8_lossy(&reply.body).into(), headers: reply.headers }
    }
}

impl HeaderChange {
    /// Lists each change once. An edit that is made before a wait is made again after it.
    fn all(rounds: &[HeadEdits]) -> Vec<Self> {
        let mut changes = Vec::new();
        for edits in rounds {
            edits.for_each(|edit| {
                let change = Self::of(edit, |name| edits.is_secret(name));
                if !changes.contains(&change) {
                    changes.push(change);
                }
            });
        }
        changes
    }

    /// Describes an edit. `is_secret` says whether a header carries one of the upstream's credentials.
    fn of(edit: &Edit<'_>, is_secret: impl Fn(&str) -> bool) -> Self {
        match edit {
            Edit::Remove(name) => Self { action: HeaderAction::Remove, name: name.to_string(), value: None },
            Edit::Set(name, value) | Edit::Add(name, value) => {
                let is_hidden = HIDDEN_HEADERS.contains(name) || is_secret(name);
                let value = if is_hidden { None } else { Some(String::from_utf8_lossy(value).into()) };
                Self { action: HeaderAction::Set, name: (*name).to_owned(), value }
            }
        }
    }

    fn line(&self) -> String {
        match (&self.action, &self.value) {
            (HeaderAction::Remove, _) => format!("  without {}", self.name),
            (HeaderAction::Set, Some(value)) => format!("  with {}: {value}", self.name),
            (HeaderAction::Set, None) => format!("  with a new {} (not shown)", self.name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_value_of_a_credential_is_not_shown() {
        let set = |name| HeaderChange::of(&Edit::Set(name, b"value".as_slice().into()), |name| name == "x-api-key");
        assert_eq!(set("x-auth-subject").line(), "  with x-auth-subject: value");
        for name in ["x-api-key", "authorization", "mcp-session-id", ":path"] {
            assert_eq!(set(name).line(), format!("  with a new {name} (not shown)"));
            assert_eq!(serde_json::json!(set(name)), serde_json::json!({"action": "set", "name": name, "value": null}));
        }
        assert_eq!(HeaderChange::of(&Edit::Remove("dpop".into()), |_| false).line(), "  without dpop");
    }

    #[test]
    fn the_token_is_compared_with_the_resource_only_for_a_refusal() {
        let mut explanation = Explanation {
            request: "GET /".into(),
            time: 100,
            token: Json::parse(br#"{"iss": "x", "aud": "y", "exp": 40, "nbf": 130, "sub": "u"}"#).ok(),
            resource: Some(ShownResource {
                identifier: "a".into(),
                issuers: vec!["i".into()],
                audiences: vec!["a".into(), "b".into()],
            }),
            steps: Vec::new(),
            warnings: Vec::new(),
            outcome: "outcome",
            cause: "cause",
            reason: None,
            reply: None,
            forwarded: None,
        };
        assert_eq!(explanation.lines(), ["GET /", "outcome.cause", ""]);

        explanation.reason = Some("why");
        let expected = [
            "GET /",
            "outcome.cause: why",
            "",
            "The token says",
            r#"  iss: "x" (accepted: i)"#,
            r#"  aud: "y" (accepted: a, b)"#,
            "  exp: 40 (60 s ago)",
            "  nbf: 130 (in 30 s)",
            r#"  sub: "u""#,
            "",
        ];
        assert_eq!(explanation.lines(), expected);
    }
}
