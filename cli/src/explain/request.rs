//! Builds the request to explain from the options that describe it.

use std::path::Path;

use crate::input::text;
use crate::outcome::Misuse;
use crate::simulation::{SimulatedRequest, header};

/// Holds the options that describe the request.
#[derive(clap::Args)]
#[group(id = "request")]
pub struct RequestOptions {
    /// The URL that the client asks for; nothing is sent there
    #[arg(long)]
    url: String,
    /// The request's method [default: GET, or POST with a body]
    #[arg(long, short = 'X')]
    method: Option<String>,
    /// A further header, as 'Name: value' (repeatable)
    #[arg(long = "header", short = 'H', value_name = "HEADER")]
    headers: Vec<String>,
    /// The request's body, or @FILE
    #[arg(long, value_name = "JSON")]
    body: Option<String>,
}

impl RequestOptions {
    pub fn request(&self) -> Result<SimulatedRequest, Misuse> {
        let body = match &self.body {
            Some(body) => Some(text_or_file(body, "--body")?),
            None => None,
        };

        let mut headers = Vec::new();
        for line in &self.headers {
            let Some(header) = line.split_once(':').and_then(|(name, value)| header(name, value)) else {
                return Err(Misuse("--header takes one line of the form 'Name: value'".into()));
            };
            headers.push(header);
        }

        SimulatedRequest::new(&self.url, self.method.as_deref(), headers, body)
            .map_err(|(option, reason)| Misuse(format!("--{option} {reason}")))
    }
}

/// Returns an option's value, or the contents of the file that it names after `@`.
pub fn text_or_file(value: &str, option: &str) -> Result<Vec<u8>, Misuse> {
    match value.strip_prefix('@') {
        Some("-") => Err(Misuse(format!("{option} cannot come from standard input: the token does"))),
        Some(path) => text::read(Path::new(path)),
        None => Ok(value.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn request(header: &str, body: &str) -> Result<SimulatedRequest, Misuse> {
        let url = "https://a.example/mcp".into();
        RequestOptions { url, method: None, headers: vec![header.into()], body: Some(body.into()) }.request()
    }

    #[test]
    fn a_header_is_split_at_its_first_colon() {
        let headers = request("Origin: https://b.example:1", "").unwrap().headers;
        assert_eq!(headers.first("origin"), Some(b"https://b.example:1".as_slice()));
        for line in ["no colon", "two words: a", "a: b\nc: d"] {
            assert!(request(line, "").err().unwrap().0.starts_with("--header takes"), "{line}");
        }
    }

    #[test]
    fn a_body_comes_from_the_option_or_a_file_but_not_from_standard_input() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), "from the file").unwrap();

        assert_eq!(request("a: b", "{}").unwrap().body, b"{}");
        assert_eq!(request("a: b", &format!("@{}", file.path().display())).unwrap().body, b"from the file");
        assert!(request("a: b", "@-").err().unwrap().0.starts_with("--body cannot come from standard input"));
    }
}
