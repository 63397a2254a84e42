//! Chooses a config in a file, and compiles it with the filter's own code.

use std::collections::BTreeSet;
use std::path::PathBuf;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::{Config, Problem};

use crate::finding::Finding;
use crate::input::{self, Source, text};
use crate::outcome::{CommandResult, Misuse};

/// Holds a config that has compiled without errors.
pub struct CompiledConfig {
    pub config: Config,
    /// These are the environment variables that the config names with `{env: NAME}`.
    pub variables: BTreeSet<String>,
}

/// Holds a config as it is written and as it is compiled, or else its errors.
pub type Loaded = Result<(Source, CompiledConfig), Vec<Finding>>;

/// Looks up a variable of the tool's own environment. An empty one counts as unset, as it does for the filter.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Compiles a config, or returns its errors with their lines.
///
/// A variable that `lookup` does not know is no error, since it need only be set where the proxy runs. Its secret gets
/// a placeholder, and `config.secrets` records that.
pub fn compile(source: &Source, lookup: impl Fn(&str) -> Option<String>) -> Result<CompiledConfig, Vec<Finding>> {
    match Config::compile_with_placeholders(&source.document, &lookup) {
        Ok(config) => {
            let variables = config.secrets.variables().map(str::to_owned).collect();
            Ok(CompiledConfig { config, variables })
        }
        Err(problems) => {
            let locate = |problem: Problem| source.locate(Finding::error(problem.place, problem.cause));
            Err(problems.into_iter().map(locate).collect())
        }
    }
}

/// Returns the items of the list at a key of the document. A single value counts as a list of one, and null as none.
pub fn listed<'a>(object: &'a Json, key: &str) -> &'a [Json] {
    match object.non_null(key) {
        Some(value) => value.one_or_many(),
        None => &[],
    }
}

/// Returns a resource's value for a key as the document has it: its own, or else the one under `defaults`.
pub fn setting<'a>(document: &'a Json, resource: &'a Json, key: &str) -> Option<&'a Json> {
    resource.non_null(key).or_else(|| document.get("defaults")?.non_null(key))
}

/// Returns a text of the config, whether it stands by itself or in `{literal: TEXT}`.
pub fn written_text(value: &Json) -> Option<&str> {
    value.as_text().or_else(|| value.text_at("literal"))
}

/// Holds the arguments of a command that works on one config.
#[derive(clap::Args)]
pub struct ConfigChoice {
    /// The config as YAML or JSON, or a file of Envoy's or Istio's that holds it; - for standard input
    pub file: PathBuf,
    /// Which of several configs in the file: a plugin's name, or a number from 1
    #[arg(long, value_name = "NAME")]
    pub select: Option<String>,
}

impl ConfigChoice {
    /// Runs `work` on the chosen config, or else reports the config's errors.
    pub fn with_config(
        &self,
        lookup: impl Fn(&str) -> Option<String>,
        json: bool,
        work: impl FnOnce(&Source, CompiledConfig) -> Result<CommandResult, Misuse>,
    ) -> Result<CommandResult, Misuse> {
        match self.load(lookup)? {
            Ok((source, compiled)) => work(&source, compiled),
            Err(errors) => Ok(self.refusal(&errors, json)),
        }
    }

    /// Reads and compiles the chosen config. It is a `Misuse` if the file cannot be read, or no one config is chosen.
    pub fn load(&self, lookup: impl Fn(&str) -> Option<String>) -> Result<Loaded, Misuse> {
        self.load_prepared(lookup, |_| ())
    }

    /// Does the same as `load`, but has `prepare` edit the config before it is compiled.
    pub fn load_prepared(
        &self,
        lookup: impl Fn(&str) -> Option<String>,
        prepare: impl FnOnce(&mut Json),
    ) -> Result<Loaded, Misuse> {
        let mut source = match input::sources(&text::read(&self.file)?) {
            Ok(sources) => self.choose(sources)?,
            Err(error) => return Ok(Err(vec![error])),
        };
        prepare(&mut source.document);

        // A pitfall of YAML is an error even if the config compiles.
        let loaded = match compile(&source, lookup) {
            Ok(compiled) if source.pitfalls.is_empty() => Ok((source, compiled)),
            Ok(_) => Err(source.pitfalls),
            Err(errors) => Err([source.pitfalls, errors].concat()),
        };
        Ok(loaded)
    }

