//! Ends a command: it prints the command's result, and chooses the exit status.

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use crate::finding::Finding;
use crate::terminal::{self, printable};

const EXIT_FINDINGS: u8 = 1;
const EXIT_MISUSE: u8 = 2;

/// The result of a command that was able to do its work.
pub struct CommandResult {
    /// This goes to standard output as it is, so text from a file or a server must have been through `printable` or an
    /// encoder.
    pub output: String,
    /// These go to standard error, one line each.
    pub remarks: Vec<String>,
    /// The command found something wrong, and exits with 1.
    pub has_findings: bool,
}

impl CommandResult {
    pub fn new(output: String, has_findings: bool) -> Self {
        Self { output, remarks: Vec::new(), has_findings }
    }

    /// Reports the errors in a file that kept the command from going on.
    pub fn of_errors(file: &str, errors: &[Finding], json: bool) -> Self {
        let remarks = errors.iter().map(|error| error.line(file)).collect();
        Self { output: findings_output(errors, json), remarks, has_findings: true }
    }

    /// Reports that a server did not do what the command needs of it.
    pub fn of_failure(cause: &str, json: bool) -> Self {
        let output = findings_output(&[Finding::error("", cause)], json);
        Self { output, remarks: vec![format!("error: {cause}")], has_findings: true }
    }
}

/// Returns the standard output of a failed command. It is empty without `--json`, since a person reads the remarks.
fn findings_output(findings: &[Finding], json: bool) -> String {
    if json { terminal::json(&serde_json::json!({ "findings": findings })) } else { String::new() }
}

/// The reason why a command could not do its work, such as a bad option or a missing file.
#[derive(Debug)]
pub struct Misuse(pub String);

/// Prints how the command ended, and returns its exit status.
pub fn finish(result: Result<CommandResult, Misuse>, json: bool) -> ExitCode {
    let result = match result {
        Ok(result) => result,
        Err(misuse) => return report_misuse(misuse, json),
    };
    if let Err(misuse) = print(&result) {
        return report_misuse(misuse, json);
    }
    if result.has_findings { ExitCode::from(EXIT_FINDINGS) } else { ExitCode::SUCCESS }
}

fn report_misuse(Misuse(cause): Misuse, json: bool) -> ExitCode {
    remark(&format!("error: {cause}"));
    if json {
        // A failed write is ignored, since the cause is already on standard error.
        let _ = writeln!(std::io::stdout(), "{}", serde_json::json!({ "error": cause }));
    }
    ExitCode::from(EXIT_MISUSE)
}

fn print(result: &CommandResult) -> Result<(), Misuse> {
    for line in &result.remarks {
        remark(line);
    }

    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(result.output.as_bytes()).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(()),
        // A broken pipe only means that a reader such as `head` has seen enough.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        Err(error) => Err(Misuse(format!("cannot write the output: {error}"))),
    }
}

/// Prints one line to standard error.
pub fn remark(line: &str) {
    // A failed write is ignored, since with standard error closed there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", printable(line));
}
