//! Whether a client in a web page gets as far as any other (the Fetch standard's CORS protocol).

use oauth_resource_filter::base::web_url::WebUrl;
use ureq::http::HeaderMap;

use super::document::fix_for_call;
use super::report::{Finding, Report, excerpt};
use super::request::Request;
use crate::http::header;
use crate::http::{self, HttpClient};
use crate::remote::RemoteTarget;

const ANY_ORIGIN: &str = "https://client.example";
/// The TypeScript MCP client sends this even for metadata, which makes a browser ask first.
const VERSION_HEADER: &str = "mcp-protocol-version";

pub struct Browser {
    origin: String,
    /// The user named the origin, so it has to work.
    required: bool,
}

impl Browser {
    pub fn new(origin: Option<&str>) -> Result<Self, String> {
        let url = WebUrl::parse(origin.unwrap_or(ANY_ORIGIN)).map_err(|reason| format!("--origin {reason}"))?;
        if url.request_target() != "/" {
            return Err("--origin must be a scheme, host and port, with no path".into());
        }
        Ok(Self { origin: url.origin(), required: origin.is_some() })
    }

    pub fn check_resource(&self, target: &RemoteTarget, request: &Request, report: &mut Report) {
        let headers = ["authorization", "content-type", VERSION_HEADER];
        let preflight = self.preflight(&target.client, &target.url, &request.method, &headers);
        let challenge = match preflight {
            Err(Fault::OriginRefused) => Err(Fault::OriginRefused),
            _ => self.read_challenge(target, request),
        };
        let fix = "answer OPTIONS without a token, allowing the origin and headers (the filter's `cors_origins`)";
        report.add("cors.preflight", self.judge(preflight, "may send a token", fix));
        let fix = "on the 401, allow the origin and send Access-Control-Expose-Headers: WWW-Authenticate";
        report.add("cors.challenge", self.judge(challenge, "may read the challenge", fix));
    }

    fn read_challenge(&self, target: &RemoteTarget, request: &Request) -> Result<(), Fault> {
        let answer = request.send(target, Some(("origin", &self.origin))).map_err(Fault::Call)?;
        self.admitted(answer.status, &answer.headers)?;
        let is_exposed = |name| lists(&answer.headers, "access-control-expose-headers", name);
        if answer.status == 401 && !is_exposed("www-authenticate") && !is_exposed("*") {
            return Err(Fault::Cors("the 401 does not expose WWW-Authenticate".into()));
        }
        Ok(())
    }

    pub fn reads_document(&self, client: &HttpClient, url: &WebUrl) -> Finding {
        let fix = "send Access-Control-Allow-Origin: * with the document, which is public";
        let response = client.send("GET", url, &[("origin", &self.origin)], None).map_err(Fault::Call);
        let result = response.and_then(|response| self.admitted(response.status, &response.headers));
        let claim = "may read the document";
        if result.is_err() {
            return self.judge(result, claim, fix);
        }
        // That client tries again without the header.
        let fix = "answer OPTIONS at the document's URL, allowing the MCP-Protocol-Version header";
        self.judge(self.preflight(client, url, "GET", &[VERSION_HEADER]), claim, fix).softened()
    }

    fn preflight(&self, client: &HttpClient, url: &WebUrl, method: &str, names: &[&str]) -> Result<(), Fault> {
        let asked = [
            ("origin", self.origin.as_str()),
            ("access-control-request-method", method),
            ("access-control-request-headers", &names.join(",")),
        ];
        let response = client.send("OPTIONS", url, &asked, None).map_err(Fault::Call)?;
        if !matches!(response.status, 200..=299 | 403) {
            return Err(Fault::Cors(format!("the preflight gets {}", response.status)));
        }
        self.admitted(response.status, &response.headers)?;
        let allows = |list, item| lists(&response.headers, list, item);
        let methods = "access-control-allow-methods";
        if !matches!(method, "GET" | "HEAD" | "POST") && !allows(methods, method) && !allows(methods, "*") {
            return Err(Fault::Cors(format!("the preflight does not allow {method}")));
        }
        let headers = "access-control-allow-headers";
        match names.iter().find(|&&name| !allows(headers, name) && (name == "authorization" || !allows(headers, "*"))) {
            Some(name) if allows(headers, "*") => Err(Fault::Cors(format!("the preflight's * does not cover {name}"))),
            Some(name) => Err(Fault::Cors(format!("the preflight does not allow the header {name}"))),
            None => Ok(()),
        }
    }

    fn admitted(&self, status: u16, headers: &HeaderMap) -> Result<(), Fault> {
        match header(headers, "access-control-allow-origin") {
            _ if status == 403 => Err(Fault::OriginRefused),
            Some(allowed) if allowed == "*" || allowed == self.origin => Ok(()),
            Some(allowed) => Err(Fault::Cors(format!("Access-Control-Allow-Origin is {}", excerpt(allowed)))),
            None => Err(Fault::Cors(format!("the {status} has no Access-Control-Allow-Origin"))),
        }
    }

    fn judge(&self, result: Result<(), Fault>, claim: &str, fix: &str) -> Finding {
        let page = format!("a page at {}", self.origin);
        let finding = match result {
            Ok(()) => Finding::pass(format!("{page} {claim}")),
            // MCP asks servers to refuse the origins that they do not know.
            Err(Fault::OriginRefused) if !self.required => {
                Finding::skip("an unknown origin gets 403; name one that should work with --origin")
            }
            Err(Fault::OriginRefused) => Finding::fail(format!("{page} gets 403"), fix),
            Err(Fault::Cors(reason)) => Finding::fail(format!("{page} is stopped: {reason}"), fix),
            Err(Fault::Call(error)) => Finding::fail(format!("{page} is stopped: {error}"), fix_for_call(&error)),
        };
        if self.required { finding } else { finding.softened() }
    }
}

enum Fault {
    Call(http::Error),
    OriginRefused,
    Cors(String),
}

fn lists(headers: &HeaderMap, name: &str, item: &str) -> bool {
    header(headers, name).is_some_and(|list| list.split(',').any(|listed| listed.trim().eq_ignore_ascii_case(item)))
}
