//! A request without a token gets 401 (RFC 6750 section 3), which is what starts a client's sign-in.

use super::document::fix_for_call;
use super::report::{Finding, Report, excerpt};
use super::request::{Answer, Requests};
use crate::http::header;
use crate::remote::RemoteTarget;

/// `None` if the server gave no answer at all.
pub fn check(target: &RemoteTarget, requests: &Requests, report: &mut Report) -> Option<Answer> {
    let answer = first_telling_answer(target, requests).map(|answer| {
        let finding = judge(&answer);
        (answer, finding)
    });
    report.take("unauthorized", answer)
}

fn first_telling_answer(target: &RemoteTarget, requests: &Requests) -> Result<Answer, Finding> {
    let Requests { first, fallback } = requests;
    let answer = first
        .send(target, None)
        .map_err(|error| Finding::fail(format!("{}: {error}", first.method), fix_for_call(&error)))?;
    // An API that is not MCP may turn the call away before it looks for a token.
    let is_turned_away = |answer: &Answer| matches!(answer.status, 400 | 404 | 405 | 406 | 415 | 422 | 501);
    let fallback = fallback.as_ref().filter(|_| is_turned_away(&answer));
    let second = fallback.and_then(|request| request.send(target, None).ok());
    Ok(second.filter(|second| !is_turned_away(second)).unwrap_or(answer))
}

fn judge(answer: &Answer) -> Finding {
    let asked = format!("{} without a token gets", answer.request.method);
    let got = format!("{asked} {}, not 401", answer.summary());
    match answer.status {
        401 => Finding::pass(format!("{asked} 401")),
        _ if answer.is_denial() => Finding::warn(
            format!("{asked} 200, with the challenge in a tool result"),
            "only ChatGPT signs in on that; answer 401 for other clients (the filter's `mcp.denial: http`)",
        ),
        300..=399 => Finding::fail(
            format!(
                "{asked} {} to {}",
                answer.status,
                excerpt(header(&answer.headers, "location").unwrap_or_default())
            ),
            "if the resource has moved, give clients that URL; if that is a login page, answer 401 instead",
        ),
        403 => Finding::fail(
            got,
            "clients sign in only on a 401; before an AuthorizationPolicy, the filter's `mode: challenge` sends one",
        ),
        404 => {
            Finding::fail(got, "check the URL's host and path against the proxy's routes and the `resource` setting")
        }
        500.. => Finding::fail(got, "the server or a proxy in front of it is failing: read its log"),
        _ => Finding::fail(
            got,
            "check tokens first; if only some requests need one, give such a request with --method and --body",
        ),
    }
}
