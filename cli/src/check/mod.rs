//! The `check` command reports a config's errors, what is legal but likely wrong, and what it needs of the proxy.

mod chain;
mod clusters;
mod deployment;
mod envoy_gateway;
mod report;
mod rules;
mod servers;
mod settings;
mod sign_in;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use oauth_resource_filter::config::Config;

use self::report::ConfigReport;
use crate::destinations::Destinations;
use crate::finding::Finding;
use crate::input::{self, Source, text};
use crate::load::{self, CompiledConfig};
use crate::outcome::{CommandResult, Misuse};
use crate::{terminal, upstreams};

#[derive(clap::Args)]
pub struct CheckOptions {
    /// Configs as YAML or JSON, or files of Envoy's or Istio's that hold some; - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Exit with 1 on warnings too
    #[arg(long)]
    strict: bool,
}

pub fn run(options: &CheckOptions, json: bool) -> Result<CommandResult, Misuse> {
    let mut reports = Vec::new();
    for path in &options.files {
        reports.extend(check_file(path)?);
    }

    let mut findings = reports.iter().flat_map(|report| &report.findings);
    let has_failed = findings.any(|finding| options.strict || finding.is_error());
    let output = if json {
        terminal::json(&serde_json::json!({ "ok": !has_failed, "configs": reports }))
    } else {
        terminal::lines(reports.iter().flat_map(ConfigReport::lines))
    };
    Ok(CommandResult::new(output, has_failed))
}

/// Returns the warnings about the config itself, which hold whichever proxy runs it.
pub fn warnings(source: &Source, compiled: &CompiledConfig) -> Vec<Finding> {
    let config = &compiled.config;
    let mut findings = Vec::new();
    for warning in &config.warnings {
        findings.push(Finding::warning(&warning.place, &warning.cause));
    }
    findings.extend(rules::warnings(config));
    findings.extend(settings::warnings(config, &source.document));
    in_order(source, findings)
}

/// Returns a line for each redirect URI that the operator has to register at an issuer.
pub fn registrations(compiled: &CompiledConfig) -> Vec<String> {
    sign_in::redirect_uris(&compiled.config).iter().map(|uri| format!("register {uri}")).collect()
}

/// Gives the findings their positions, and sorts them by those. Repeats are dropped, since a setting that several
/// resources inherit from `defaults` is found once for each of them.
pub fn in_order(source: &Source, findings: Vec<Finding>) -> Vec<Finding> {
    let mut seen = HashSet::new();
    let mut located = Vec::new();
    for finding in findings {
        let is_new = seen.insert((finding.place.clone(), finding.message.clone()));
        if is_new {
            located.push(source.locate(finding));
        }
    }
    located.sort_by_key(|finding| finding.position);
    located
}

/// Returns a report for each config in the file, or a single one that says why the file cannot be parsed.
fn check_file(path: &Path) -> Result<Vec<ConfigReport>, Misuse> {
    let file = text::name(path);
    let bytes = text::read(path)?;
    match input::sources(&bytes) {
        Ok(sources) => Ok(sources.iter().map(|source| check_config(source, &file)).collect()),
        Err(error) => Ok(vec![ConfigReport { file, findings: vec![error], ..ConfigReport::default() }]),
    }
}

fn check_config(source: &Source, file: &str) -> ConfigReport {
    let name = source.name().map(str::to_owned);
    let mut report = ConfigReport { file: file.to_owned(), name, ..ConfigReport::default() };

    let mut findings = source.pitfalls.clone();
    match load::compile(source, |_| None) {
        Ok(compiled) => {
            let destinations = Destinations::of(&compiled.config);
            findings.extend(warnings(source, &compiled));
            findings.extend(upstreams::config_errors(&source.document, &compiled.config));
            if let Some(wiring) = &source.wiring {
                findings.extend(deployment::check(source, wiring, &compiled));
                findings.extend(clusters::check(wiring, &compiled.config, &destinations));
                report.unchecked_tls = clusters::unchecked_tls(wiring, &compiled.config, &destinations);
            } else {
                findings.extend(servers::check(source, &compiled.config));
            }
            add_needs(&mut report, &compiled, &destinations);
        }
        Err(errors) => findings.extend(errors),
    }

    report.findings = in_order(source, findings);
    report
}

/// Fills in the parts of the report that say what a valid config needs and opens.
fn add_needs(report: &mut ConfigReport, compiled: &CompiledConfig, destinations: &Destinations) {
    let config = &compiled.config;
    let discovering_issuers = config.issuers.iter().filter(|issuer| issuer.discovers_addresses());

    report.clusters = clusters::needs(config, destinations);
    report.undiscovered = discovering_issuers.map(|issuer| issuer.url.to_string()).collect();
    report.read_only_paths = read_only_paths(config);
    report.variables = compiled.variables.iter().cloned().collect();
    report.secret_files = config.secrets.files().map(|(_, path)| path.to_owned()).collect();
    report.config_digest = Some(config.digest.to_string());
    report.redirect_uris = sign_in::redirect_uris(config);
    report.left_out_clients = sign_in::left_out_clients(config);
    report.open_registrations = sign_in::open_registrations(config);
}

/// Returns the entries of `public_paths` that list no methods, and so are open to GET and HEAD alone.
fn read_only_paths(config: &Config) -> Vec<String> {
    let entries = config.policy.public_paths.iter().filter(|entry| entry.methods.is_none());
    entries.map(|entry| String::from_utf8_lossy(entry.path.written.as_bytes()).into_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const RESOURCE: &str = "resource: 'https://a.example/mcp', authorization_servers: 'https://idp.example'";

    fn report(text: &str) -> ConfigReport {
        check_config(&input::sources(text.as_bytes()).unwrap()[0], "f")
    }

    #[test]
    fn an_inherited_setting_is_reported_once_at_its_own_line() {
        let report = report(
            "resources: [{resource: 'https://a.example'}, {resource: 'https://b.example'}]
defaults:
  authorization_servers: https://idp.example
  scopes: [read, write]
  scopes_supported: [read]",
        );
        let lines: Vec<_> = report.findings.iter().map(|finding| finding.line("f")).collect();
        let cause = "lacks write: a client that asks for what is advertised is refused";
        assert_eq!(lines, [format!("f:5:3: warning: defaults.scopes_supported: {cause}")]);
    }

    #[test]
    fn a_valid_config_lists_what_it_needs_and_opens() {
        let report = report(&format!(
            "resources: [{{{RESOURCE}, mcp: {{session_secrets: {{env: SECRET}}}}}}]
public_paths: [/health, {{path: /hook, methods: [POST]}}]"
        ));
        assert_eq!(report.variables, ["SECRET"]);
        assert_eq!(report.read_only_paths, ["/health"]);
        assert_eq!(report.undiscovered, ["https://idp.example"]);
        assert_eq!(report.clusters[0].origin, "https://idp.example");
    }

    #[test]
    fn failing_open_is_an_error_only_if_something_is_enforced() {
        let has_error = |mode: &str| {
            let config = format!("{{resources: [{{{RESOURCE}, mode: {mode}}}]}}");
            let report = report(&format!("{{fail_open: true, vm_config: {{}}, configuration: {{value: {config}}}}}"));
            report.findings.iter().any(Finding::is_error)
        };
        assert!(has_error("enforce"));
        assert!(!has_error("report"));
    }
}
