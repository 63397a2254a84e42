//! Reads a field as a plain value, in any of its ordinary forms.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::field::{Field, suggest};
use crate::base::json::Json;
use crate::base::path::has_dot_segment;
use crate::base::pattern::PathPattern;
use crate::base::scopes::is_scope_token;
use crate::base::web_url::WebUrl;
use crate::policy::routing::virtual_hosts::canonical_host;

const YEAR_SECONDS: u64 = 366 * 86_400;

impl Field<'_> {
    /// Not empty. A whole number counts, since YAML makes one of an unquoted id.
    pub fn text(&self) -> Option<String> {
        match self.value {
            Json::Text(text) if text.is_empty() => self.refuse("must not be empty"),
            Json::Text(text) => Some(text.clone()),
            Json::Number(number) if number.as_i64().is_some_and(|whole| whole.unsigned_abs() < 1 << 53) => {
                Some(number.to_string())
            }
            _ => self.mistyped("text"),
        }
    }

    pub fn flag(&self) -> Option<bool> {
        match (self.value, self.value.as_text()) {
            (Json::Bool(flag), _) => Some(*flag),
            (_, Some(text @ ("true" | "false"))) => Some(text == "true"),
            _ => self.mistyped("true or false"),
        }
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Option<T> {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        let wanted = format!("one of {}", names.join(", "));
        let text = self.value.as_text().or_else(|| self.mistyped(&wanted))?;
        let found = choices.iter().find(|(name, _)| *name == text).map(|(_, value)| *value);
        found.or_else(|| {
            let hint = Some(suggest(text, &names)).filter(|hint| hint.ends_with('?'));
            self.refuse(format!("must be {wanted}{}", hint.map(|hint| format!("; {hint}")).unwrap_or_default()))
        })
    }

    fn number(&self) -> Option<f64> {
        let spelt = || serde_json::from_str::<Json>(self.value.as_text()?).ok()?.as_number();
        self.value.as_number().or_else(spelt).or_else(|| self.mistyped("a number"))
    }

    pub fn whole_number(&self, range: RangeInclusive<u64>) -> Option<u64> {
        let number = self.number()?;
        let whole = Some(number as u64).filter(|whole| *whole as f64 == number && range.contains(whole));
        whole.or_else(|| self.refuse(format!("must be a whole number from {} to {}", range.start(), range.end())))
    }

    pub fn whole_seconds(&self) -> Option<u64> {
        self.whole_number(0..=YEAR_SECONDS)
    }

    pub fn seconds(&self) -> Option<Duration> {
        let span = Duration::try_from_secs_f64(self.number()?).ok().filter(|span| span.as_secs() <= YEAR_SECONDS);
        span.or_else(|| self.refuse(format!("must be from 0 to {YEAR_SECONDS} seconds")))
    }

    pub fn positive_seconds(&self) -> Option<Duration> {
        Some(self.seconds()?).filter(|span| span.as_millis() > 0).or_else(|| self.refuse("must be more than 0 seconds"))
    }

    pub fn url(&self) -> Option<WebUrl> {
        let text = self.value.as_text().or_else(|| self.mistyped("a URL written as a string"))?;
        WebUrl::parse_template(text).map_err(|reason| self.complain(format!("the URL {reason}"))).ok()
    }

    /// RFC 9728 section 1.2, RFC 8414 section 2.
    pub fn identifier(&self) -> Option<WebUrl> {
        match self.url()? {
            url if url.has_query() => self.refuse("the URL must have no query"),
            url if url.as_str().contains('*') => {
                self.refuse("is one URL, not a pattern: list each, or write a {variable}")
            }
            url => Some(url),
        }
    }

    pub fn origin(&self) -> Option<String> {
        let url =
            Some(self.identifier()?).filter(|url| url.path_without_trailing_slash().is_empty() && !url.is_template());
        url.map(|url| url.origin())
            .or_else(|| self.refuse("must be an origin, such as https://example.com, without a path or a variable"))
    }

    pub fn host(&self) -> Option<Vec<u8>> {
        let text = self.text()?;
        let is_bare = WebUrl::parse_template(&format!("https://{text}"))
            .is_ok_and(|url| url.path().is_empty() && !url.has_query());
        let host = is_bare.then(|| canonical_host(text.as_bytes()).into_owned());
        host.or_else(|| self.refuse("must be a host name with an optional port: no scheme, path or wildcard"))
    }

    fn path_text(&self) -> Option<String> {
        match self.text()? {
            text if !text.starts_with('/') => self.refuse("must be absolute, starting with /"),
            text if text.contains(['?', '#']) => {
                self.refuse("must have no query or fragment: only the path is matched")
            }
            text if text.bytes().any(|byte| byte <= b' ') => self.refuse("must have no space or control character"),
            text if has_dot_segment(text.as_bytes()) => self.refuse("must have no dot segment"),
            text => Some(text),
        }
    }

    pub fn path(&self) -> Option<String> {
        Some(self.path_text()?)
            .filter(|text| !text.contains('*'))
            .or_else(|| self.refuse("is a path, not a pattern: it takes no *"))
    }

    pub fn path_pattern(&self) -> Option<PathPattern> {
        self.path_text().map(|text| PathPattern::new(&with_single_last_star(&text)))
    }

    /// Names that go space-separated into a challenge.
    pub fn scopes(&self) -> Option<Vec<String>> {
        let each = self.each(|item| {
            let names: Vec<String> = item.text()?.split_ascii_whitespace().map(str::to_owned).collect();
            let valid = !names.is_empty() && names.iter().all(|name| is_scope_token(name));
            valid.then_some(names).or_else(|| item.refuse("must be visible ASCII, without a quote or a backslash"))
        });
        Some(each?.concat())
    }

    pub fn claim_value(&self) -> Option<Json> {
        match self.value {
            Json::Text(_) | Json::Number(_) | Json::Bool(_) => Some(self.value.clone()),
            _ => self.mistyped("text, a number, true or false (name a nested claim by a JSON pointer, such as /a/b)"),
        }
    }
}

/// Other routers write `/a/**` for what is `/a/*` here, and both match `/a` too.
pub fn with_single_last_star(pattern: &str) -> String {
    pattern.strip_suffix("/**").map_or_else(|| pattern.to_owned(), |parent| format!("{parent}/*"))
}
