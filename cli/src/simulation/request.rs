//! Builds a request as a proxy would hand it to the filter. No error quotes a URL or a header: either may hold a token.

use oauth_resource_filter::base::headers::{Headers, RequestHead, is_token};
use oauth_resource_filter::base::web_url::WebUrl;

use crate::token::GivenToken;

/// A request to simulate.
#[derive(Clone)]
pub struct SimulatedRequest {
    /// This shows the request to the user: the method and the URL, without the query.
    pub line: String,
    pub method: String,
    /// The path has no query.
    pub path: String,
    /// The headers include the pseudo-headers, such as `:path`.
    pub headers: Headers,
    pub body: Vec<u8>,
}

impl SimulatedRequest {
    /// Adds the headers that the URL, the method and the body imply, unless `headers` has them. The error is the name
    /// of the bad argument, `url` or `method`, and the rest of a sentence about it.
    pub fn new(
        url: &str,
        method: Option<&str>,
        headers: Vec<(String, Vec<u8>)>,
        body: Option<Vec<u8>>,
    ) -> Result<Self, (&'static str, &'static str)> {
        let default_method = if body.is_some() { "POST" } else { "GET" };
        let method = method.unwrap_or(default_method).to_ascii_uppercase();
        if !is_token(&method) {
            return Err(("method", "must be one word, such as GET"));
        }

        let (origin, target) = split_url(url).map_err(|reason| ("url", reason))?;
        let path = target.split('?').next().unwrap_or_default().to_owned();
        let line = format!("{method} {}{path}", origin.origin());

        let body = body.unwrap_or_default();
        let mut headers = Headers::from_iter(headers);
        add_if_absent(&mut headers, ":method", &method);
        add_if_absent(&mut headers, ":scheme", origin.scheme());
        add_if_absent(&mut headers, ":authority", &origin.authority());
        add_if_absent(&mut headers, ":path", &target);
        if !body.is_empty() {
            add_if_absent(&mut headers, "content-type", "application/json");
            add_if_absent(&mut headers, "content-length", &body.len().to_string());
        }
        Ok(Self { line, method, path, headers, body })
    }

    /// Adds an `Authorization` header. A token that names no scheme is sent as DPoP if the request has a proof.
    pub fn with_token(mut self, token: &GivenToken) -> Self {
        let default_scheme = if self.headers.first("dpop").is_some() { "DPoP" } else { "Bearer" };
        let scheme = token.scheme.as_deref().unwrap_or(default_scheme);
        let credentials = format!("{scheme} {}", token.value.expose());
        self.headers.push("authorization", credentials);
        self
    }

    pub fn head(&self) -> RequestHead {
        RequestHead::new(self.headers.clone(), self.body.is_empty())
    }
}

fn add_if_absent(headers: &mut Headers, name: &str, value: &str) {
    if headers.first(name).is_none() {
        headers.push(name, value);
    }
}

/// Splits a URL into its origin and its request target. The target is not normalized, because the user may be asking
/// how the filter reads an odd path.
fn split_url(url: &str) -> Result<(WebUrl, String), &'static str> {
    let url = url.split('#').next().unwrap_or_default();
    let after_scheme = url.split_once("://").map_or(url, |(_, rest)| rest);
    let target = after_scheme.trim_start_matches(|character| !matches!(character, '/' | '?'));

    let origin = url.strip_suffix(target).unwrap_or(url);
    if origin.contains('{') {
        return Err("is a template: put a real value in place of each {name}");
    }
    let origin = WebUrl::parse(origin)?;

    let target = if target.starts_with('/') { target.to_owned() } else { format!("/{target}") };
    Ok((origin, target))
}

/// Returns a header as Envoy presents it, or `None` if HTTP could not carry it.
pub fn header(name: &str, value: &str) -> Option<(String, Vec<u8>)> {
    if !is_token(name) || value.contains(['\r', '\n']) {
        return None;
    }
    let name = if name.eq_ignore_ascii_case("host") { ":authority".into() } else { name.to_ascii_lowercase() };
    Some((name, value.trim().into()))
}

#[cfg(test)]
mod tests {
    use oauth_resource_filter::base::secret::Secret;

    use super::*;

    fn values<'a>(request: &'a SimulatedRequest, name: &str) -> Vec<&'a str> {
        let matching = request.headers.iter().filter(|(candidate, _)| *candidate == name.as_bytes());
        matching.map(|(_, value)| str::from_utf8(value).unwrap()).collect()
    }

    #[test]
    fn an_odd_path_is_kept_and_the_query_is_not_shown() {
        let request =
            SimulatedRequest::new("http://LOCALHOST:80/a/..//%2e?key=1#part", None, Vec::new(), None).unwrap();
        assert_eq!(request.line, "GET http://localhost/a/..//%2e");
        assert_eq!(values(&request, ":path"), ["/a/..//%2e?key=1"]);
        assert!(values(&request, "content-type").is_empty());

        assert_eq!(split_url("http://localhost?a=/b").unwrap().1, "/?a=/b");
    }

    #[test]
    fn a_body_implies_post_and_given_headers_win() {
        let headers = vec![header("Host", " a.localhost ").unwrap(), header("Content-Type", "text/plain").unwrap()];
        let request = SimulatedRequest::new("http://localhost", None, headers, Some(b"{}".to_vec())).unwrap();
        assert_eq!(request.method, "POST");
        assert_eq!(values(&request, ":authority"), ["a.localhost"]);
        assert_eq!(values(&request, "content-type"), ["text/plain"]);
        assert_eq!(values(&request, "content-length"), ["2"]);
    }

    #[test]
    fn what_http_could_not_carry_is_refused() {
        assert_eq!(
            SimulatedRequest::new("http://localhost", Some("GET /"), Vec::new(), None).err().unwrap().0,
            "method"
        );
        assert!(split_url("http://{tenant}.localhost/mcp").unwrap_err().starts_with("is a template"));
        assert_eq!(header("a b", "c"), None);
        assert_eq!(header("a", "b\r\nc: d"), None);
    }

    #[test]
    fn a_token_without_a_scheme_is_dpop_beside_a_proof() {
        let token = GivenToken { scheme: None, value: Secret::new("abc") };
        let with_token =
            |headers| SimulatedRequest::new("http://localhost", None, headers, None).unwrap().with_token(&token);
        assert_eq!(values(&with_token(Vec::new()), "authorization"), ["Bearer abc"]);
        assert_eq!(values(&with_token(vec![header("DPoP", "proof").unwrap()]), "authorization"), ["DPoP abc"]);
    }
}
