//! Checks what the resource's metadata says (RFC 9728 sections 2 and 3).

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::{distinct, is_scope_token};
use oauth_resource_filter::base::web_url::WebUrl;

use super::document::FetchedDocument;
use super::links;
use super::report::{CheckResult, CheckedValue, ProbeReport, excerpt};

/// Checks the document, and returns the issuers that a client could go on to.
pub fn check(document: &FetchedDocument, resource: &WebUrl, report: &mut ProbeReport) -> Vec<WebUrl> {
    report.add("metadata.content_type", document.check_content_type());
    let Some(metadata) = report.add_with_value("metadata.json", check_json(document)) else { return Vec::new() };

    report.add("metadata.resource", check_identifier(&metadata, resource));
    let issuers = report.add_with_value("metadata.authorization_servers", check_issuers(&metadata, resource));
    report.add("metadata.scopes_supported", check_scopes_supported(&metadata));
    report.add("metadata.bearer_methods_supported", check_bearer_methods(&metadata));
    issuers.unwrap_or_default()
}

/// Returns the items of a list of strings, or `None` for any other value.
pub fn string_list(value: &Json) -> Option<Vec<&str>> {
    value.items()?.iter().map(Json::as_text).collect()
}

fn check_json(document: &FetchedDocument) -> CheckedValue<Json> {
    match document.object() {
        Ok(metadata) => Ok((metadata, CheckResult::pass("a JSON object"))),
        Err(reason) => Err(CheckResult::fail(
            reason,
            "serve one JSON object; a catch-all route or a login page may be answering in its place",
        )),
    }
}

/// Checks that `resource` is identical to the URL that the client asked for (RFC 9728 section 3.3).
fn check_identifier(metadata: &Json, probed: &WebUrl) -> CheckResult {
    let expected = probed.as_str().split('?').next().unwrap_or_default();
    let fix = format!("set `resource` to {}, or give clients the URL that it names", excerpt(expected));

    let text = match metadata.get("resource") {
        Some(Json::Text(text)) => text,
        Some(other) => return CheckResult::fail(format!("it is {}, not a string", excerpt(other)), fix),
        None => return CheckResult::fail("it is missing", fix),
    };
    let named = match WebUrl::parse(text) {
        Ok(url) => url,
        Err(reason) => return CheckResult::fail(format!("{} {reason}", excerpt(text)), fix),
    };

    // An origin leads to the same request with and without its slash.
    let is_same_request =
        named.written_origin() == probed.written_origin() && named.request_target() == probed.request_target();
    if text == expected || is_same_request {
        return CheckResult::pass(excerpt(text));
    }
    describe_mismatch(&named, probed, &fix)
}

/// Says how the URL that the metadata names differs from the probed one.
fn describe_mismatch(named: &WebUrl, probed: &WebUrl, fix: &str) -> CheckResult {
    let detail = |difference| format!("it is {}, {difference}", excerpt(named));
    let named_path = named.path_without_trailing_slash();
    let probed_path = probed.path_without_trailing_slash();
    let is_parent = probed_path.strip_prefix(named_path).is_some_and(|rest| rest.starts_with('/'));

    if named.is_https() != probed.is_https() {
        CheckResult::fail(detail("with another scheme, as when it is built from a request behind a proxy"), fix)
    } else if named.origin() != probed.origin() {
        CheckResult::fail(detail("with another host or port"), fix)
    } else if named.path() == probed.path() {
        CheckResult::fail(detail("spelt otherwise than the probed URL, and clients compare letter for letter"), fix)
    } else if named_path == probed_path {
        CheckResult::fail(detail("which differs from the probed URL by a trailing slash"), fix)
    } else if is_parent {
        CheckResult::warn(detail("a parent of the probed URL: the MCP SDKs accept that, strict clients do not"), fix)
    } else {
        CheckResult::fail(detail("with another path"), fix)
    }
}

/// Checks `authorization_servers`, and yields the usable ones. RFC 9728 leaves the member optional, but MCP requires
/// at least one issuer.
fn check_issuers(metadata: &Json, resource: &WebUrl) -> CheckedValue<Vec<WebUrl>> {
    let fix = r#"list each issuer's URL as a string: "authorization_servers": ["https://auth.example.com"]"#;
    let Some(value) = metadata.get("authorization_servers") else {
        if metadata.get("authorization_server").is_some() {
            return Err(CheckResult::fail("it is missing, and no client reads the singular authorization_server", fix));
        }
        return Err(CheckResult::fail("it is missing", fix));
    };
    let Some(listed) = string_list(value) else { return Err(not_a_list(value, fix)) };
    if listed.is_empty() {
        return Err(CheckResult::fail("it is empty", fix));
    }

    let mut issuers = Vec::new();
    let mut errors = Vec::new();
    for text in distinct(listed.iter().copied()) {
        match parse_issuer(text, resource) {
            Ok(url) => issuers.push(url),
            Err(reason) => errors.push(format!("{} {reason}", excerpt(text))),
        }
    }

    let result = match errors.first() {
        Some(error) => {
            CheckResult::fail(error, "list the public https URL that the issuer's own metadata gives as `issuer`")
        }
        None => CheckResult::pass(excerpt(listed.join(" "))),
    };
    Ok((issuers, result))
}

