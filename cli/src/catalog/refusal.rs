//! Explains an MCP server's error response, in the server's own words where it gives any.

use oauth_resource_filter::base::secret::Secret;
use rmcp::ErrorData;
use serde_json::Value;

use crate::http::{Response, header};

const MAX_REASON_CHARACTERS: usize = 200;
/// JSON-RPC, OAuth, RFC 9457 and common frameworks put an error's reason at these JSON pointers.
const REASON_POINTERS: [&str; 6] = ["/error/message", "/error_description", "/detail", "/message", "/title", "/error"];

/// A response whose HTTP status is not the one that the message called for.
pub struct ServerRefusal {
    status: u16,
    challenge: String,
    body: String,
}

impl ServerRefusal {
    pub fn read(response: Response) -> Self {
        let status = response.status;
        let challenge = header(&response.headers, "www-authenticate").unwrap_or_default();
        let body = String::from_utf8_lossy(&response.into_body().unwrap_or_default()).into_owned();
        Self { status, challenge, body }
    }

    /// Returns the JSON-RPC error in the body, if there is one.
    pub fn rpc_error(&self) -> Option<ErrorData> {
        let body: Value = serde_json::from_str(&self.body).ok()?;
        serde_json::from_value(body.get("error")?.clone()).ok()
    }

    /// Gives the status, the server's reason, and what the user can do. `token` is the one that was sent.
    pub fn describe(&self, token: Option<&Secret>) -> String {
        let mut description = format!("the server answers {}", self.status);
        if let Some(reason) = self.reason() {
            description += &format!(" ({})", quote_without_token(&reason, token, MAX_REASON_CHARACTERS));
        }
        if let Some(advice) = self.advice(token.is_some()) {
            description += &format!(": {advice}");
        }
        description
    }

    fn advice(&self, sent_token: bool) -> Option<&'static str> {
        match self.status {
            401 if sent_token => Some("it refuses the token"),
            401 => Some("it needs a token on standard input, such as `oauth-resource login` prints"),
            // A 403 without that error may be about anything, such as the Host or the caller's address.
            403 if sent_token && self.challenge.contains("insufficient_scope") => Some("the token lacks a scope"),
            300..=399 => Some("redirects are not followed, so give the final URL"),
            404 | 405 => Some("give the URL of a Streamable HTTP endpoint, which often ends in /mcp"),
            _ => None,
        }
    }

    /// Returns the reason in a JSON body, or else the whole body if it is plain text.
    fn reason(&self) -> Option<String> {
        let body = serde_json::from_str(&self.body).unwrap_or(Value::Null);
        if let Some(reason) = REASON_POINTERS.iter().find_map(|pointer| body.pointer(pointer)?.as_str()) {
            return Some(reason.to_owned());
        }

        let text = self.body.trim();
        let is_markup = text.starts_with('<');
        if text.is_empty() || is_markup { None } else { Some(text.to_owned()) }
    }
}

/// Returns the start of a server's text. A server may repeat the token, so that is removed before the text is cut.
pub fn quote_without_token(text: &str, token: Option<&Secret>, max_characters: usize) -> String {
    let text = match token {
        Some(token) => text.replace(token.expose(), "(the token)"),
        None => text.to_owned(),
    };
    text.chars().take(max_characters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn describe(status: u16, challenge: &str, body: &str) -> String {
        let response = Response::made_up(status, &[("www-authenticate", challenge)], body);
        ServerRefusal::read(response).describe(Some(&Secret::new("hunter2")))
    }

    #[test]
    fn the_reason_comes_from_json_or_plain_text_but_not_from_a_page() {
        assert_eq!(describe(500, "", r#"{"error": "a", "error_description": "b"}"#), "the server answers 500 (b)");
        assert_eq!(describe(500, "", " down\n"), "the server answers 500 (down)");
        assert_eq!(describe(500, "", "<html>down</html>"), "the server answers 500");
    }

    #[test]
    fn a_403_is_blamed_on_a_scope_only_if_the_challenge_says_so() {
        assert_eq!(describe(403, "Bearer", ""), "the server answers 403");
        assert!(describe(403, "Bearer error=\"insufficient_scope\"", "").ends_with(": the token lacks a scope"));
    }

    #[test]
    fn no_part_of_the_token_is_quoted() {
        assert_eq!(describe(401, "", "bad hunter2"), "the server answers 401 (bad (the token)): it refuses the token");
        assert_eq!(quote_without_token("bad hunter2", Some(&Secret::new("hunter2")), 8), "bad (the");
    }
}
