//! Collects the results of the probe's checks, and prints them for a person or a script.

use oauth_resource_filter::base::web_url::WebUrl;
use serde::Serialize;

use crate::terminal::printable;

const MAX_EXCERPT_CHARACTERS: usize = 200;

/// How a check came out.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum CheckStatus {
    Pass,
    /// The check does not apply here.
    Skip,
    /// Some clients cannot sign in, or a specification's SHOULD is not met.
    Warn,
    Fail,
}

impl CheckStatus {
    fn label(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Skip => "skip",
            Self::Warn => "WARN",
            Self::Fail => "FAIL",
        }
    }
}

/// What one check saw and, if something is wrong, how to fix it.
#[derive(Debug, Serialize)]
pub struct CheckResult {
    status: CheckStatus,
    detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    fix: Option<String>,
}

/// The outcome of a check that yields a value for later checks. `Err` means that there is no value to go on with.
pub type CheckedValue<T> = Result<(T, CheckResult), CheckResult>;

impl CheckResult {
    pub fn pass(detail: impl AsRef<str>) -> Self {
        Self::new(CheckStatus::Pass, detail.as_ref(), None)
    }

    pub fn skip(detail: impl AsRef<str>) -> Self {
        Self::new(CheckStatus::Skip, detail.as_ref(), None)
    }

    pub fn warn(detail: impl AsRef<str>, fix: impl AsRef<str>) -> Self {
        Self::new(CheckStatus::Warn, detail.as_ref(), Some(fix.as_ref()))
    }

    pub fn fail(detail: impl AsRef<str>, fix: impl AsRef<str>) -> Self {
        Self::new(CheckStatus::Fail, detail.as_ref(), Some(fix.as_ref()))
    }

    /// Turns a failure into a warning, for a fault that a client can work around.
    pub fn softened(mut self) -> Self {
        if self.status == CheckStatus::Fail {
            self.status = CheckStatus::Warn;
        }
        self
    }

    /// Escapes control characters. Every result is made here, so no server's text reaches a terminal unescaped.
    fn new(status: CheckStatus, detail: &str, fix: Option<&str>) -> Self {
        Self { status, detail: printable(detail), fix: fix.map(printable) }
    }
}

/// Cuts a server's text or a URL to fit a line. A URL's query is dropped, because it may hold a secret.
pub fn excerpt(text: impl ToString) -> String {
    let text = text.to_string();
    let through_question_mark = text.split_inclusive('?').next().unwrap_or_default();
    let looks_like_url = through_question_mark.contains('/');
    let public = if looks_like_url { through_question_mark } else { &text };

    let mut kept: String = public.chars().take(MAX_EXCERPT_CHARACTERS).collect();
    if kept.len() < text.len() {
        kept.push_str("...");
    }
    kept
}

/// A result under the name of its check.
#[derive(Serialize)]
struct NamedCheck {
    check: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    issuer: Option<String>,
    #[serde(flatten)]
    result: CheckResult,
}

/// The results of all checks, in the order in which they ran.
pub struct ProbeReport {
    url: String,
    /// With `--strict`, a warning fails the probe too.
    is_strict: bool,
    /// The results that are added meanwhile are about this issuer.
    current_issuer: Option<String>,
    checks: Vec<NamedCheck>,
}

impl ProbeReport {
    pub fn new(url: &WebUrl, is_strict: bool) -> Self {
        Self { url: excerpt(url), is_strict, current_issuer: None, checks: Vec::new() }
    }

    pub fn add(&mut self, check: &'static str, result: CheckResult) {
        self.checks.push(NamedCheck { check, issuer: self.current_issuer.clone(), result });
    }

    /// Adds a check's result, and returns the value that it yielded for later checks.
    pub fn add_with_value<T>(&mut self, check: &'static str, checked: CheckedValue<T>) -> Option<T> {
        match checked {
            Ok((value, result)) => {
                self.add(check, result);
                Some(value)
            }
            Err(result) => {
                self.add(check, result);
                None
            }
        }
    }

