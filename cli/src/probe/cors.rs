//! Checks that a client in a web page gets as far as any other (the Fetch standard's CORS protocol).

use oauth_resource_filter::base::web_url::WebUrl;
use ureq::http::HeaderMap;

use super::document::fix_for_call;
use super::report::{CheckResult, ProbeReport, excerpt};
use super::request::ProbeRequest;
use crate::http::{self, HttpClient, header};
use crate::remote::RemoteTarget;

const DEFAULT_ORIGIN: &str = "https://client.example";
/// The TypeScript MCP client sends this header even for metadata, which makes a browser send a preflight first.
const VERSION_HEADER: &str = "mcp-protocol-version";

/// Why a browser would stop a page's request.
enum CorsError {
    Call(http::Error),
    /// The server answers this origin with 403.
    OriginRefused,
    /// The response breaks a rule of CORS, which the text names.
    Blocked(String),
}

/// Sends requests as a browser does for a page at one origin.
pub struct Browser {
    origin: String,
    /// The user named the origin, so it has to work.
    is_required: bool,
}

impl Browser {
    pub fn new(origin: Option<&str>) -> Result<Self, String> {
        let url = WebUrl::parse(origin.unwrap_or(DEFAULT_ORIGIN)).map_err(|reason| format!("--origin {reason}"))?;
        if url.request_target() != "/" {
            return Err("--origin must be a scheme, host and port, with no path".into());
        }
        Ok(Self { origin: url.origin(), is_required: origin.is_some() })
    }

    /// Checks that a page may send a token to the resource, and may read its challenge.
    pub fn check_resource(&self, target: &RemoteTarget, request: &ProbeRequest, report: &mut ProbeReport) {
        let header_names = ["authorization", "content-type", VERSION_HEADER];
        let preflight = self.preflight(&target.client, &target.url, &request.method, &header_names);
        let challenge = match preflight {
            Err(CorsError::OriginRefused) => Err(CorsError::OriginRefused),
            _ => self.read_challenge(target, request),
        };

        let fix = "answer OPTIONS without a token, allowing the origin and headers (the filter's `cors_origins`)";
        report.add("cors.preflight", self.describe(preflight, "may send a token", fix));

        let fix = "on the 401, allow the origin and send Access-Control-Expose-Headers: WWW-Authenticate";
        report.add("cors.challenge", self.describe(challenge, "may read the challenge", fix));
    }

    /// Checks that a page may read a metadata document.
    pub fn check_document(&self, client: &HttpClient, url: &WebUrl) -> CheckResult {
        let ability = "may read the document";
        if let Err(error) = self.read_document(client, url) {
            let fix = "send Access-Control-Allow-Origin: * with the document, which is public";
            return self.describe(Err(error), ability, fix);
        }

        // A failed preflight is only a warning, because the TypeScript MCP client tries again without the header.
        let preflight = self.preflight(client, url, "GET", &[VERSION_HEADER]);
        let fix = "answer OPTIONS at the document's URL, allowing the MCP-Protocol-Version header";
        self.describe(preflight, ability, fix).softened()
    }

    fn read_challenge(&self, target: &RemoteTarget, request: &ProbeRequest) -> Result<(), CorsError> {
        let response = request.send(target, Some(("origin", &self.origin))).map_err(CorsError::Call)?;
        self.check_origin_allowed(response.status, &response.headers)?;

        let is_exposed = |name| header_lists(&response.headers, "access-control-expose-headers", name);
        if response.status == 401 && !is_exposed("www-authenticate") && !is_exposed("*") {
            return Err(CorsError::Blocked("the 401 does not expose WWW-Authenticate".into()));
        }
        Ok(())
    }

    fn read_document(&self, client: &HttpClient, url: &WebUrl) -> Result<(), CorsError> {
        let response = client.send("GET", url, &[("origin", &self.origin)], None).map_err(CorsError::Call)?;
        self.check_origin_allowed(response.status, &response.headers)
    }

    /// Asks with OPTIONS whether a page may send this method and these headers.
    fn preflight(
        &self,
        client: &HttpClient,
        url: &WebUrl,
        method: &str,
        header_names: &[&str],
    ) -> Result<(), CorsError> {
        let headers = [
            ("origin", self.origin.as_str()),
            ("access-control-request-method", method),
            ("access-control-request-headers", &header_names.join(",")),
        ];
        let response = client.send("OPTIONS", url, &headers, None).map_err(CorsError::Call)?;
        if !matches!(response.status, 200..=299 | 403) {
            return Err(CorsError::Blocked(format!("the preflight gets {}", response.status)));
        }

        self.check_origin_allowed(response.status, &response.headers)?;
        check_method_allowed(&response.headers, method)?;
        check_headers_allowed(&response.headers, header_names)
    }

