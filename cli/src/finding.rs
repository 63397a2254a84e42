//! Describes something that is wrong with a config, and where it is.

use serde::Serialize;

/// A line and a column in a file. Both count from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct FilePosition {
    pub line: usize,
    pub column: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// The filter would not load the config, or would not do what it says.
    Error,
    /// The config is legal, but likely wrong.
    Warning,
}

/// An error or a warning about a config.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Finding {
    pub severity: Severity,
    /// A path in the config, such as `resources[2].scopes`. It is empty for the config as a whole.
    pub place: String,
    #[serde(flatten)]
    pub position: Option<FilePosition>,
    pub message: String,
}

impl Finding {
    pub fn error(place: impl Into<String>, message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, place: place.into(), position: None, message: message.into() }
    }

    pub fn warning(place: impl Into<String>, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(place, message) }
    }

    /// Sets the finding's position in the file.
    pub fn at(self, position: FilePosition) -> Self {
        Self { position: Some(position), ..self }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Formats the finding as a compiler's message, so that an editor can jump to it.
    pub fn line(&self, file: &str) -> String {
        let location = match self.position {
            Some(FilePosition { line, column }) => format!("{file}:{line}:{column}"),
            None => file.to_owned(),
        };
        let severity = if self.is_error() { "error" } else { "warning" };
        if self.place.is_empty() {
            format!("{location}: {severity}: {}", self.message)
        } else {
            format!("{location}: {severity}: {}: {}", self.place, self.message)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_has_only_the_parts_that_are_known() {
        let located = Finding::warning("resources[0]", "is odd").at(FilePosition { line: 3, column: 5 });
        assert_eq!(located.line("a.yaml"), "a.yaml:3:5: warning: resources[0]: is odd");
        assert_eq!(Finding::error("", "is empty").line("a.yaml"), "a.yaml: error: is empty");
    }
}