    /// Returns the result of a command that stops because of these errors in the config.
    pub fn refusal(&self, errors: &[Finding], json: bool) -> CommandResult {
        CommandResult::of_errors(&text::name(&self.file), errors, json)
    }

    /// Formats each finding as a line that starts with the file's name.
    pub fn lines(&self, findings: &[Finding]) -> Vec<String> {
        findings.iter().map(|finding| finding.line(&text::name(&self.file))).collect()
    }

    /// Returns the config that `--select` names. Without that option, the file must have exactly one.
    fn choose(&self, sources: Vec<Source>) -> Result<Source, Misuse> {
        let mut labels = Vec::new();
        let mut chosen = Vec::new();
        for (index, source) in sources.into_iter().enumerate() {
            let number = (index + 1).to_string();
            let is_chosen = match self.select.as_deref() {
                Some(selected) => selected == number || source.name() == Some(selected),
                None => true,
            };
            labels.push(match source.name() {
                Some(name) => format!("{number} ({name})"),
                None => number,
            });
            if is_chosen {
                chosen.push(source);
            }
        }

        if chosen.len() == 1
            && let Some(source) = chosen.pop()
        {
            return Ok(source);
        }
        Err(Misuse(format!("--select must name one config of {}: {}", text::name(&self.file), labels.join(", "))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sources(yaml: &str) -> Vec<Source> {
        input::sources(yaml.as_bytes()).unwrap()
    }

    #[test]
    fn an_error_gets_the_line_of_its_place() {
        let yaml = "resources:\n- resource: https://a.example\n  authorization_servers: https://b.example\n  mode: of";
        let errors = compile(&sources(yaml)[0], |_| None).err().unwrap();
        assert_eq!(errors.len(), 1);
        assert_eq!(errors[0].place, "resources[0].mode");
        assert_eq!(errors[0].position.unwrap().line, 4);
    }

    #[test]
    fn each_variable_is_listed_once_whether_or_not_it_is_set() {
        let yaml = "resources: {resource: 'https://a.example', authorization_servers: 'https://b.example', \
                    upstream: {headers: {a: {env: UNSET}, b: {env: SET}, c: {env: UNSET}}}}";
        let lookup = |name: &str| if name == "SET" { Some("value".to_owned()) } else { None };
        let compiled = compile(&sources(yaml)[0], lookup).unwrap();
        assert_eq!(Vec::from_iter(compiled.variables), ["SET", "UNSET"]);
    }

    #[test]
    fn one_of_several_configs_must_be_selected() {
        let choose = |select: Option<&str>| {
            let choice = ConfigChoice { file: "two.yaml".into(), select: select.map(str::to_owned) };
            choice.choose(sources("resources: first\n---\nresources: second"))
        };
        assert_eq!(choose(Some("2")).unwrap().document.text_at("resources"), Some("second"));
        for select in [None, Some("0"), Some("3")] {
            assert_eq!(choose(select).err().unwrap().0, "--select must name one config of two.yaml: 1, 2");
        }
    }

    #[test]
    fn the_document_is_read_in_each_form_that_the_filter_accepts() {
        let document = Json::parse(br#"{"defaults": {"hosts": "a", "realm": "b"}}"#).unwrap();
        let resource = Json::parse(br#"{"hosts": ["c", {"literal": "d"}], "realm": null, "paths": "/e"}"#).unwrap();

        let texts = |key| listed(&resource, key).iter().filter_map(written_text).collect::<Vec<_>>();
        assert_eq!(texts("hosts"), ["c", "d"]);
        assert_eq!(texts("paths"), ["/e"]);
        assert!(listed(&resource, "realm").is_empty());

        assert_eq!(setting(&document, &resource, "hosts"), resource.get("hosts"));
        assert_eq!(setting(&document, &resource, "realm"), Some(&Json::from("b")));
    }
}
