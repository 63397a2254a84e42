//! `check`: every mistake with its place, what is legal but likely wrong, and what the config needs of the proxy.

mod deployment;
mod report;
mod rules;
mod settings;
mod sign_in;

use std::path::{Path, PathBuf};

use self::report::{ClusterNeed, Report};
use crate::destinations::{Destination, Destinations};
use crate::finding::Finding;
use crate::input::{self, Source, text};
use crate::load::{self, Compiled};
use crate::outcome::{CommandResult, Misuse};
use crate::terminal;

#[derive(clap::Args)]
pub struct CheckOptions {
    /// Configs as YAML or JSON, or files of Envoy's or Istio's that hold some; - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Exit with 1 on warnings too
    #[arg(long)]
    strict: bool,
}

pub fn run(arguments: &CheckOptions, json: bool) -> Result<CommandResult, Misuse> {
    let mut reports = Vec::new();
    for path in &arguments.files {
        reports.extend(check_file(path)?);
    }
    let mut findings = reports.iter().flat_map(|report| &report.findings);
    let has_findings = findings.any(|finding| arguments.strict || finding.is_error());
    let output = match json {
        true => terminal::json(&serde_json::json!({ "ok": !has_findings, "configs": reports })),
        false => terminal::lines(reports.iter().flat_map(Report::lines)),
    };
    Ok(CommandResult::new(output, has_findings))
}

/// About the config itself, whichever proxy runs it.
pub fn warnings(source: &Source, compiled: &Compiled) -> Vec<Finding> {
    let (config, document) = (&compiled.config, &source.document);
    let logged = config.warnings.iter().map(|warning| Finding::warning(&warning.place, &warning.cause)).collect();
    let own = [rules::warnings(config), settings::warnings(config, document)];
    in_order(source, [logged, own.concat()].concat())
}

/// What to register at the issuers.
pub fn registrations(compiled: &Compiled) -> Vec<String> {
    sign_in::redirect_uris(&compiled.config).iter().map(|uri| format!("register {uri}")).collect()
}

fn check_file(path: &Path) -> Result<Vec<Report>, Misuse> {
    let blank = || Report { file: text::name(path), ..Report::default() };
    Ok(match input::sources(&text::read(path)?) {
        Ok(sources) => sources.iter().map(|source| check_config(source, blank())).collect(),
        Err(mistake) => vec![Report { findings: vec![mistake], ..blank() }],
    })
}

fn check_config(source: &Source, mut report: Report) -> Report {
    let mut findings = source.pitfalls.clone();
    match load::compile(source, |_| None) {
        Ok(compiled) => {
            let (config, destinations) = (&compiled.config, Destinations::of(&compiled.config));
            findings.extend(warnings(source, &compiled));
            if let Some(wiring) = &source.wiring {
                findings.extend(deployment::check(source, wiring, &compiled, &destinations));
                report.unchecked_tls = deployment::unchecked_tls(wiring, config, &destinations);
            }
            let need = |Destination { origin, purposes }: &Destination| ClusterNeed {
                origin: origin.origin(),
                names: config.clusters.candidates(origin),
                tls: origin.is_https(),
                purposes: purposes.clone(),
            };
            report.clusters = destinations.iter().map(need).collect();
            let undiscovered = config.issuers.iter().filter(|issuer| issuer.discovers_addresses());
            report.undiscovered = undiscovered.map(|issuer| issuer.url.to_string()).collect();
            report.redirect_uris = sign_in::redirect_uris(config);
            let plain = config.policy.public_paths.iter().filter(|entry| entry.methods.is_none());
            report.read_only_paths =
                plain.map(|entry| String::from_utf8_lossy(entry.path.written.as_bytes()).into()).collect();
            report.variables = compiled.variables.into_iter().collect();
        }
        Err(mistakes) => findings.extend(mistakes),
    }
    Report { name: source.name().map(str::to_owned), findings: in_order(source, findings), ..report }
}

/// What several resources inherit from `defaults` is found once for each, and told once.
pub fn in_order(source: &Source, findings: Vec<Finding>) -> Vec<Finding> {
    let mut located: Vec<Finding> = findings.into_iter().map(|finding| source.locate(finding)).collect();
    let mut seen = std::collections::HashSet::new();
    located.retain(|finding| seen.insert((finding.place.clone(), finding.message.clone())));
    located.sort_by_key(|finding| finding.position);
    located
}
