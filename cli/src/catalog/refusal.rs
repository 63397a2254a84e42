//! An answer that is no success, in the server's own words.

use oauth_resource_filter::base::secret::Secret;
use rmcp::ErrorData;
use serde_json::Value;

use crate::http::{Response, header};

const MOST_QUOTED_CHARACTERS: usize = 200;
/// Where JSON-RPC, OAuth, RFC 9457 and common frameworks put a reason.
const REASONS: [&str; 6] = ["/error/message", "/error_description", "/detail", "/message", "/title", "/error"];

pub struct Refusal {
    status: u16,
    challenge: String,
    body: String,
}

impl Refusal {
    pub fn read(response: Response) -> Self {
        let status = response.status;
        let challenge = header(&response.headers, "www-authenticate").unwrap_or_default();
        let body = String::from_utf8_lossy(&response.into_body().unwrap_or_default()).into_owned();
        Self { status, challenge, body }
    }

    pub fn rpc_error(&self) -> Option<ErrorData> {
        let body: Value = serde_json::from_str(&self.body).ok()?;
        serde_json::from_value(body.get("error")?.clone()).ok()
    }

    pub fn describe(&self, token: Option<&Secret>) -> String {
        let advice = match (self.status, token) {
            (401, None) => ": it needs a token on standard input, such as `oauth-resource login` prints",
            (401, Some(_)) => ": it refuses the token",
            // A 403 without this may be about anything, such as the Host or the caller's address.
            (403, Some(_)) if self.challenge.contains("insufficient_scope") => ": the token lacks a scope",
            (300..=399, _) => ": redirects are not followed, so give the final URL",
            (404 | 405, _) => ": give the URL of a Streamable HTTP endpoint, which often ends in /mcp",
            _ => "",
        };
        match self.reason() {
            Some(reason) => {
                format!(
                    "the server answers {} ({}){advice}",
                    self.status,
                    quoted(&reason, token, MOST_QUOTED_CHARACTERS)
                )
            }
            None => format!("the server answers {}{advice}", self.status),
        }
    }

    fn reason(&self) -> Option<String> {
        let body = serde_json::from_str(&self.body).unwrap_or(Value::Null);
        if let Some(reason) = REASONS.iter().find_map(|place| body.pointer(place)?.as_str()) {
            return Some(reason.to_owned());
        }
        let text = self.body.trim();
        let is_markup = text.starts_with('<');
        (!text.is_empty() && !is_markup).then(|| text.to_owned())
    }
}

/// The start of a server's text. The token goes first, since a server may repeat it in its complaint.
pub fn quoted(text: &str, token: Option<&Secret>, most_characters: usize) -> String {
    let text = token.map_or(text.into(), |token| text.replace(token.expose(), "(the token)"));
    text.chars().take(most_characters).collect()
}