/// Parses an issuer identifier (RFC 8414 section 2). The error completes a sentence that starts with the text.
fn parse_issuer(text: &str, resource: &WebUrl) -> Result<WebUrl, &'static str> {
    let url = links::admit(text, resource)?;
    if url.has_query() {
        return Err("must have no query");
    }
    if url.path().contains("/.well-known/") {
        return Err("is the URL of a document, not of an issuer");
    }
    Ok(url)
}

fn check_scopes_supported(metadata: &Json) -> CheckResult {
    let Some(value) = metadata.get("scopes_supported") else {
        return CheckResult::skip("it is absent, so clients ask only for the challenge's scope");
    };
    match string_list(value) {
        None => not_a_list(value, r#"list each scope as a string: "scopes_supported": ["read", "write"]"#),
        Some(scopes) if scopes.is_empty() => CheckResult::warn("it is empty", "leave it out (RFC 9728 section 3.2)"),
        Some(scopes) => check_scopes(&scopes),
    }
}

/// Checks the scopes that the metadata or a challenge names.
pub fn check_scopes(scopes: &[&str]) -> CheckResult {
    if scopes == [""] {
        return CheckResult::warn("it is empty", "leave it out, or name the scopes that a request needs");
    }

    let fix = "keep scopes apart: with one space in a challenge, as separate strings in metadata";
    if let Some(invalid) = scopes.iter().find(|scope| !is_scope_token(scope)) {
        return CheckResult::fail(format!("\"{}\" is not a scope (RFC 6749 section 3.3)", excerpt(invalid)), fix);
    }
    if let Some(joined) = scopes.iter().find(|scope| scope.contains(',')) {
        return CheckResult::warn(format!("\"{}\" is one scope, comma and all", excerpt(joined)), fix);
    }

    if scopes.contains(&"offline_access") {
        return CheckResult::warn(
            "it names offline_access",
            "leave it out: a refresh token is the client's need, not the resource's",
        );
    }
    CheckResult::pass(excerpt(scopes.join(" ")))
}

fn check_bearer_methods(metadata: &Json) -> CheckResult {
    let fix = r#"accept the Authorization header, and say "bearer_methods_supported": ["header"]"#;
    let Some(value) = metadata.get("bearer_methods_supported") else { return CheckResult::skip("it is absent") };
    match string_list(value) {
        None => not_a_list(value, fix),
        Some(methods) if methods.contains(&"header") => CheckResult::pass(excerpt(methods.join(" "))),
        Some(_) => CheckResult::warn(format!("it is {}, but MCP clients use only the header", excerpt(value)), fix),
    }
}

fn not_a_list(value: &Json, fix: &str) -> CheckResult {
    CheckResult::fail(format!("it is {}, not a list of strings", excerpt(value)), fix)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::http::testing::{tree, url};

    #[test]
    fn each_way_in_which_the_identifier_differs_is_named() {
        for (named, label, detail) in [
            ("http://localhost/a/mcp", "pass", "http://localhost/a/mcp"),
            ("https://localhost/a/mcp", "FAIL", "another scheme"),
            ("http://localhost:81/a/mcp", "FAIL", "another host or port"),
            ("http://localhost:80/a/mcp", "FAIL", "spelt otherwise"),
            ("http://localhost/a/mcp/", "FAIL", "trailing slash"),
            ("http://localhost/a", "WARN", "a parent"),
            ("http://localhost/a/m", "FAIL", "another path"),
            ("/a/mcp", "FAIL", "must be absolute"),
        ] {
            let metadata = tree(json!({ "resource": named }));
            check_identifier(&metadata, &url("http://localhost/a/mcp?key=1")).assert_is(label, detail);
        }
    }

    #[test]
    fn an_origin_is_the_same_with_and_without_its_slash() {
        let metadata = tree(json!({ "resource": "http://localhost/" }));
        check_identifier(&metadata, &url("http://localhost")).assert_is("pass", "http://localhost/");
    }

    #[test]
    fn the_first_bad_issuer_is_reported_and_the_good_ones_are_kept_once() {
        let listed = ["http://localhost/.well-known/a", "http://localhost", "http://localhost?a", "http://localhost"];
        let metadata = tree(json!({ "authorization_servers": listed }));
        let (issuers, result) = check_issuers(&metadata, &url("http://127.0.0.1")).unwrap();
        assert_eq!(issuers, [url("http://localhost")]);
        result.assert_is("FAIL", "is the URL of a document");
    }

    #[test]
    fn scopes_must_be_separate_tokens() {
        check_scopes(&["read", "write"]).assert_is("pass", "read write");
        check_scopes(&["read write"]).assert_is("FAIL", "is not a scope");
        check_scopes(&["read,write"]).assert_is("WARN", "comma and all");
        check_scopes(&[""]).assert_is("WARN", "it is empty");
        check_scopes(&["read", "offline_access"]).assert_is("WARN", "offline_access");
    }
}
