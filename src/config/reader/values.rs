//! Reads a field as a plain value, such as text, a number or a URL, in any of its ordinary forms.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::field::Field;
use super::suggestion::nearest_name;
use crate::base::json::Json;
use crate::base::path::has_dot_segment;
use crate::base::pattern::PathPattern;
use crate::base::scopes::is_scope_token;
use crate::base::web_url::WebUrl;
use crate::policy::routing::virtual_hosts::canonical_host;

const YEAR_SECONDS: u64 = 366 * 86_400;

/// From this size on, a whole number may have lost digits on its way through a double.
const FIRST_INEXACT_INTEGER: u64 = 1 << 53;

impl Field<'_> {
    /// Reads text that is not empty. A whole number counts too, since YAML makes one of an unquoted id.
    pub fn text(&self) -> Option<String> {
        let is_exact = |whole: i64| whole.unsigned_abs() < FIRST_INEXACT_INTEGER;
        match self.value {
            Json::Text(text) if text.is_empty() => self.refuse("must not be empty"),
            Json::Text(text) => Some(text.clone()),
            Json::Number(number) if number.as_i64().is_some_and(is_exact) => Some(number.to_string()),
            _ => self.mistyped("text"),
        }
    }

    /// Reads `true` or `false`, with or without quotes.
    pub fn flag(&self) -> Option<bool> {
        match self.value {
            Json::Bool(flag) => Some(*flag),
            Json::Text(text) if text == "true" => Some(true),
            Json::Text(text) if text == "false" => Some(false),
            _ => self.mistyped("true or false"),
        }
    }

    /// Reads one of several words, and returns the value that is paired with it.
    pub fn choice<T: Clone>(&self, choices: &[(&str, T)]) -> Option<T> {
        let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
        let expected = format!("one of {}", words.join(", "));
        let Json::Text(text) = self.value else {
            return self.mistyped(&expected);
        };

        if let Some((_, value)) = choices.iter().find(|(word, _)| word == text) {
            return Some(value.clone());
        }
        match nearest_name(text, &words) {
            Some(nearest) => self.refuse(format!("must be {expected}; did you mean `{nearest}`?")),
            None => self.refuse(format!("must be {expected}")),
        }
    }

    /// Reads a number, with or without quotes.
    fn number(&self) -> Option<f64> {
        let number = match self.value {
            Json::Text(text) => serde_json::from_str::<Json>(text).ok().and_then(|parsed| parsed.as_number()),
            other => other.as_number(),
        };
        number.or_else(|| self.mistyped("a number"))
    }

    pub fn whole_number(&self, range: RangeInclusive<u64>) -> Option<u64> {
        let number = self.number()?;
        let whole = number as u64;
        if whole as f64 != number || !range.contains(&whole) {
            return self.refuse(format!("must be a whole number from {} to {}", range.start(), range.end()));
        }
        Some(whole)
    }

    /// Reads a whole number of seconds, up to a year.
    pub fn whole_seconds(&self) -> Option<u64> {
        self.whole_number(0..=YEAR_SECONDS)
    }

    /// Reads a number of seconds that may have a fraction, up to a year.
    pub fn seconds(&self) -> Option<Duration> {
        match Duration::try_from_secs_f64(self.number()?) {
            Ok(duration) if duration.as_secs() <= YEAR_SECONDS => Some(duration),
            _ => self.refuse(format!("must be from 0 to {YEAR_SECONDS} seconds")),
        }
    }

    /// Reads a number of seconds that is at least a millisecond.
    pub fn positive_seconds(&self) -> Option<Duration> {
        let duration = self.seconds()?;
        if duration.as_millis() == 0 {
            return self.refuse("must be more than 0 seconds");
        }
        Some(duration)
    }

    /// Reads an http or https URL, which may have variables.
    pub fn url(&self) -> Option<WebUrl> {
        let Json::Text(text) = self.value else {
            return self.mistyped("a URL written as a string");
        };
        match WebUrl::parse_template(text) {
            Ok(url) => Some(url),
            Err(reason) => self.refuse(format!("the URL {reason}")),
        }
    }

    /// Reads the URL that identifies a resource (RFC 9728 section 1.2) or an issuer (RFC 8414 section 2).
    pub fn identifier(&self) -> Option<WebUrl> {
        let url = self.url()?;
        if url.has_query() {
            return self.refuse("the URL must have no query");
        }
        if url.as_str().contains('*') {
            return self.refuse("is one URL, not a pattern: list each, or write a {variable}");
        }
        Some(url)
    }

    pub fn origin(&self) -> Option<String> {
        let url = self.identifier()?;
        if !url.path_without_trailing_slash().is_empty() || url.is_template() {
            return self.refuse("must be an origin, such as https://example.com, without a path or a variable");
        }
        Some(url.origin())
    }

    /// Reads a host with an optional port, and returns it in the form in which requests are matched.
    pub fn host(&self) -> Option<Vec<u8>> {
        let text = self.text()?;
        let url = WebUrl::parse_template(&format!("https://{text}"));
        let is_only_a_host = url.is_ok_and(|url| url.path().is_empty() && !url.has_query());
        if !is_only_a_host {
            return self.refuse("must be a host name with an optional port: no scheme, path or wildcard");
        }
        Some(canonical_host(text.as_bytes()).into_owned())
    }

    /// Reads an absolute path without a `*`.
    pub fn path(&self) -> Option<String> {
        let text = self.path_text()?;
        if text.contains('*') {
            return self.refuse("is a path, not a pattern: it takes no *");
        }
        Some(text)
    }

    /// Reads an absolute path in which `*` is a wildcard.
    pub fn path_pattern(&self) -> Option<PathPattern> {
        let text = self.path_text()?;
        Some(PathPattern::new(&with_single_last_star(&text)))
    }

    /// Makes the checks that paths and path patterns share.
    fn path_text(&self) -> Option<String> {
        let text = self.text()?;
        if !text.starts_with('/') {
            return self.refuse("must be absolute, starting with /");
        }
        if text.contains(['?', '#']) {
            return self.refuse("must have no query or fragment: only the path is matched");
        }
        if text.bytes().any(|byte| byte <= b' ') {
            return self.refuse("must have no space or control character");
        }
        if has_dot_segment(text.as_bytes()) {
            return self.refuse("must have no dot segment");
        }
        Some(text)
    }

    /// Reads a list of scopes, in which one item may hold several with spaces between them.
    pub fn scopes(&self) -> Option<Vec<String>> {
        Some(self.read_items(Self::space_separated_scopes)?.concat())
    }

    /// Reads one item of a list of scopes. Each name must be safe to put into a challenge.
    fn space_separated_scopes(&self) -> Option<Vec<String>> {
        let names: Vec<String> = self.text()?.split_ascii_whitespace().map(str::to_owned).collect();
        if names.is_empty() || !names.iter().all(|name| is_scope_token(name)) {
            return self.refuse("must be visible ASCII, without a quote or a backslash");
        }
        Some(names)
    }

    /// Reads a value that a claim or an argument is compared with.
    pub fn claim_value(&self) -> Option<Json> {
        match self.value {
            Json::Text(_) | Json::Number(_) | Json::Bool(_) => Some(self.value.clone()),
            _ => self.mistyped("text, a number, true or false (name a nested claim by a JSON pointer, such as /a/b)"),
        }
    }
}

/// Turns a final `/**` into `/*`. Other routers write `/a/**` for what is `/a/*` here, and both match `/a` too.
pub fn with_single_last_star(pattern: &str) -> String {
    match pattern.strip_suffix("/**") {
        Some(parent) => format!("{parent}/*"),
        None => pattern.to_owned(),
    }
}
