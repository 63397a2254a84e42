//! `probe`: walks a deployment's discovery as a client would, and says where it breaks.
//
// Each step hands the next what a client would have learnt from it:
//
//   unauthorized -> challenge -> locations -> metadata -> issuer (flow, keys) -> invalid_token -> cors

mod challenge;
mod cors;
mod document;
mod flow;
mod invalid_token;
mod issuer;
mod keys;
mod links;
mod locations;
mod metadata;
mod report;
mod request;
mod unauthorized;

pub use self::challenge::Challenge;
pub use self::document::Document;
pub use self::links::{admit, admit_from};
pub use self::locations::with_path;
pub use self::report::excerpt;
pub use self::request::Requests;

use self::cors::Browser;
use self::report::{Finding, Report};
use crate::outcome::{CommandResult, Misuse};
use crate::remote::{Remote, RemoteTarget};

/// The server chooses how many it lists, and each may take several time-outs.
const MOST_ISSUERS: usize = 8;

#[derive(clap::Args)]
pub struct ProbeOptions {
    #[command(flatten)]
    remote: Remote,
    /// The method of a request that needs a token [default: an MCP call of a tool that does not exist, then GET]
    #[arg(long)]
    method: Option<String>,
    /// The JSON body of that request
    #[arg(long, value_name = "JSON")]
    body: Option<String>,
    /// A web origin that must be able to sign in; CORS faults are then failures, not warnings
    #[arg(long)]
    origin: Option<String>,
    /// Exit with 1 on warnings too
    #[arg(long)]
    strict: bool,
}

pub fn run(arguments: ProbeOptions, json: bool) -> Result<CommandResult, Misuse> {
    let target = arguments.remote.target()?;
    let requests = Requests::new(arguments.method, arguments.body).map_err(Misuse)?;
    let browser = Browser::new(arguments.origin.as_deref()).map_err(Misuse)?;

    let mut report = Report::new(&target.url, arguments.strict);
    walk(&target, &requests, &browser, &mut report);
    Ok(CommandResult::new(if json { report.to_json() } else { report.to_text() }, !report.passed()))
}

fn walk(target: &RemoteTarget, requests: &Requests, browser: &Browser, report: &mut Report) {
    report.add("transport", links::transport(&target.url));
    // Every later call to a server that gives no answer would only repeat that.
    let Some(answer) = unauthorized::check(target, requests, report) else { return };
    let named = answer.is_denial().then(|| challenge::check(&answer, &target.url, report)).flatten();

    let document = locations::check(target, named.as_ref(), report);
    let issuers = document.as_ref().map(|found| metadata::check(found, &target.url, report)).unwrap_or_default();
    for issuer in issuers.iter().take(MOST_ISSUERS) {
        report.about(issuer, |report| {
            if let Some(location) = issuer::check(target, issuer, report) {
                report.add("issuer.cors", browser.reads_document(&target.client, &location));
            }
        });
    }
    if issuers.len() > MOST_ISSUERS {
        let detail = format!("only the first {MOST_ISSUERS} of {} issuers were checked", issuers.len());
        report.add("issuer.metadata", Finding::skip(detail));
    }

    if answer.is_denial() {
        report.add("invalid_token", invalid_token::check(target, &answer.request, issuers.first()));
        browser.check_resource(target, &answer.request, report);
    }
    if let Some(document) = document {
        report.add("cors.metadata", browser.reads_document(&target.client, &document.url));
    }
}
