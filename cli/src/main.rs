//! Parses the command line, and runs the command.
//!
//! The tool links the filter's own library, so the two cannot disagree about a config or a request.

mod catalog;
mod check;
mod completions;
mod destinations;
mod explain;
mod finding;
mod host_choice;
mod http;
mod init;
mod input;
mod load;
mod login;
mod outcome;
mod probe;
mod remote;
mod render;
mod rule_text;
mod run;
mod schema;
mod secret_files;
mod sessions;
mod simulation;
mod terminal;
mod test;
mod token;
mod tools;
mod upstreams;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::outcome::{CommandResult, Misuse};

/// Writes, tests, runs and explains configurations of oauth-resource-filter.
#[derive(Parser)]
#[command(version, after_help = "Exit status: 0 good, 1 findings, 2 misuse.")]
struct CommandLine {
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: CliCommand,
}

#[derive(Subcommand)]
enum CliCommand {
    /// Print a first config for one or several running MCP servers
    Init(Box<init::InitOptions>),
    /// Find the mistakes in a config, and say what it needs of the proxy
    Check(check::CheckOptions),
    /// Run a file of cases against a config, offline
    Test(test::TestOptions),
    /// Start Envoy with the filter, and apply each edit of the config
    Run(Box<run::RunOptions>),
    /// Print a config with all that Envoy, Envoy Gateway or Istio needs around it
    #[command(subcommand)]
    Render(Box<render::RenderCommand>),
    /// Show what the filter does with one request, and why
    Explain(explain::ExplainOptions),
    /// Sign in as an MCP client would, and print the token
    Login(login::LoginOptions),
    /// List a running server's tools, prompts and resources beside the rule that each meets
    Tools(tools::ToolsOptions),
    /// Scan a running deployment as a client would, and say what stops a sign-in
    Probe(probe::ProbeOptions),
    /// Print the config's JSON Schema, for editors
    Schema,
    /// Print the script with which a shell completes these commands
    Completions { shell: clap_complete::Shell },
}

fn run(command: CliCommand, json: bool) -> Result<CommandResult, Misuse> {
    match command {
        CliCommand::Init(options) => init::run(&options, json),
        CliCommand::Check(options) => check::run(&options, json),
        CliCommand::Test(options) => test::run(&options, json),
        CliCommand::Run(options) => run::run(*options, json),
        CliCommand::Render(target) => render::run(&target, json),
        CliCommand::Explain(options) => explain::run(&options, json),
        CliCommand::Login(options) => login::run(&options, json),
        CliCommand::Tools(options) => tools::run(&options, json),
        CliCommand::Probe(options) => probe::run(options, json),
        CliCommand::Schema => Ok(schema::run()),
        CliCommand::Completions { shell } => Ok(completions::run(shell, CommandLine::command(), json)),
    }
}

fn main() -> ExitCode {
    let CommandLine { json, command } = CommandLine::parse();
    outcome::finish(run(command, json), json)
}
