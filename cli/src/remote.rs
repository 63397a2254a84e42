//! Reads the options that every command which calls a running server has.

use std::path::PathBuf;
use std::time::Duration;

use oauth_resource_filter::base::web_url::WebUrl;

use crate::http::HttpClient;
use crate::outcome::Misuse;

/// The options that name a server and say how to call it.
#[derive(clap::Args)]
pub struct Remote {
    /// The server's URL as a client is given it, such as https://mcp.example.com/mcp
    url: String,
    #[command(flatten)]
    calls: CallOptions,
}

/// The options that say how to call a server.
#[derive(clap::Args)]
pub struct CallOptions {
    /// Trust the CAs in this PEM file in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// How long each call may take
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
}

/// A server's URL, and the client that calls it and its issuers.
#[derive(Clone)]
pub struct RemoteTarget {
    pub client: HttpClient,
    pub url: WebUrl,
}

impl Remote {
    pub fn target(&self) -> Result<RemoteTarget, Misuse> {
        self.calls.target(&self.url)
    }
}

impl CallOptions {
    /// Returns the server at this URL, with a client that has these options.
    pub fn target(&self, text: &str) -> Result<RemoteTarget, Misuse> {
        if text.contains(['{', '}']) {
            let advice = "the URL is a template: put a real value in place of each {name}, as a client would have it";
            return Err(Misuse(advice.into()));
        }

        let url = url(text, "the URL")?;
        let client = HttpClient::new(self.ca_file.as_deref(), self.timeout).map_err(Misuse)?;
        Ok(RemoteTarget { client, url })
    }
}

/// Parses the URL in the option `name`. The error does not repeat the URL, which may hold a password.
pub fn url(text: &str, name: &str) -> Result<WebUrl, Misuse> {
    WebUrl::parse(text).map_err(|reason| Misuse(format!("{name} {reason}")))
}

/// Returns a URL that is safe to show. The query is dropped, because it may hold a key.
pub fn without_query(url: &WebUrl) -> WebUrl {
    url.with_path(url.path())
}

/// Parses an option that is a number of seconds.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds) if (0.001..=3600.0).contains(&seconds) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("give a number of seconds from 0.001 to 3600"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_may_have_a_fraction_and_are_bounded() {
        assert_eq!(seconds("0.25"), Ok(Duration::from_millis(250)));
        assert_eq!(seconds("3600"), Ok(Duration::from_secs(3600)));
        for text in ["0", "-1", "3601", "NaN", "inf", "1s"] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn neither_a_password_nor_a_query_is_shown() {
        let error = url("http://user:hunter2@localhost/", "--issuer").unwrap_err();
        assert_eq!(error.0, "--issuer must have no user name or password");
        assert_eq!(without_query(&url("http://localhost/mcp?key=1", "").unwrap()).as_str(), "http://localhost/mcp");
    }
}
