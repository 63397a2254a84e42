//! Implements `explain`, which puts one request through the filter's own worker and tells what happened to it.
//
// Each module imports only from those listed after it.

mod explanation;

mod callouts;

mod missing_secrets;

mod request;

use std::path::PathBuf;
use std::time::Duration;

use oauth_resource_filter::base::json::Json;

use self::callouts::DirectCallouts;
use self::explanation::Explanation;
use self::missing_secrets::MissingSecrets;
use crate::input::{Source, text};
use crate::load::{CompiledConfig, ConfigChoice};
use crate::outcome::{CommandResult, Misuse};
use crate::simulation::{Offline, Simulation, StandIn, now};
use crate::token::{self, GivenToken};
use crate::{secret_files, terminal};

/// Holds the arguments of `explain`.
#[derive(clap::Args)]
#[command(after_help = "The token is read from standard input, unless that is a terminal or holds the config.")]
pub struct ExplainOptions {
    #[command(flatten)]
    choice: ConfigChoice,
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

/// Runs the command. Its result has findings if the request is refused.
pub fn run(options: &ExplainOptions, json: bool) -> Result<CommandResult, Misuse> {
    options.choice.with_config(secret_lookup(options), json, |source, compiled| {
        let explanation = explain(source, compiled, options)?;
        let output =
            if json { terminal::json(&serde_json::json!(explanation)) } else { terminal::lines(explanation.lines()) };
        Ok(CommandResult::new(output, explanation.is_refusal()))
    })
}

fn secret_lookup(options: &ExplainOptions) -> impl Fn(&str) -> Option<String> + 'static {
    let config_file = options.choice.file.clone();
    move |name| secret_files::lookup(&config_file, name)
}

fn explain(source: &Source, compiled: CompiledConfig, options: &ExplainOptions) -> Result<Explanation, Misuse> {
    let claims = options.claims.as_deref().map(parse_claims).transpose()?;
    let token = read_token(options)?;
    let mut request = options.request.request()?;
    if let Some(token) = &token {
        request = request.with_token(token);
    }

    let missing_secrets = MissingSecrets::of(&compiled.config);
    missing_secrets.check_request(&request)?;

    let time = match options.at {
        Some(seconds) => Duration::from_secs(seconds.into()),
        None => now(),
    };
    let host = StandIn::new(time, &request.body, options.client_cert.as_deref())?;

    if let Some(claims) = &claims {
        host.note("a stand-in for the issuer signs these claims, and answers every call".into());
        let (ending, made_up_token) =
            Offline::new(source, secret_lookup(options)).send(&request, Some(claims), 1, &host)?;
        return Ok(Explanation::new(&request, made_up_token.as_ref(), ending, host.into_steps(), time));
    }

    let callouts =
        DirectCallouts::new(&compiled.config, options.ca_file.as_deref(), options.offline, &missing_secrets)?;
    let ending = Simulation::new(compiled.config, &host, &callouts).run(&request)?;
    missing_secrets.check_outcome(ending.record.outcome)?;
    Ok(Explanation::new(&request, token.as_ref(), ending, host.into_steps(), time))
}

/// Reads the token from standard input, unless the options ask for none or the config comes from there.
fn read_token(options: &ExplainOptions) -> Result<Option<GivenToken>, Misuse> {
    if options.no_token || options.claims.is_some() || text::is_standard_input(&options.choice.file) {
        return Ok(None);
    }
    token::from_standard_input()
}

/// Parses the value of `--claims`.
fn parse_claims(option: &str) -> Result<Json, Misuse> {
    let misuse =
        |reason: &str| Misuse(format!("--claims must be a JSON object, such as {{\"sub\": \"u1\"}}: {reason}"));

    let bytes = request::text_or_file(option, "--claims")?;
    let text = text::decode(&bytes).map_err(|error| misuse(&error.message))?;
    match Json::parse(text.as_bytes()) {
        Ok(Json::Object(_)) => Json::parse_object(text.as_bytes()).ok_or_else(|| misuse("it has a claim twice")),
        Ok(_) => Err(misuse("it is another kind of value")),
        Err(reason) => Err(misuse(&reason)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn claims_must_be_an_object_that_gives_each_claim_one_value() {
        assert_eq!(parse_claims(r#"{"sub": "u1"}"#).unwrap().text_at("sub"), Some("u1"));
        for (option, reason) in [
            (r#"{"sub": "u1", "sub": "u2"}"#, "it has a claim twice"),
            ("[]", "it is another kind of value"),
            ("{sub: u1}", "line 1 column 2"),
        ] {
            let Misuse(message) = parse_claims(option).unwrap_err();
            assert!(message.ends_with(reason), "{message}");
        }
    }
}
