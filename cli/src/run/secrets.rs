//! Takes the secrets from the files that the config names, and hands them to the module as variables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use oauth_resource_filter::config::FILE_VARIABLE_PREFIX;
use serde_json::{Value, json};

use super::watch::{FileSnapshot, FileWatcher};
use crate::finding::Finding;
use crate::render::STRING_VALUE;
use crate::secret_files::{locate, secret_in};

/// The secrets that go with one config.
#[derive(Clone, Default)]
pub struct FileSecrets {
    /// Holds each secret under the name by which the module asks for it.
    pub variables: BTreeMap<String, String>,
    /// This goes up whenever a secret changes.
    generation: u64,
}

/// Reads secret files, and remembers enough of them to know one that is still being written.
#[derive(Default)]
pub struct SecretReader {
    latest: FileSecrets,
    /// Holds each file as it was when it last gave a secret.
    taken: BTreeMap<PathBuf, FileSnapshot>,
    /// Holds each file as it was when it last seemed half written.
    doubted: BTreeMap<PathBuf, FileSnapshot>,
}

impl SecretReader {
    /// Reads the files at these places of the config, as the watcher last saw them.
    pub fn read(
        &mut self,
        files: &[(String, String)],
        config_file: &Path,
        watcher: &FileWatcher,
    ) -> Result<FileSecrets, Vec<Finding>> {
        let mut variables = BTreeMap::new();
        let mut taken = BTreeMap::new();
        let mut errors = Vec::new();
        for (place, written_path) in files {
            let path = locate(config_file, written_path);
            match watcher.saved(&path).and_then(|file| Ok((self.secret_of(&path, file)?, file))) {
                Ok((secret, file)) => {
                    variables.insert(format!("{FILE_VARIABLE_PREFIX}{written_path}"), secret);
                    taken.insert(path, file.clone());
                }
                Err(cause) => errors.push(Finding::error(place, cause)),
            }
        }
        if !errors.is_empty() {
            return Err(errors);
        }

        self.taken = taken;
        self.doubted.retain(|path, _| self.taken.contains_key(path));
        if variables != self.latest.variables {
            self.latest = FileSecrets { variables, generation: self.latest.generation + 1 };
        }
        Ok(self.latest.clone())
    }

    fn secret_of(&mut self, path: &Path, file: &FileSnapshot) -> Result<String, String> {
        let secret = secret_in(&file.content).map_err(|cause| format!("{} {cause}", path.display()))?;

        let is_saved_again =
            self.doubted.get(path).is_some_and(|former| former != file && former.content == file.content);
        if !is_saved_again && self.taken.get(path).is_some_and(|former| seems_half_written(former, file)) {
            self.doubted.insert(path.to_owned(), file.clone());
            return Err(format!(
                "{} seems half written, since it was changed in place and stops short: if it is whole, save it again",
                path.display()
            ));
        }
        Ok(secret)
    }
}

/// Says whether a file was overwritten, and has less than the length or the final line break that it had. A file that
/// is moved into place, as Kubernetes does it, is whole.
fn seems_half_written(former: &FileSnapshot, file: &FileSnapshot) -> bool {
    let stops_short = former.content.ends_with(b"\n") || file.content.len() < former.content.len();
    former.identity == file.identity && !file.content.ends_with(b"\n") && stops_short
}

impl FileSecrets {
    /// Returns the filter's `typed_config` with the secrets in it.
    pub fn given_to(&self, filter: &Value) -> Value {
        self.with_variables(filter, |_| ("key_values", json!(self.variables)))
    }

    /// Returns the filter's `typed_config` for an Envoy that has the secrets in its environment. One that refuses a
    /// bootstrap prints it, so that must not hold them.
    pub fn named_in(&self, filter: &Value) -> Value {
        self.with_variables(filter, |mut names| {
            names.extend(self.variables.keys().map(|name| json!(name)));
            ("host_env_keys", names.into())
        })
    }

    /// Sets one member of the VM's `environment_variables`, which `member` makes of the `host_env_keys` so far.
    fn with_variables(&self, filter: &Value, member: impl FnOnce(Vec<Value>) -> (&'static str, Value)) -> Value {
        let mut filter = filter.clone();
        if !self.variables.is_empty()
            && let Some(Value::Object(vm_config)) = filter.pointer_mut("/config/vm_config")
        {
            let mut environment =
                vm_config.get("environment_variables").and_then(Value::as_object).cloned().unwrap_or_default();
            let names = environment.get("host_env_keys").and_then(Value::as_array).cloned().unwrap_or_default();
            // Before 1.39, Envoy keeps a VM whose environment has changed, unless its `configuration` has too.
            let note = format!("env: {}, secret files: {}", json!(names), self.generation);
            vm_config.insert("configuration".into(), json!({ "@type": STRING_VALUE, "value": note }));

            let (key, value) = member(names);
            environment.insert(key.into(), value);
            vm_config.insert("environment_variables".into(), environment.into());
        }
        filter
    }
}
