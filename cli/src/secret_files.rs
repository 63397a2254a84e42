//! Reads the files that a config names with `{file: PATH}`.

use std::fs;
use std::path::{Path, PathBuf};

use oauth_resource_filter::config::{Config, FILE_VARIABLE_PREFIX};

use crate::finding::Finding;
use crate::input::text;
use crate::load::variable;

/// A private key is the longest secret, and takes a few KiB.
const MAX_BYTES: usize = 64 << 10;

/// Returns where a secret's file is. A relative path starts at the config's folder.
pub fn locate(config_file: &Path, path: &str) -> PathBuf {
    config_file.parent().unwrap_or(Path::new("")).join(path)
}

/// Returns the secret in a file's content, or why there is none. One final line break is no part of it.
pub fn secret_in(content: &[u8]) -> Result<String, &'static str> {
    if content.len() > MAX_BYTES {
        return Err("is over 64 KiB");
    }
    let text = text::decode(content).map_err(|_| "is not text: write the secret in hex or base64")?;
    let secret = text.strip_suffix("\r\n").or_else(|| text.strip_suffix('\n')).unwrap_or(&text);
    if secret.trim().is_empty() { Err("is empty") } else { Ok(secret.to_owned()) }
}

/// Looks up a secret as `run` would hand it to the module: in its file, or else in the tool's own environment.
pub fn lookup(config_file: &Path, name: &str) -> Option<String> {
    let Some(path) = name.strip_prefix(FILE_VARIABLE_PREFIX) else { return variable(name) };
    let content = fs::read(locate(config_file, path)).ok()?;
    secret_in(&content).ok()
}

/// Returns an error for each secret file, in a config for a proxy that `run` does not start.
pub fn outside_run(config: &Config) -> Vec<Finding> {
    let message = "names a file, which only `oauth-resource run` reads. In any other proxy, write {env: NAME}";
    config.secrets.files().map(|(place, _)| Finding::error(place, message)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_final_line_break_is_no_part_of_the_secret() {
        for (content, secret) in
            [("a b", "a b"), ("a\n", "a"), ("\u{feff}a\r\n", "a"), ("a\n\n", "a\n"), (" a ", " a ")]
        {
            assert_eq!(secret_in(content.as_bytes()), Ok(secret.to_owned()));
        }
        for content in [&b""[..], b"\n", b" \n\n", b"a\0", b"\xff", &[b'a'; MAX_BYTES + 1]] {
            assert!(secret_in(content).is_err());
        }
    }
}
