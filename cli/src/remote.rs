//! The arguments of a command that calls a running server.

use std::path::PathBuf;
use std::time::Duration;

use oauth_resource_filter::base::web_url::WebUrl;

use crate::http::HttpClient;
use crate::outcome::Misuse;

#[derive(clap::Args)]
pub struct Remote {
    /// The server's URL as a client is given it, such as https://mcp.example.com/mcp
    url: String,
    /// Trust the CAs in this PEM file in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// How long each call may take
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
}

pub struct RemoteTarget {
    pub client: HttpClient,
    pub url: WebUrl,
}

impl Remote {
    pub fn target(&self) -> Result<RemoteTarget, Misuse> {
        if self.url.contains(['{', '}']) {
            let advice = "the URL is a template: put a real value in place of each {name}, as a client would have it";
            return Err(Misuse(advice.into()));
        }
        let url = url(&self.url, "the URL")?;
        Ok(RemoteTarget { client: HttpClient::new(self.ca_file.as_deref(), self.timeout).map_err(Misuse)?, url })
    }
}

/// The error does not repeat the URL, which may hold a password.
pub fn url(text: &str, name: &str) -> Result<WebUrl, Misuse> {
    WebUrl::parse(text).map_err(|reason| Misuse(format!("{name} {reason}")))
}

/// For showing: the query may hold a key.
pub fn without_query(url: &WebUrl) -> WebUrl {
    url.with_path(url.path())
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.001 to 3600")
}
