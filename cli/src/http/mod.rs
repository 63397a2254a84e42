//! The tool's one HTTP client is blocking, and bounds every call in time and in size.

mod error;
#[cfg(test)]
pub mod testing;

use std::fs;
use std::io::Read;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use oauth_resource_filter::base::web_url::WebUrl;
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, http};

pub use self::error::{Error, MAX_BODY_BYTES};

const FORM_CONTENT_TYPE: (&str, &str) = ("content-type", "application/x-www-form-urlencoded");
const COMPRESSIONS: [&str; 4] = ["gzip", "deflate", "br", "zstd"];

/// Makes HTTP calls with one set of trusted CAs and one timeout.
#[derive(Clone)]
pub struct HttpClient {
    agent: Agent,
    timeout: Duration,
}

impl HttpClient {
    /// Trusts the certificates in `ca_file`, or else the system's. `timeout` is for a whole call, body included.
    pub fn new(ca_file: Option<&Path>, timeout: Duration) -> Result<Self, String> {
        let config = Agent::config_builder()
            .tls_config(tls_config(ca_file)?)
            .timeout_global(Some(timeout))
            .http_status_as_error(false)
            // No redirect is followed, because it could take a secret to another host. The filter follows none either.
            .max_redirects(0)
            // No connection is reused, because the next call would fail if the server closed it meanwhile.
            .max_idle_connections(0)
            .user_agent(concat!("oauth-resource/", env!("CARGO_PKG_VERSION")))
            .build();
        Ok(Self { agent: config.new_agent(), timeout })
    }

    /// Asks for a JSON document.
    pub fn get(&self, url: &WebUrl) -> Result<Response, Error> {
        self.send("GET", url, &[("accept", "application/json")], None)
    }

    /// Sends a request, and returns as soon as the response's head has arrived, so an endless body does not block it.
    /// A redirect is returned like any other response.
    pub fn send(
        &self,
        method: &str,
        url: &WebUrl,
        headers: &[(&str, &str)],
        body: Option<&str>,
    ) -> Result<Response, Error> {
        let uri = format!("{}{}", url.origin(), url.request_target());
        let mut request = http::Request::builder().method(method).uri(uri);
        for &(name, value) in headers {
            if name != "accept-encoding" {
                request = request.header(name, value);
            }
        }
        // Without this header a server may use any coding (RFC 9110 section 12.5.3), and none is decoded here.
        request = request.header("accept-encoding", "identity");

        let bypasses_proxy = must_bypass_proxy(url, headers);
        let result = match body {
            Some(body) => self.run(request.body(body), bypasses_proxy),
            None => self.run(request.body(()), bypasses_proxy),
        };
        let (head, body) = result.map_err(|error| Error::from_ureq(error, self.timeout))?.into_parts();
        Ok(Response { status: head.status.as_u16(), headers: head.headers, body, timeout: self.timeout })
    }

    fn run(
        &self,
        request: http::Result<http::Request<impl ureq::AsSendBody>>,
        bypasses_proxy: bool,
    ) -> Result<http::Response<ureq::Body>, ureq::Error> {
        let proxy = if bypasses_proxy { None } else { self.agent.config().proxy().cloned() };
        self.agent.run(self.agent.configure_request(request?).proxy(proxy).build())
    }
}

/// Tells whether a request must not go through a proxy that the environment names.
fn must_bypass_proxy(url: &WebUrl, headers: &[(&str, &str)]) -> bool {
    // A proxy would connect to its own loopback, not to this machine's.
    if is_loopback(url) {
        return true;
    }

    // A proxy can read plain http. A form counts as a secret, because it holds a token or a client secret.
    let has_secret = headers.contains(&FORM_CONTENT_TYPE) || headers.iter().any(|(name, _)| *name == "authorization");
    has_secret && !url.is_https()
}

/// Tells whether the host is a loopback address, or a name under `localhost` with or without a final dot.
pub fn is_loopback(url: &WebUrl) -> bool {
    if let Ok(address) = url.host().trim_matches(['[', ']']).parse::<IpAddr>() {
        return address.is_loopback();
    }
    let name = url.host().trim_end_matches('.');
    name == "localhost" || name.ends_with(".localhost")
}

