//! Reads and checks the 401's `WWW-Authenticate` header (RFC 6750 section 3, RFC 9728 section 5.1).

use std::collections::HashSet;

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::reply::auth_params::{self, ForeignChallenge, parameter_name};

use super::links;
use super::locations::path_metadata_url;
use super::metadata::check_scopes;
use super::report::{CheckResult, CheckedValue, ProbeReport, excerpt};
use super::request::ProbeResponse;

/// One challenge that a server sent.
pub struct ReceivedChallenge {
    scheme: String,
    /// The names are in lower case, and the values are unquoted.
    parameters: Vec<(String, String)>,
}

impl ReceivedChallenge {
    /// Returns every challenge in the response, or `None` if a header is malformed.
    pub fn all_of(response: &ProbeResponse) -> Option<Vec<Self>> {
        let mut challenges = Vec::new();
        for header in response.challenges() {
            challenges.extend(auth_params::parse(header)?.iter().map(Self::new));
        }
        Some(challenges)
    }

    fn new(challenge: &ForeignChallenge<'_>) -> Self {
        let mut parameters = Vec::new();
        for parameter in &challenge.parameters {
            if let Some(name) = parameter_name(parameter)
                && let Some((_, value)) = parameter.split_once('=')
            {
                parameters.push((name.to_ascii_lowercase(), unquote(value.trim_start())));
            }
        }
        Self { scheme: challenge.scheme.to_owned(), parameters }
    }

    /// Returns the value of the first parameter with this lower-case name.
    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.parameters.iter().find(|(candidate, _)| candidate == name)?;
        Some(value)
    }

    fn repeated_parameter(&self) -> Option<&str> {
        let mut seen = HashSet::new();
        for (name, _) in &self.parameters {
            let is_new = seen.insert(name);
            if !is_new {
                return Some(name);
            }
        }
        None
    }
}

/// Removes the quotes and backslashes of a quoted string (RFC 9110 section 5.6.4).
fn unquote(value: &str) -> String {
    let Some(quoted) = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else { return value.to_owned() };

    let mut unquoted = String::new();
    let mut is_escaped = false;
    for character in quoted.chars() {
        if character == '\\' && !is_escaped {
            is_escaped = true;
        } else {
            unquoted.push(character);
            is_escaped = false;
        }
    }
    unquoted
}

/// Checks the challenge, and returns the metadata URL that it names.
pub fn check(response: &ProbeResponse, resource: &WebUrl, report: &mut ProbeReport) -> Option<WebUrl> {
    let challenge = report.add_with_value("challenge", choose_challenge(response, resource))?;
    let metadata_url = report.add_with_value("challenge.resource_metadata", check_metadata_url(&challenge, resource));

    let scope_result = match challenge.get("scope") {
        Some(scope) => check_scopes(&scope.split(' ').collect::<Vec<_>>()),
        None => CheckResult::skip("none is named, so clients ask for all of scopes_supported"),
    };
    report.add("challenge.scope", scope_result);
    metadata_url
}

/// Picks the challenge that a client would act on: the Bearer one, or else the DPoP one.
fn choose_challenge(response: &ProbeResponse, resource: &WebUrl) -> CheckedValue<ReceivedChallenge> {
    let example = format!("WWW-Authenticate: Bearer {}", example_parameter(resource));
    let received = excerpt(String::from_utf8_lossy(&response.challenges().join(b", ".as_slice())));

    let Some(mut challenges) = ReceivedChallenge::all_of(response) else {
        return Err(CheckResult::fail(
            format!("it is malformed: {received}"),
            format!("quote each value and put commas between: {example}"),
        ));
    };
    let Some(first) = challenges.first() else { return Err(missing_header(response, &example)) };
    let first_scheme = first.scheme.clone();

    let index_of = |scheme| challenges.iter().position(|challenge| challenge.scheme.eq_ignore_ascii_case(scheme));
    let Some(index) = index_of("Bearer").or(index_of("DPoP")) else {
        return Err(CheckResult::fail(format!("it has no Bearer challenge: {received}"), format!("send {example}")));
    };
    let challenge = challenges.swap_remove(index);

    let result = check_form(&challenge, &first_scheme, response.status);
    Ok((challenge, result))
}

