//! Checks that a request without a token gets 401 (RFC 6750 section 3), which is what starts a client's sign-in.

use super::document::fix_for_call;
use super::report::{CheckResult, ProbeReport, excerpt};
use super::request::{ProbeRequests, ProbeResponse};
use crate::http::{self, header};
use crate::remote::RemoteTarget;

/// Returns the server's response, or `None` if it gave none.
pub fn check(target: &RemoteTarget, requests: &ProbeRequests, report: &mut ProbeReport) -> Option<ProbeResponse> {
    match send_with_fallback(target, requests) {
        Ok(response) => {
            report.add("unauthorized", check_status(&response));
            Some(response)
        }
        Err(error) => {
            let detail = format!("{}: {error}", requests.first.method);
            report.add("unauthorized", CheckResult::fail(detail, fix_for_call(&error)));
            None
        }
    }
}

/// Returns the response to the first request, unless that one is rejected early and the fallback gets further.
fn send_with_fallback(target: &RemoteTarget, requests: &ProbeRequests) -> Result<ProbeResponse, http::Error> {
    let response = requests.first.send(target, None)?;
    if is_rejected_early(&response)
        && let Some(fallback) = &requests.fallback
        && let Ok(second_response) = fallback.send(target, None)
        && !is_rejected_early(&second_response)
    {
        return Ok(second_response);
    }
    Ok(response)
}

/// An API that is not MCP may reject the call with one of these statuses before it looks for a token.
fn is_rejected_early(response: &ProbeResponse) -> bool {
    matches!(response.status, 400 | 404 | 405 | 406 | 415 | 422 | 501)
}

fn check_status(response: &ProbeResponse) -> CheckResult {
    let prefix = format!("{} without a token gets", response.request.method);
    if response.status == 401 {
        return CheckResult::pass(format!("{prefix} 401"));
    }
    if response.is_denial() {
        return CheckResult::warn(
            format!("{prefix} 200, with the challenge in a tool result"),
            "only ChatGPT signs in on that; answer 401 for other clients (the filter's `mcp.denial: http`)",
        );
    }
    if (300..=399).contains(&response.status) {
        let location = header(&response.headers, "location").unwrap_or_default();
        return CheckResult::fail(
            format!("{prefix} {} to {}", response.status, excerpt(location)),
            "if the resource has moved, give clients that URL; if that is a login page, answer 401 instead",
        );
    }

    let fix = match response.status {
        403 => "clients sign in only on a 401; before an AuthorizationPolicy, the filter's `mode: challenge` sends one",
        404 => "check the URL's host and path against the proxy's routes and the `resource` setting",
        500.. => "the server or a proxy in front of it is failing: read its log",
        _ => "check tokens first; if only some requests need one, give such a request with --method and --body",
    };
    CheckResult::fail(format!("{prefix} {}, not 401", response.summary()), fix)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_401_passes() {
        let headers = [("location", "/login?session=secret")];
        let check = |status| check_status(&ProbeResponse::made_up(status, &headers, ""));
        check(401).assert_is("pass", "POST without a token gets 401");
        check(200).assert_is("FAIL", "gets 200, not 401");
        check(403).assert_is("FAIL", "gets 403, not 401");
        check(302).assert_is("FAIL", "gets 302 to /login?...");
    }
}