    /// Runs `checks`, and marks the results that they add as being about this issuer.
    pub fn for_issuer(&mut self, issuer: &WebUrl, checks: impl FnOnce(&mut Self)) {
        self.current_issuer = Some(excerpt(issuer));
        checks(self);
        self.current_issuer = None;
    }

    pub fn passed(&self) -> bool {
        let fails_on_warnings = self.is_strict && self.count(CheckStatus::Warn) > 0;
        self.count(CheckStatus::Fail) == 0 && !fails_on_warnings
    }

    pub fn to_json(&self) -> String {
        format!("{:#}\n", serde_json::json!({ "url": self.url, "passed": self.passed(), "checks": self.checks }))
    }

    pub fn to_text(&self) -> String {
        let width = self.checks.iter().map(|named| named.check.len()).max().unwrap_or_default();
        let mut text = String::new();
        for NamedCheck { check, result, .. } in &self.checks {
            text += &format!("{}  {check:width$}  {}\n", result.status.label(), result.detail);
            if let Some(fix) = &result.fix {
                text += &format!("      {:width$}  fix: {fix}\n", "");
            }
        }

        let passed = self.count(CheckStatus::Pass);
        let warned = self.count(CheckStatus::Warn);
        let failed = self.count(CheckStatus::Fail);
        text + &format!("\n{}: {passed} passed, {warned} warned, {failed} failed\n", self.url)
    }

    fn count(&self, status: CheckStatus) -> usize {
        self.checks.iter().filter(|named| named.result.status == status).count()
    }
}

#[cfg(test)]
impl CheckResult {
    /// Asserts the status, by its label in the text report, and a part of the detail.
    #[track_caller]
    pub fn assert_is(&self, label: &str, detail: &str) {
        assert!(self.status.label() == label && self.detail.contains(detail), "{self:?} is not {label}: {detail}");
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::http::testing::url;

    fn report(is_strict: bool, result: CheckResult) -> ProbeReport {
        let mut report = ProbeReport::new(&url("http://127.0.0.1/mcp"), is_strict);
        report.add("first", result);
        report
    }

    #[test]
    fn an_excerpt_drops_a_query_and_is_cut_by_characters() {
        assert_eq!(excerpt("http://127.0.0.1/mcp?key=secret"), "http://127.0.0.1/mcp?...");
        assert_eq!(excerpt("Who? Not you"), "Who? Not you");
        assert_eq!(excerpt("é".repeat(200)), "é".repeat(200));
        assert_eq!(excerpt("é".repeat(201)), "é".repeat(200) + "...");
    }

    #[test]
    fn a_warning_fails_only_a_strict_probe() {
        assert!(report(false, CheckResult::fail("a", "b").softened()).passed());
        assert!(!report(true, CheckResult::warn("a", "b")).passed());
        assert!(!report(false, CheckResult::fail("a", "b")).passed());
        assert!(report(true, CheckResult::skip("a").softened()).passed());
    }

    #[test]
    fn the_text_is_aligned_and_escaped() {
        let mut report = report(false, CheckResult::pass("good"));
        report.add("second", CheckResult::fail("\x1b[2J", "stop"));
        let expected = "pass  first   good\nFAIL  second  \\u{1b}[2J\n              fix: stop\n\n\
                        http://127.0.0.1/mcp: 1 passed, 0 warned, 1 failed\n";
        assert_eq!(report.to_text(), expected);
    }

    #[test]
    fn only_the_checks_of_an_issuer_name_it() {
        let mut report = report(false, CheckResult::pass("a"));
        report.for_issuer(&url("http://localhost"), |report| report.add("second", CheckResult::pass("b")));
        report.add("third", CheckResult::pass("c"));

        let printed: Value = serde_json::from_str(&report.to_json()).unwrap();
        let expected = json!({ "check": "second", "issuer": "http://localhost", "status": "pass", "detail": "b" });
        assert_eq!(printed["checks"][1], expected);
        assert_eq!(printed["checks"][2].get("issuer"), None);
    }
}
