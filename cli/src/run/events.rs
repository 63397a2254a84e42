//! Tells the user what `run` does: as a line on standard error, and with `--json` as an object on standard output.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;

use crate::finding::Finding;
use crate::outcome::{CommandResult, remark};
use crate::terminal::escape_in_strings;

/// The value of `event` in a JSON line.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RunEvent {
    /// Envoy serves requests.
    Started,
    /// Envoy uses an edit.
    Applied,
    /// An edit is not used, and the last good config stays.
    Refused,
    /// A signal has ended the command.
    Stopped,
    /// Envoy did not start, or ended by itself.
    Failed,
}

/// Prints the events of one run.
pub struct EventPrinter {
    pub json: bool,
}

impl EventPrinter {
    /// Prints one event. Its findings go only into the JSON, since they are on standard error already.
    pub fn print(&self, event: RunEvent, message: &str, findings: &[Finding]) {
        remark(message);
        if self.json {
            let line = json!({ "event": event, "message": message, "findings": findings }).to_string();
            // A reader that has gone is no reason to stop serving.
            let _ = writeln!(io::stdout(), "{}", escape_in_strings(&line));
        }
    }

    /// Prints the last event, and returns the command's result.
    pub fn finish(&self, event: RunEvent, message: &str, findings: &[Finding]) -> CommandResult {
        self.print(event, message, findings);
        CommandResult::new(String::new(), event == RunEvent::Failed)
    }
}

/// Prints an error on standard error, and returns it as the findings of the event that follows.
pub fn report_error(cause: String) -> Vec<Finding> {
    for line in cause.lines() {
        remark(&format!("error: {line}"));
    }
    vec![Finding::error("", cause)]
}