    fn check_origin_allowed(&self, status: u16, headers: &HeaderMap) -> Result<(), CorsError> {
        if status == 403 {
            return Err(CorsError::OriginRefused);
        }
        match header(headers, "access-control-allow-origin") {
            Some(allowed) if allowed == "*" || allowed == self.origin => Ok(()),
            Some(allowed) => Err(CorsError::Blocked(format!("Access-Control-Allow-Origin is {}", excerpt(allowed)))),
            None => Err(CorsError::Blocked(format!("the {status} has no Access-Control-Allow-Origin"))),
        }
    }

    /// Puts an outcome into words. `ability` says what the page can do if all is well.
    fn describe(&self, outcome: Result<(), CorsError>, ability: &str, fix: &str) -> CheckResult {
        let page = format!("a page at {}", self.origin);
        let result = match outcome {
            Ok(()) => CheckResult::pass(format!("{page} {ability}")),
            // MCP asks servers to refuse the origins that they do not know.
            Err(CorsError::OriginRefused) if !self.is_required => {
                CheckResult::skip("an unknown origin gets 403; name one that should work with --origin")
            }
            Err(CorsError::OriginRefused) => CheckResult::fail(format!("{page} gets 403"), fix),
            Err(CorsError::Blocked(reason)) => CheckResult::fail(format!("{page} is stopped: {reason}"), fix),
            Err(CorsError::Call(error)) => {
                CheckResult::fail(format!("{page} is stopped: {error}"), fix_for_call(&error))
            }
        };
        if self.is_required { result } else { result.softened() }
    }
}

fn check_method_allowed(preflight: &HeaderMap, method: &str) -> Result<(), CorsError> {
    let is_listed = |item| header_lists(preflight, "access-control-allow-methods", item);
    let is_safelisted = matches!(method, "GET" | "HEAD" | "POST");
    if is_safelisted || is_listed(method) || is_listed("*") {
        return Ok(());
    }
    Err(CorsError::Blocked(format!("the preflight does not allow {method}")))
}

fn check_headers_allowed(preflight: &HeaderMap, header_names: &[&str]) -> Result<(), CorsError> {
    let is_listed = |item| header_lists(preflight, "access-control-allow-headers", item);
    for &name in header_names {
        if is_listed(name) {
            continue;
        }
        if !is_listed("*") {
            return Err(CorsError::Blocked(format!("the preflight does not allow the header {name}")));
        }
        // In the Fetch standard, `*` stands for every header except this one.
        if name == "authorization" {
            return Err(CorsError::Blocked(format!("the preflight's * does not cover {name}")));
        }
    }
    Ok(())
}

/// Tells whether the comma-separated header `name` has this item, in any case.
fn header_lists(headers: &HeaderMap, name: &str, item: &str) -> bool {
    let Some(list) = header(headers, name) else { return false };
    list.split(',').any(|listed| listed.trim().eq_ignore_ascii_case(item))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::testing::header_map;

    fn describe(outcome: Result<(), CorsError>) -> CheckResult {
        Browser::new(Some("http://localhost:3000")).unwrap().describe(outcome, "may", "")
    }

    #[test]
    fn a_star_covers_every_header_but_authorization() {
        let check = |allowed| {
            let headers = header_map(&[("access-control-allow-headers", allowed)]);
            describe(check_headers_allowed(&headers, &["authorization", "content-type"]))
        };
        check("*, Authorization").assert_is("pass", "may");
        check("*").assert_is("FAIL", "* does not cover authorization");
        check("authorization").assert_is("FAIL", "does not allow the header content-type");
    }

    #[test]
    fn only_a_method_outside_the_safelist_must_be_listed() {
        let headers = header_map(&[("access-control-allow-methods", "PUT")]);
        assert!(check_method_allowed(&headers, "POST").is_ok());
        assert!(check_method_allowed(&headers, "PUT").is_ok());
        describe(check_method_allowed(&headers, "DELETE")).assert_is("FAIL", "does not allow DELETE");
    }

    #[test]
    fn the_allowed_origin_is_compared_exactly() {
        let browser = Browser::new(Some("http://LOCALHOST:3000/")).unwrap();
        let is_allowed = |status, origin| {
            browser.check_origin_allowed(status, &header_map(&[("access-control-allow-origin", origin)])).is_ok()
        };
        assert!(is_allowed(200, "http://localhost:3000"));
        assert!(is_allowed(401, "*"));
        assert!(!is_allowed(200, "http://localhost:3000/"));
        assert!(!is_allowed(403, "*"));
    }

    #[test]
    fn only_an_origin_that_the_user_named_can_fail() {
        let unnamed = Browser::new(None).unwrap();
        unnamed.describe(Err(CorsError::OriginRefused), "", "").assert_is("skip", "an unknown origin");
        unnamed.describe(Err(CorsError::Blocked("why".into())), "", "").assert_is("WARN", "why");
        describe(Err(CorsError::OriginRefused)).assert_is("FAIL", "gets 403");
    }
}
