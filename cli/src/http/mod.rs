//! A blocking HTTP client whose every call ends: within a time, and within a size.

mod error;

use std::fs;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use oauth_resource_filter::base::web_url::WebUrl;
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, http};

pub use self::error::{Error, LARGEST_BODY};

const FORM: (&str, &str) = ("content-type", "application/x-www-form-urlencoded");
const COMPRESSIONS: [&str; 4] = ["gzip", "deflate", "br", "zstd"];

pub struct HttpClient {
    agent: Agent,
    timeout: Duration,
}

impl HttpClient {
    /// Trusts the certificates in `ca_file`, or else the system's. `timeout` is for a whole call, body included.
    pub fn new(ca_file: Option<&Path>, timeout: Duration) -> Result<Self, String> {
        let roots = match ca_file {
            Some(path) => read_roots(path).map_err(|cause| format!("the CA file {} {cause}", path.display()))?,
            // A machine with no roots can still call plain http; an https call then says that it trusts nobody.
            None => rustls_native_certs::load_native_certs().certs,
        };
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(provider)
            .root_certs(RootCerts::from(roots.iter().map(|root| Certificate::from_der(root).to_owned())));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .timeout_global(Some(timeout))
            .http_status_as_error(false)
            // The filter follows none either, and a redirect could take a secret to another host.
            .max_redirects(0)
            // A server that closes an idle connection would be blamed for the next call.
            .max_idle_connections(0)
            .user_agent(concat!("oauth-resource/", env!("CARGO_PKG_VERSION")));
        Ok(Self { agent: config.build().new_agent(), timeout })
    }

    /// Asks for a JSON document.
    pub fn get(&self, url: &WebUrl) -> Result<Response, Error> {
        self.send("GET", url, &[("accept", "application/json")], None)
    }

    /// Returns once the head has arrived, so an endless stream is no obstacle. A redirect is an answer like any other.
    pub fn send(
        &self,
        method: &str,
        url: &WebUrl,
        headers: &[(&str, &str)],
        body: Option<&str>,
    ) -> Result<Response, Error> {
        let head = http::Request::builder().method(method).uri(format!("{}{}", url.origin(), url.request_target()));
        let given = headers.iter().filter(|(name, _)| *name != "accept-encoding");
        let head = given.fold(head, |head, &(name, value)| head.header(name, value));
        // Without this header a server may use any coding (RFC 9110 section 12.5.3), and none is decoded here.
        let head = head.header("accept-encoding", "identity");
        // The loopback of a proxy that the environment names is not ours. A form holds a token and comes with a
        // client secret. In plain http a proxy could read those, and any other credentials.
        let has_secret = headers.iter().any(|header| *header == FORM || header.0 == "authorization");
        let is_direct = is_loopback(url) || (!url.is_https() && has_secret);
        let sent = match body {
            Some(body) => self.run(head.body(body), is_direct),
            None => self.run(head.body(()), is_direct),
        };
        let (head, body) = sent.map_err(|error| Error::of(error, self.timeout))?.into_parts();
        Ok(Response { status: head.status.as_u16(), headers: head.headers, body, timeout: self.timeout })
    }

    fn run(
        &self,
        request: http::Result<http::Request<impl ureq::AsSendBody>>,
        is_direct: bool,
    ) -> Result<http::Response<ureq::Body>, ureq::Error> {
        let proxy = self.agent.config().proxy().filter(|_| !is_direct).cloned();
        self.agent.run(self.agent.configure_request(request?).proxy(proxy).build())
    }
}

pub fn is_loopback(url: &WebUrl) -> bool {
    let address = url.host().trim_matches(['[', ']']).parse::<std::net::IpAddr>();
    address.is_ok_and(|address| address.is_loopback())
        || url.host().trim_end_matches('.').rsplit('.').next() == Some("localhost")
}

/// The error completes the sentence "The CA file ...".
fn read_roots(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let pem = fs::read(path).map_err(|error| format!("cannot be read: {error}"))?;
    let roots: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem).collect();
    let roots = roots.map_err(|error| format!("is not valid PEM: {error}"))?;
    let (usable, _) = RootCertStore::empty().add_parsable_certificates(roots.iter().cloned());
    if usable == 0 { Err("holds no PEM certificate".into()) } else { Ok(roots) }
}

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
        self.body.into_with_config().limit(LARGEST_BODY).read_to_vec().map_err(|error| Error::of(error, self.timeout))
    }

    /// For a body that is used as it arrives, and need not end.
    pub fn into_reader(self, most_bytes: u64) -> impl Read {
        self.body.into_with_config().limit(most_bytes).reader()
    }
}

/// Repeats are joined with commas (RFC 9110 section 5.3).
pub fn header(headers: &http::HeaderMap, name: &str) -> Option<String> {
    let values: Vec<_> = headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes())).collect();
    (!values.is_empty()).then(|| values.join(", "))
}

/// In lower case, without parameters.
pub fn media_type(headers: &http::HeaderMap) -> Option<String> {
    Some(header(headers, "content-type")?.split(';').next()?.trim().to_ascii_lowercase())
}
