//! Compiles a config with the filter's own code.

use std::collections::BTreeSet;
use std::path::PathBuf;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;

use crate::finding::Finding;
use crate::input::{self, Source, text};
use crate::outcome::{CommandResult, Misuse};

pub struct Compiled {
    pub config: Config,
    /// Those that it names with `{env: NAME}`.
    pub variables: BTreeSet<String>,
}

/// An empty one counts as unset, as it does for the filter.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

pub fn compile(source: &Source, lookup: impl Fn(&str) -> Option<String>) -> Result<Compiled, Vec<Finding>> {
    match Config::compile_with_placeholders(&source.document, &lookup) {
        Ok(config) => Ok(Compiled { variables: config.secrets.variables().map(str::to_owned).collect(), config }),
        Err(problems) => Err(problems
            .into_iter()
            .map(|problem| source.locate(Finding::error(problem.place, problem.cause)))
            .collect()),
    }
}

/// The values that a document gives for a key, where one may stand for a list of one.
pub fn listed<'a>(object: &'a Json, key: &str) -> &'a [Json] {
    object.get(key).filter(|value| **value != Json::Null).map_or(&[], Json::one_or_many)
}

/// A resource's value for a key, as the document has it: its own, or else the one under `defaults`.
pub fn setting<'a>(document: &'a Json, resource: &'a Json, key: &str) -> Option<&'a Json> {
    resource.non_null(key).or_else(|| document.get("defaults")?.non_null(key))
}

/// A text of the config, whether it stands by itself or in `{literal: TEXT}`.
pub fn written_text(value: &Json) -> Option<&str> {
    value.as_text().or_else(|| value.text_at("literal"))
}

pub type Loaded = Result<(Source, Compiled), Vec<Finding>>;

/// The arguments of a command that works on one config.
#[derive(clap::Args)]
pub struct Choice {
    /// The config as YAML or JSON, or a file of Envoy's or Istio's that holds it; - for standard input
    pub file: PathBuf,
    /// Which of several configs in the file: a plugin's name, or a number from 1
    #[arg(long, value_name = "NAME")]
    pub select: Option<String>,
}

impl Choice {
    /// Runs `work` on the chosen config, or else reports its mistakes.
    pub fn with_config(
        &self,
        lookup: impl Fn(&str) -> Option<String>,
        json: bool,
        work: impl FnOnce(&Source, Compiled) -> Result<CommandResult, Misuse>,
    ) -> Result<CommandResult, Misuse> {
        match self.load(lookup)? {
            Ok((source, compiled)) => work(&source, compiled),
            Err(mistakes) => Ok(self.refusal(&mistakes, json)),
        }
    }

    /// The chosen config, or else its mistakes.
    pub fn load(&self, lookup: impl Fn(&str) -> Option<String>) -> Result<Loaded, Misuse> {
        let source = match input::sources(&text::read(&self.file)?) {
            Ok(sources) => self.choose(sources)?,
            Err(mistake) => return Ok(Err(vec![mistake])),
        };
        Ok(match compile(&source, lookup) {
            Ok(compiled) if source.pitfalls.is_empty() => Ok((source, compiled)),
            compiled => Err([source.pitfalls, compiled.err().unwrap_or_default()].concat()),
        })
    }

    pub fn refusal(&self, mistakes: &[Finding], json: bool) -> CommandResult {
        CommandResult::of_mistakes(&text::name(&self.file), mistakes, json)
    }

    pub fn lines(&self, findings: &[Finding]) -> Vec<String> {
        findings.iter().map(|finding| finding.line(&text::name(&self.file))).collect()
    }

    fn choose(&self, sources: Vec<Source>) -> Result<Source, Misuse> {
        let mut labels = Vec::new();
        let mut chosen = Vec::new();
        for (source, number) in sources.into_iter().zip(1_usize..) {
            labels.push(match source.name() {
                Some(name) => format!("{number} ({name})"),
                None => number.to_string(),
            });
            let is_named = |wanted: &str| source.name() == Some(wanted) || wanted == number.to_string();
            if self.select.as_deref().is_none_or(is_named) {
                chosen.push(source);
            }
        }
        match chosen.pop() {
            Some(source) if chosen.is_empty() => Ok(source),
            _ => Err(Misuse(format!(
                "--select must name one config of {}: {}",
                text::name(&self.file),
                labels.join(", ")
            ))),
        }
    }
}
