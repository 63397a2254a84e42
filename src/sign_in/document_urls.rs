//! Decides which client ids are URLs of metadata documents that the filter may fetch.
//!
//! Anyone can name such a URL. So its origin must be one of the config's, and its path must have one reading only.

use percent_encoding::percent_decode_str;

use crate::base::pattern::Pattern;
use crate::base::web_url::WebUrl;

/// A client id travels in a cookie with the rest of its request, so it is kept this short.
pub const MAX_CLIENT_ID_BYTES: usize = 512;

/// These are the names and documents of clients that many users have.
pub const WELL_KNOWN_CLIENTS: [(&str, &str); 5] = [
    ("Claude", "https://claude.ai/oauth/mcp-oauth-client-metadata"),
    ("Claude Code", "https://claude.ai/oauth/claude-code-client-metadata"),
    ("ChatGPT and Codex", "https://chatgpt.com/oauth/client.json"),
    ("VS Code", "https://vscode.dev/oauth/client-metadata.json"),
    ("Cursor", "https://cursor.com/oauth/mcp-client.json"),
];

/// This is an entry of `sign_in.client_documents`. Its path may have `*` as a wildcard.
#[derive(Clone, PartialEq)]
pub struct DocumentPattern(WebUrl);

/// Validates a client id as the URL of a document. The error completes the sentence "The URL ...".
pub fn document_url(client_id: &str) -> Result<WebUrl, &'static str> {
    /// A server could decode these to a separator, to the end of its path, or to another escape.
    const UNSAFE_ESCAPES: [&str; 7] = ["%2f", "%5c", "%3f", "%23", "%3b", "%25", "%00"];

    if client_id.len() > MAX_CLIENT_ID_BYTES {
        return Err("must have 512 bytes at most");
    }
    if !client_id.starts_with("https://") {
        return Err("must start with https://");
    }
    let url = WebUrl::parse(client_id)?;
    if url.path_without_trailing_slash().is_empty() {
        return Err("must have a path");
    }
    if url.has_query() {
        return Err("must have no query");
    }
    let path = url.path().to_ascii_lowercase();
    if path.contains(';') || UNSAFE_ESCAPES.iter().any(|escape| path.contains(escape)) {
        return Err("must have no semicolon, and no encoded slash or other delimiter");
    }
    if !percent_decode_str(&path).all(|byte| byte.is_ascii_graphic()) {
        return Err("must have no encoded space, control character or byte outside ASCII");
    }
    Ok(url)
}

impl DocumentPattern {
    /// Validates an entry of the config. The error completes the sentence "The URL ...".
    pub fn new(text: &str) -> Result<Self, &'static str> {
        let mut scheme_and_host = text.split('/').take(3);
        if scheme_and_host.any(|part| part.contains('*')) {
            return Err("needs a whole host, and may have * only in its path");
        }
        document_url(text).map(Self)
    }

    pub fn url(&self) -> &WebUrl {
        &self.0
    }

    pub fn has_star(&self) -> bool {
        self.0.path().contains('*')
    }

    pub fn matches(&self, client_id: &str) -> bool {
        let Ok(url) = document_url(client_id) else { return false };
        let is_same_origin = url.written_origin() == self.0.origin() || url.written_origin() == self.0.written_origin();
        is_same_origin && Pattern::new(self.0.path()).matches(url.path().as_bytes())
    }
}
