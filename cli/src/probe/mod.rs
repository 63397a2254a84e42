//! The `probe` command follows a deployment's discovery as a client would, and says where it breaks.
//!
//! Each step hands the next what a client would have learnt from it:
//!
//! ```text
//! unauthorized -> challenge -> locations -> metadata -> issuer (flow, keys) -> invalid_token -> cors
//! ```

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

use oauth_resource_filter::base::web_url::WebUrl;

pub use self::challenge::ReceivedChallenge;
pub use self::document::FetchedDocument;
pub use self::links::{admit, admit_from};
pub use self::locations::{path_metadata_url, root_metadata_url};
pub use self::report::excerpt;
pub use self::request::ProbeRequest;

use self::cors::Browser;
use self::report::{CheckResult, ProbeReport};
use self::request::ProbeRequests;
use crate::outcome::{CommandResult, Misuse};
use crate::remote::{Remote, RemoteTarget};

/// Only this many issuers are checked. The server chooses how many it lists, and each may take several timeouts.
const MAX_ISSUERS: usize = 8;

/// The command line of `probe`.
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

pub fn run(options: ProbeOptions, json: bool) -> Result<CommandResult, Misuse> {
    let target = options.remote.target()?;
    let requests = ProbeRequests::new(options.method, options.body).map_err(Misuse)?;
    let browser = Browser::new(options.origin.as_deref()).map_err(Misuse)?;

    let mut report = ProbeReport::new(&target.url, options.strict);
    run_checks(&target, &requests, &browser, &mut report);

    let output = if json { report.to_json() } else { report.to_text() };
    Ok(CommandResult::new(output, !report.passed()))
}

fn run_checks(target: &RemoteTarget, requests: &ProbeRequests, browser: &Browser, report: &mut ProbeReport) {
    report.add("transport", links::check_transport(&target.url));

    // The probe stops if the server does not respond, because every later call would fail in the same way.
    let Some(response) = unauthorized::check(target, requests, report) else { return };
    let named_url = if response.is_denial() { challenge::check(&response, &target.url, report) } else { None };

    let document = locations::check(target, named_url.as_ref(), report);
    let issuers = match &document {
        Some(document) => metadata::check(document, &target.url, report),
        None => Vec::new(),
    };
    check_issuers(target, &issuers, browser, report);

    if response.is_denial() {
        report.add("invalid_token", invalid_token::check(target, &response.request, issuers.first()));
        browser.check_resource(target, &response.request, report);
    }
    if let Some(document) = document {
        report.add("cors.metadata", browser.check_document(&target.client, &document.url));
    }
}

fn check_issuers(target: &RemoteTarget, issuers: &[WebUrl], browser: &Browser, report: &mut ProbeReport) {
    for issuer in issuers.iter().take(MAX_ISSUERS) {
        report.for_issuer(issuer, |report| {
            if let Some(metadata_url) = issuer::check(target, issuer, report) {
                report.add("issuer.cors", browser.check_document(&target.client, &metadata_url));
            }
        });
    }

    if issuers.len() > MAX_ISSUERS {
        let detail = format!("only the first {MAX_ISSUERS} of {} issuers were checked", issuers.len());
        report.add("issuer.metadata", CheckResult::skip(detail));
    }
}
