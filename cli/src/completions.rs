//! The `completions` command prints a script with which a shell completes the tool's commands and options.

use clap_complete::Shell;

use crate::outcome::CommandResult;
use crate::terminal;

pub fn run(shell: Shell, mut command: clap::Command, json: bool) -> CommandResult {
    let mut generated = Vec::new();
    clap_complete::generate(shell, &mut command, env!("CARGO_PKG_NAME"), &mut generated);

    // In a bash script, clap_complete 4.6 spells a program name with a hyphen in two ways, which then never match.
    let script = String::from_utf8_lossy(&generated).replace("oauth__subcmd__resource", "oauth__resource");

    let output = if json { terminal::json(&serde_json::json!({ "script": script })) } else { script };
    CommandResult::new(output, false)
}
