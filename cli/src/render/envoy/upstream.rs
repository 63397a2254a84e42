//! `--upstream`: a server, the protocol that it speaks, and the resource that it is for.

use oauth_resource_filter::base::web_url::WebUrl;

use crate::destinations::bare_host;

/// Each with the scheme that says whether it has TLS. HTTP/1.1 is never upgraded unasked: WebSocket needs it.
const HTTP2_SCHEMES: [(&str, &str); 4] = [("h2c", "http"), ("h2", "https"), ("grpc", "http"), ("grpcs", "https")];

#[derive(Clone)]
pub struct Upstream {
    /// The identifier as the config has it. `None` takes whatever no other upstream is for.
    pub resource: Option<String>,
    pub origin: WebUrl,
    /// Equal for two upstreams that are known to be one server.
    pub server: String,
    pub is_http2: bool,
    /// Takes the place of the identifier's path.
    pub path: Option<String>,
}

impl Upstream {
    pub fn parse(text: &str) -> Result<Self, String> {
        let has_two_urls = |(resource, url): &(&str, &str)| resource.contains("://") && url.contains("://");
        let (resource, url) = match text.rsplit_once('=').filter(has_two_urls) {
            Some((resource, url)) => (Some(resource.to_owned()), url),
            None if text.split_once("://").is_some_and(|(before, _)| before.contains('=')) => {
                return Err("write the resource's whole identifier before the =".into());
            }
            None => (None, text),
        };
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let http2 = HTTP2_SCHEMES.iter().find(|(own, _)| own.eq_ignore_ascii_case(scheme));
        let scheme = match http2 {
            Some((_, plain)) => plain,
            None if scheme.is_empty() => {
                return Err("the URL must be absolute, such as http://127.0.0.1:3000".into());
            }
            None if ["http", "https"].iter().any(|own| own.eq_ignore_ascii_case(scheme)) => scheme,
            None => {
                return Err("the scheme must be http or https, which carry WebSocket too; h2c or h2 for HTTP/2; \
                            or grpc or grpcs"
                    .into());
            }
        };
        let (authority, path) = match rest.find('/').filter(|_| resource.is_some()) {
            Some(slash) => rest.split_at(slash),
            None => (rest, ""),
        };
        let origin = crate::render::origin(&format!("{scheme}://{authority}"))?;
        let sample = path.split('/').map(|segment| variable(segment).unwrap_or(segment)).collect::<Vec<_>>().join("/");
        match WebUrl::parse(&format!("{}{sample}", origin.origin())) {
            Err(reason) => Err(format!("the URL {reason}")),
            Ok(url) if url.has_query() => Err("it takes no query".into()),
            Ok(_) => {
                let path = (!path.is_empty()).then(|| path.to_owned());
                Ok(Self { resource, server: server_at(&origin), origin, is_http2: http2.is_some(), path })
            }
        }
    }
}

fn server_at(origin: &WebUrl) -> String {
    let host = match bare_host(origin) {
        "127.0.0.1" | "::1" | "0.0.0.0" | "::" => "localhost",
        host => host,
    };
    format!("{host}:{}", origin.port())
}

/// The name in a path segment that is a template's `{name}`.
pub fn variable(segment: &str) -> Option<&str> {
    segment.strip_prefix('{')?.strip_suffix('}')
}
