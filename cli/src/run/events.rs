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
    /// Envoy uses an edit, or a new certificate.
    Applied,
    /// An edit or a certificate is not used, and the last good one stays.
    Refused,
    /// SIGTERM has come: Envoy is no longer ready, and finishes its calls.
    Draining,
    /// A signal has ended the command.
    Stopped,
    /// Envoy did not start, or ended by itself.
    Failed,
}

/// Says why an input is not used.
pub struct Refusal {
    pub errors: Vec<Finding>,
    /// Nothing is wrong with the input itself, so it is tried again.
    pub may_pass_later: bool,
}

/// Prints the events of one run.
#[derive(Clone, Copy)]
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

/// Prints an error on standard error, and returns it for the event that follows.
pub fn report_error(cause: String) -> Refusal {
    for line in cause.lines() {
        remark(&format!("error: {line}"));
    }
    Refusal { errors: vec![Finding::error("", cause)], may_pass_later: false }
}
