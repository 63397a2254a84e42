//! Parses `--upstream` and `upstream.url`, which name a server, the protocol that it speaks, and the resource that it is for.

use oauth_resource_filter::base::web_url::WebUrl;

use crate::destinations::{bare_host, parse_origin};

/// A server that Envoy forwards requests to.
#[derive(Clone)]
pub struct UpstreamServer {
    /// Holds the resource's identifier as the config has it. An upstream without one is the default, and takes
    /// whatever no other upstream is for.
    pub resource: Option<String>,
    pub origin: WebUrl,
    /// This is equal for two upstreams that are known to be one server.
    pub server: String,
    pub is_http2: bool,
    /// This path replaces the identifier's path in each request.
    pub path: Option<String>,
    /// The server gets its own name as `Host`.
    pub rewrites_host: bool,
    /// The config names the server, so an edit can replace it.
    pub is_in_config: bool,
}

/// What the scheme of an upstream's URL stands for.
struct UpstreamProtocol {
    /// This is `http` or `https`, and so says whether the server has TLS.
    scheme: &'static str,
    is_http2: bool,
}

impl UpstreamServer {
    /// Parses `URL` or `RESOURCE=URL`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (resource, url) = split_resource(text)?;
        Self::parse_url(resource, url)
    }

    /// Parses the URL of this resource's server, or else of the default one.
    pub fn parse_url(resource: Option<&str>, url: &str) -> Result<Self, String> {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let protocol = parse_scheme(scheme)?;

        // Only a resource's upstream may have a path. The default's stays in `authority`, where it is refused.
        let (authority, path) = match rest.find('/') {
            Some(slash) if resource.is_some() => rest.split_at(slash),
            _ => (rest, ""),
        };
        let origin = parse_origin(&format!("{}://{authority}", protocol.scheme))?;
        check_path(&origin, path)?;

        Ok(Self {
            resource: resource.map(str::to_owned),
            server: server_at(&origin),
            origin,
            is_http2: protocol.is_http2,
            path: if path.is_empty() { None } else { Some(path.to_owned()) },
            rewrites_host: false,
            is_in_config: false,
        })
    }

    /// Says whether both send a request to the same server in the same way.
    pub fn forwards_like(&self, other: &Self) -> bool {
        self.origin.origin() == other.origin.origin()
            && self.is_http2 == other.is_http2
            && self.path == other.path
            && self.rewrites_host == other.rewrites_host
    }
}

/// Splits the argument into the resource's identifier, if it has one, and the server's URL.
fn split_resource(text: &str) -> Result<(Option<&str>, &str), String> {
    if let Some((resource, url)) = text.rsplit_once('=')
        && resource.contains("://")
        && url.contains("://")
    {
        return Ok((Some(resource), url));
    }

    let has_partial_identifier = text.split_once("://").is_some_and(|(before, _)| before.contains('='));
    if has_partial_identifier {
        return Err("write the resource's whole identifier before the =".into());
    }
    Ok((None, text))
}

/// HTTP/2 is used only for a scheme that asks for it, since WebSocket needs HTTP/1.1.
fn parse_scheme(scheme: &str) -> Result<UpstreamProtocol, &'static str> {
    match scheme.to_ascii_lowercase().as_str() {
        "http" => Ok(UpstreamProtocol { scheme: "http", is_http2: false }),
        "https" => Ok(UpstreamProtocol { scheme: "https", is_http2: false }),
        "h2c" | "grpc" => Ok(UpstreamProtocol { scheme: "http", is_http2: true }),
        "h2" | "grpcs" => Ok(UpstreamProtocol { scheme: "https", is_http2: true }),
        "" => Err("the URL must be absolute, such as http://127.0.0.1:3000"),
        _ => Err("the scheme must be http or https, which carry WebSocket too; h2c or h2 for HTTP/2; or grpc or grpcs"),
    }
}

/// Checks that the path makes a valid URL with no query, once each `{name}` in it has a value.
fn check_path(origin: &WebUrl, path: &str) -> Result<(), String> {
    let segments: Vec<&str> = path.split('/').map(|segment| variable_name(segment).unwrap_or(segment)).collect();
    let sample = format!("{}{}", origin.origin(), segments.join("/"));

    let url = WebUrl::parse(&sample).map_err(|reason| format!("the URL {reason}"))?;
    if url.has_query() {
        return Err("it takes no query".into());
    }
    Ok(())
}

/// Returns the server's host and port, with one name for the addresses that all mean this machine.
fn server_at(origin: &WebUrl) -> String {
    let host = match bare_host(origin) {
        "127.0.0.1" | "::1" | "0.0.0.0" | "::" => "localhost",
        host => host,
    };
    format!("{host}:{}", origin.port())
}

/// Returns the name in a path segment that is a template's `{name}`.
pub fn variable_name(segment: &str) -> Option<&str> {
    segment.strip_prefix('{')?.strip_suffix('}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scheme_gives_tls_and_the_protocol() {
        for (text, origin, is_http2) in [
            ("http://server", "http://server", false),
            ("HTTPS://server", "https://server", false),
            ("h2c://server:1", "http://server:1", true),
            ("grpc://server:1", "http://server:1", true),
            ("h2://server", "https://server", true),
            ("grpcs://server", "https://server", true),
        ] {
            let upstream = UpstreamServer::parse(text).unwrap();
            assert_eq!(upstream.origin.origin(), origin);
            assert_eq!(upstream.is_http2, is_http2, "{text}");
        }
    }

    #[test]
    fn a_resource_may_have_a_path_on_its_server() {
        let upstream = UpstreamServer::parse("https://api.example.com/a=b/{id}=http://server:1/inner/{id}").unwrap();
        assert_eq!(upstream.resource.as_deref(), Some("https://api.example.com/a=b/{id}"));
        assert_eq!(upstream.origin.origin(), "http://server:1");
        assert_eq!(upstream.path.as_deref(), Some("/inner/{id}"));

        assert_eq!(UpstreamServer::parse("http://server/").unwrap().path, None);
    }

    #[test]
    fn the_names_of_this_machine_are_one_server() {
        for text in ["http://localhost:1", "http://127.0.0.1:1", "h2c://[::1]:1", "https://0.0.0.0:1"] {
            assert_eq!(UpstreamServer::parse(text).unwrap().server, "localhost:1");
        }
        assert_eq!(UpstreamServer::parse("http://127.0.0.2:1").unwrap().server, "127.0.0.2:1");
    }

    #[test]
    fn a_bad_argument_is_refused_with_its_cause() {
        for (text, start) in [
            ("server:3000", "the URL must be absolute"),
            ("ws://server", "the scheme must be"),
            ("/mcp=http://server", "write the resource's whole identifier"),
            ("http://server/mcp", "it takes no path"),
            ("https://a=http://server/mcp?b", "it takes no query"),
            ("https://a=http://server/../mcp", "the URL must have no dot segment"),
            ("http://me:secret@server", "the URL must have no user name or password"),
        ] {
            let cause = UpstreamServer::parse(text).err().unwrap();
            assert!(cause.starts_with(start), "{text}: {cause}");
        }
    }
}