fn tls_config(ca_file: Option<&Path>) -> Result<TlsConfig, String> {
    let roots = match ca_file {
        Some(path) => read_roots(path).map_err(|cause| format!("the CA file {} {cause}", path.display()))?,
        // A machine with no roots can still call plain http. An https call then fails as untrusted.
        None => rustls_native_certs::load_native_certs().certs,
    };
    let roots = RootCerts::from(roots.iter().map(|root| Certificate::from_der(root).to_owned()));

    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    Ok(TlsConfig::builder().unversioned_rustls_crypto_provider(provider).root_certs(roots).build())
}

/// Reads the certificates in a PEM file. The error completes the sentence "The CA file ...".
fn read_roots(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let pem = fs::read(path).map_err(|error| format!("cannot be read: {error}"))?;
    let roots: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem).collect();
    let roots = roots.map_err(|error| format!("is not valid PEM: {error}"))?;

    let (usable_count, _) = RootCertStore::empty().add_parsable_certificates(roots.iter().cloned());
    if usable_count == 0 {
        return Err("holds no PEM certificate".into());
    }
    Ok(roots)
}

/// A response whose head has arrived, and whose body is still to be read.
pub struct Response {
    pub status: u16,
    pub headers: http::HeaderMap,
    body: ureq::Body,
    timeout: Duration,
}

impl Response {
    /// Reads the body, in what is left of the call's time.
    pub fn into_body(self) -> Result<Vec<u8>, Error> {
        let coding = self.headers.get("content-encoding").and_then(|value| value.to_str().ok()).unwrap_or_default();
        if let Some(name) = COMPRESSIONS.iter().find(|name| coding.eq_ignore_ascii_case(name)) {
            return Err(Error::Broken(format!("the answer is compressed with {name}, though identity was asked for")));
        }

        let body = self.body.into_with_config().limit(MAX_BODY_BYTES).read_to_vec();
        body.map_err(|error| Error::from_ureq(error, self.timeout))
    }

    /// Returns a reader for a body that is used as it arrives, and need not end.
    pub fn into_reader(self, max_bytes: u64) -> impl Read {
        self.body.into_with_config().limit(max_bytes).reader()
    }
}

/// Returns a header's value. The values of a repeated header are joined with commas (RFC 9110 section 5.3).
pub fn header(headers: &http::HeaderMap, name: &str) -> Option<String> {
    let values: Vec<_> = headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes())).collect();
    if values.is_empty() { None } else { Some(values.join(", ")) }
}

/// Returns the `Content-Type` in lower case, without its parameters.
pub fn media_type(headers: &http::HeaderMap) -> Option<String> {
    let content_type = header(headers, "content-type")?;
    let without_parameters = content_type.split(';').next()?;
    Some(without_parameters.trim().to_ascii_lowercase())
}

#[cfg(test)]
impl Response {
    /// Makes a response with no server.
    pub fn made_up(status: u16, headers: &[(&'static str, &str)], body: &str) -> Self {
        let headers = testing::header_map(headers);
        Self { status, headers, body: ureq::Body::builder().data(body), timeout: Duration::ZERO }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::testing::{header_map, url};

    #[test]
    fn loopback_is_recognised_in_each_spelling_and_gets_no_proxy() {
        for host in ["127.0.0.1", "127.1", "127.0.0.2", "[::1]", "localhost", "LOCALHOST.", "a.localhost"] {
            assert!(must_bypass_proxy(&url(&format!("https://{host}/")), &[]), "{host}");
        }
    }

    #[test]
    fn repeated_headers_are_joined_and_a_media_type_loses_its_parameters() {
        let headers = header_map(&[("vary", "a"), ("vary", "b"), ("content-type", "Application/JSON ; charset=utf-8")]);
        assert_eq!(header(&headers, "vary").unwrap(), "a, b");
        assert_eq!(header(&headers, "location"), None);
        assert_eq!(media_type(&headers).unwrap(), "application/json");
    }

    #[test]
    fn a_body_is_refused_if_it_is_compressed_or_too_large() {
        let read = |coding, body: &str| Response::made_up(200, &[("content-encoding", coding)], body).into_body();
        assert_eq!(read("identity", "{}").unwrap(), b"{}");
        assert!(read("GZIP", "{}").unwrap_err().to_string().contains("compressed with gzip"));
        assert!(matches!(read("identity", &" ".repeat((1 << 20) + 1)), Err(Error::TooLarge)));
    }
}
