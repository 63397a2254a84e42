//! The options that describe the request to explain.

use std::path::Path;

use crate::input::text;
use crate::outcome::Misuse;
use crate::simulation::{Request, header};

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
    pub fn request(&self) -> Result<Request, Misuse> {
        let body = self.body.as_deref().map(|body| text_or_file(body, "--body")).transpose()?;
        let headers =
            self.headers.iter().map(|line| line.split_once(':').and_then(|(name, value)| header(name, value)));
        let headers: Option<_> = headers.collect();
        let headers = headers.ok_or_else(|| Misuse("--header takes one line of the form 'Name: value'".into()))?;
        Request::new(&self.url, self.method.as_deref(), headers, body)
            .map_err(|(option, reason)| Misuse(format!("--{option} {reason}")))
    }
}

/// An option's value, or the file that it names after `@`.
pub fn text_or_file(value: &str, option: &str) -> Result<Vec<u8>, Misuse> {
    match value.strip_prefix('@') {
        Some("-") => Err(Misuse(format!("{option} cannot come from standard input: the token does"))),
        Some(path) => text::read(Path::new(path)),
        None => Ok(value.into()),
    }
}
