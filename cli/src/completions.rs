//! `completions`: a script with which a shell completes the tool's commands and options.

use clap_complete::Shell;

use crate::outcome::CommandResult;
use crate::terminal;

pub fn run(shell: Shell, mut command: clap::Command, json: bool) -> CommandResult {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, env!("CARGO_PKG_NAME"), &mut script);
    // For bash, clap_complete 4.6 spells a program's name that has a hyphen in two ways, which then never match.
    let script = String::from_utf8_lossy(&script).replace("oauth__subcmd__resource", "oauth__resource");
    CommandResult::new(if json { terminal::json(&serde_json::json!({ "script": script })) } else { script }, false)
}
