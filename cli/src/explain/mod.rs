//! `explain`: puts one request through the filter's own worker, and tells what happened to it.

mod account;
mod callouts;
mod request;
mod sealed;

use std::path::PathBuf;
use std::time::Duration;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::SecretPurpose;
use oauth_resource_filter::mcp::session;

use self::account::Account;
use self::callouts::Callouts;
use crate::input::{Source, text};
use crate::load::{Choice, Compiled, variable};
use crate::outcome::{CommandResult, Misuse};
use crate::simulation::{Offline, Simulation, StandIn, now};
use crate::{terminal, token};

#[derive(clap::Args)]
#[command(after_help = "The token is read from standard input, unless that is a terminal or holds the config.")]
pub struct ExplainOptions {
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    request: request::RequestOptions,
    /// Judge a caller with these claims, or those in @FILE, with no token and no issuer
    #[arg(long, value_name = "JSON", conflicts_with_all = ["no_token", "ca_file"])]
    claims: Option<String>,
    /// Send no token, and leave standard input unread
    #[arg(long)]
    no_token: bool,
    /// Check the request at this time, in seconds since 1970 [default: now]
    #[arg(long, value_name = "SECONDS")]
    at: Option<u32>,
    /// The certificate that the client shows, as PEM, for a token that is bound to one
    #[arg(long, value_name = "PATH")]
    client_cert: Option<PathBuf>,
    /// Stop if the answer needs a call to an issuer
    #[arg(long)]
    offline: bool,
    /// Trust the certificates in this PEM file, in place of the system's
    #[arg(long, value_name = "PATH")]
    ca_file: Option<PathBuf>,
}

pub fn run(arguments: &ExplainOptions, json: bool) -> Result<CommandResult, Misuse> {
    arguments.choice.with_config(variable, json, |source, compiled| explain(source, compiled, arguments, json))
}

fn explain(
    source: &Source,
    compiled: Compiled,
    arguments: &ExplainOptions,
    json: bool,
) -> Result<CommandResult, Misuse> {
    let claims = arguments.claims.as_deref().map(claims).transpose()?;
    let reads_token = !arguments.no_token && claims.is_none() && !text::is_standard_input(&arguments.choice.file);
    let token = if reads_token { token::from_standard_input()? } else { None };
    let request = token.iter().fold(arguments.request.request()?, |request, token| request.with_token(token));
    let unset = compiled.variables.iter().filter(|name| variable(name).is_none());
    let unset = unset.map(String::as_str).collect::<Vec<_>>().join(" and ");
    if request.headers.first(session::HEADER).is_some()
        && compiled.config.secrets.has_unresolved(SecretPurpose::SessionBinding)
    {
        return Err(Misuse(format!("a session id cannot be checked without its secret: set {unset}")));
    }
    let time = arguments.at.map_or_else(now, |seconds| Duration::from_secs(seconds.into()));
    let host = StandIn::new(time, &request.body, arguments.client_cert.as_deref())?;

    let (ending, token) = if claims.is_some() {
        host.note("a stand-in for the issuer signs these claims, and answers every call".into());
        Offline::new(source, variable).send(&request, claims.as_ref(), 1, &host)?
    } else {
        let unopened = compiled
            .config
            .secrets
            .has_unresolved(SecretPurpose::Sealing)
            .then(|| Misuse(format!("a sealed value cannot be opened without its secret: set {unset}")));
        let callouts = Callouts::new(&compiled.config, arguments.ca_file.as_deref(), arguments.offline, unset)?;
        let ending = Simulation::new(compiled.config, &host, &callouts).run(&request)?;
        if let Some(misuse) = unopened.filter(|_| sealed::may_be_for_lack_of_secret(ending.record.outcome)) {
            return Err(misuse);
        }
        (ending, token)
    };
    let account = Account::new(&request, token.as_ref(), ending, host.into_steps(), time);
    let output = if json { terminal::json(&serde_json::json!(account)) } else { terminal::lines(account.lines()) };
    Ok(CommandResult::new(output, account.is_refusal()))
}

fn claims(option: &str) -> Result<Json, Misuse> {
    let misuse =
        |reason: &str| Misuse(format!("--claims must be a JSON object, such as {{\"sub\": \"u1\"}}: {reason}"));
    let text = text::decode(&request::text_or_file(option, "--claims")?).map_err(|fault| misuse(&fault.message))?;
    match Json::parse(text.as_bytes()).map_err(|reason| misuse(&reason))? {
        Json::Object(_) => Json::parse_object(text.as_bytes()).ok_or_else(|| misuse("it has a claim twice")),
        _ => Err(misuse("it is another kind of value")),
    }
}
