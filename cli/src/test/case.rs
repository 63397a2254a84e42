//! Reads one case, which has a caller, a request, and the outcome that is expected.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::{child_place, suggest};

use super::fields::{CaseError, optional_object, optional_text};
use super::request::{self, DefaultUrl, MCP_SHORTHANDS};
use crate::finding::Finding;
use crate::simulation::SimulatedRequest;

const KEYS: [&str; 12] =
    ["name", "claims", "tool", "prompt", "uri", "body", "arguments", "url", "method", "headers", "times", "expect"];
const OUTCOMES: [&str; 5] = ["allowed", "denied", "served", "unavailable", "reported"];
const MAX_TIMES: u32 = 100_000;

pub struct TestCase {
    pub name: String,
    /// The line at which the case starts in its file.
    pub line: usize,
    /// The claims of the token that is made for the request. Without them, none is made.
    pub claims: Option<Json>,
    pub request: SimulatedRequest,
    /// The request is sent this many times, and the last outcome counts.
    pub times: u32,
    /// An outcome such as `denied`, or an outcome and a cause, such as `denied.rate_limit`.
    pub expect: String,
}

impl TestCase {
    /// Reads the case at `place`. It reports every unknown key or, if there is none, the first other error.
    pub fn read(case: &Json, place: &str, line: usize, default_url: Option<&DefaultUrl>) -> Result<Self, Vec<Finding>> {
        let Some(members) = case.members() else {
            return Err(vec![Finding::error(place, "a case must be an object, with keys such as `tool` and `expect`")]);
        };

        let mut unknown_keys = Vec::new();
        for (key, _) in members {
            if !KEYS.contains(&key.as_str()) {
                let message = format!("unknown key; {}", suggest(key, &KEYS));
                unknown_keys.push(Finding::error(child_place(place, key), message));
            }
        }
        if !unknown_keys.is_empty() {
            return Err(unknown_keys);
        }

        Self::read_known_keys(case, line, default_url).map_err(|error| vec![error.into_finding(place)])
    }

    fn read_known_keys(case: &Json, line: usize, default_url: Option<&DefaultUrl>) -> Result<Self, CaseError> {
        let request = request::read(case, default_url)?;
        let claims = optional_object(case, "claims")?.cloned();
        if claims.is_some() && request.headers.first("authorization").is_some() {
            return Err(CaseError::at_key(
                "headers",
                "cannot hold Authorization beside `claims`, which make the token",
            ));
        }

        let name = name(case, &request)?;
        let times = times(case)?;
        let expect = expectation(case)?;
        Ok(Self { name, line, claims, request, times, expect })
    }
}

/// Returns the case's `name`. A case without one is named after its MCP call, or else after its request line.
fn name(case: &Json, request: &SimulatedRequest) -> Result<String, CaseError> {
    if let Some(name) = optional_text(case, "name")? {
        return Ok(name.to_owned());
    }
    for shorthand in &MCP_SHORTHANDS {
        if let Some(name_or_uri) = case.text_at(shorthand.key) {
            return Ok(format!("{} {name_or_uri}", shorthand.key));
        }
    }
    Ok(request.line.clone())
}

fn times(case: &Json) -> Result<u32, CaseError> {
    let Some(value) = case.get("times") else { return Ok(1) };
    if let Json::Number(number) = value
        && let Some(whole_number) = number.as_u64()
        && let Ok(times) = u32::try_from(whole_number)
        && (1..=MAX_TIMES).contains(&times)
    {
        return Ok(times);
    }
    Err(CaseError::at_key("times", format!("must be a whole number from 1 to {MAX_TIMES}")))
}

fn expectation(case: &Json) -> Result<String, CaseError> {
    let Some(expect) = optional_text(case, "expect")? else {
        return Err(CaseError::at_key("expect", "is required: `allowed` or `denied`, for example"));
    };
    let outcome = expect.split('.').next().unwrap_or_default();
    if !OUTCOMES.contains(&outcome) {
        let message = format!("must start with an outcome; {}", suggest(outcome, &OUTCOMES));
        return Err(CaseError::at_key("expect", message));
    }
    Ok(expect.to_owned())
}
