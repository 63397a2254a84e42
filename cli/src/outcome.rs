//! How a command ends: what it prints, and its exit status.

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use crate::finding::Finding;
use crate::terminal::{self, printable};

pub struct CommandResult {
    /// For standard output, as it is: text from a file or a server has been through `printable` or an encoder.
    pub output: String,
    /// For standard error, one line each.
    pub remarks: Vec<String>,
    pub has_findings: bool,
}

impl CommandResult {
    pub fn new(output: String, has_findings: bool) -> Self {
        Self { output, remarks: Vec::new(), has_findings }
    }

    pub fn of_mistakes(file: &str, mistakes: &[Finding], json: bool) -> Self {
        let output = if json { terminal::json(&serde_json::json!({ "findings": mistakes })) } else { String::new() };
        Self { output, remarks: mistakes.iter().map(|mistake| mistake.line(file)).collect(), has_findings: true }
    }

    /// A server did not do what the command needs of it.
    pub fn of_failure(cause: &str, json: bool) -> Self {
        Self { remarks: vec![format!("error: {cause}")], ..Self::of_mistakes("", &[Finding::error("", cause)], json) }
    }
}

/// Why a command could not do its work.
#[derive(Debug)]
pub struct Misuse(pub String);

pub fn finish(result: Result<CommandResult, Misuse>, json: bool) -> ExitCode {
    match result.and_then(|outcome| print(&outcome).map(|()| outcome.has_findings)) {
        Ok(has_findings) => ExitCode::from(u8::from(has_findings)),
        Err(Misuse(cause)) => {
            remark(&format!("error: {cause}"));
            if json {
                // The cause is already on standard error, should this fail too.
                let _ = writeln!(std::io::stdout(), "{}", serde_json::json!({ "error": cause }));
            }
            ExitCode::from(2)
        }
    }
}

fn print(outcome: &CommandResult) -> Result<(), Misuse> {
    outcome.remarks.iter().for_each(|line| remark(line));
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(outcome.output.as_bytes()).and_then(|()| stdout.flush()) {
        // A reader such as `head` has seen enough.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Misuse(format!("cannot write the output: {error}"))),
        _ => Ok(()),
    }
}

pub fn remark(line: &str) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", printable(line));
}