fn missing_header(response: &ProbeResponse, example: &str) -> CheckResult {
    match response.headers.keys().find(|name| name.as_str().ends_with("-www-authenticate")) {
        Some(name) => CheckResult::fail(
            format!("a gateway has renamed WWW-Authenticate to {}", excerpt(name)),
            "have the gateway send the header under its own name",
        ),
        None => CheckResult::fail("the 401 has no WWW-Authenticate header", format!("send {example}")),
    }
}

/// Checks the chosen challenge. `first_scheme` is the scheme of the response's first one, which may be another.
fn check_form(challenge: &ReceivedChallenge, first_scheme: &str, status: u16) -> CheckResult {
    if let Some(name) = challenge.repeated_parameter() {
        return CheckResult::fail(
            format!("the parameter {} is there twice", excerpt(name)),
            "send each once; a proxy may be adding to the server's challenge",
        );
    }
    if !first_scheme.eq_ignore_ascii_case("Bearer") {
        return CheckResult::warn(
            format!("it starts with {}, not Bearer", excerpt(first_scheme)),
            "put a Bearer challenge first: the TypeScript MCP client ignores the header otherwise",
        );
    }
    if status == 401
        && let Some(error) = challenge.get("error")
    {
        return CheckResult::warn(
            format!("it says error=\"{}\", though no token was sent", excerpt(error)),
            "leave `error` out when a request has no token (RFC 6750 section 3.1)",
        );
    }
    CheckResult::pass("Bearer, well-formed")
}

fn check_metadata_url(challenge: &ReceivedChallenge, resource: &WebUrl) -> CheckedValue<WebUrl> {
    let example = example_parameter(resource);
    let Some(link) = challenge.get("resource_metadata") else {
        return Err(CheckResult::warn(
            "it is missing, and clients of MCP 2025-06-18 look nowhere else",
            format!("add {example}"),
        ));
    };
    match links::admit(link, resource) {
        Ok(url) => Ok((url, CheckResult::pass(excerpt(link)))),
        Err(reason) => Err(CheckResult::fail(format!("{} {reason}", excerpt(link)), format!("send {example}"))),
    }
}

/// Returns the `resource_metadata` parameter that this resource would usually send.
fn example_parameter(resource: &WebUrl) -> String {
    format!("resource_metadata=\"{}\"", excerpt(path_metadata_url(resource)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::testing::url;

    fn choose(name: &'static str, value: &str) -> CheckedValue<ReceivedChallenge> {
        choose_challenge(&ProbeResponse::made_up(401, &[(name, value)], ""), &url("http://127.0.0.1/mcp"))
    }

    #[test]
    fn names_ignore_case_and_values_are_unquoted() {
        let (challenge, result) = choose("www-authenticate", r#"bearer Realm = "a, \"b\" \\", scope=read"#).unwrap();
        assert_eq!(challenge.get("realm"), Some(r#"a, "b" \"#));
        assert_eq!(challenge.get("scope"), Some("read"));
        result.assert_is("pass", "well-formed");
    }

    #[test]
    fn bearer_is_chosen_before_dpop_and_should_come_first() {
        let (challenge, result) = choose("www-authenticate", "DPoP scope=a, Bearer scope=b").unwrap();
        assert_eq!(challenge.get("scope"), Some("b"));
        result.assert_is("WARN", "it starts with DPoP");

        let (challenge, _) = choose("www-authenticate", "Basic realm=a, DPoP scope=b").unwrap();
        assert_eq!(challenge.scheme, "DPoP");
    }

    #[test]
    fn a_flawed_challenge_is_still_followed() {
        choose("www-authenticate", "Bearer a=1, A=2").unwrap().1.assert_is("FAIL", "parameter a is there twice");
        choose("www-authenticate", "Bearer error=invalid_token").unwrap().1.assert_is("WARN", "no token was sent");
    }

    #[test]
    fn an_unusable_header_says_why() {
        for (name, value, detail) in [
            ("www-authenticate", "Bearer realm=\"open", "it is malformed"),
            ("www-authenticate", "Basic realm=a", "no Bearer challenge: Basic realm=a"),
            ("x-amzn-remapped-www-authenticate", "Bearer", "a gateway has renamed"),
            ("server", "test", "has no WWW-Authenticate header"),
        ] {
            choose(name, value).err().unwrap().assert_is("FAIL", detail);
        }
    }
}
