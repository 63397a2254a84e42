//! Checks the files that a bootstrap names, and makes their paths absolute.
//!
//! Envoy reads them from its own working directory, and perhaps on another machine.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::outcome::Misuse;
use crate::render::options::RenderOptions;

/// Every WebAssembly module starts with these bytes.
const WASM_MAGIC: &[u8] = b"\0asm";

/// Returns the absolute path of the file that `option` names. A missing file is an error if its path is relative,
/// which is likely a typo. An absolute path gets only a note, since the file may well be in Envoy's container.
pub fn absolute(path: &Path, option: &str, notes: &mut Vec<String>) -> Result<String, Misuse> {
    if path.is_dir() || (path.is_relative() && !path.exists()) {
        return Err(Misuse(format!("{option}: there is no file {}", path.display())));
    }
    if !path.exists() {
        notes.push(format!("{option}: {} is not here, and has to be where Envoy runs", path.display()));
    }

    let absolute = std::path::absolute(path).map_err(|error| Misuse(format!("{option}: {error}")))?;
    absolute.into_os_string().into_string().map_err(|_| Misuse(format!("{option}: the path is not UTF-8")))
}

/// Returns the module's absolute path. If the file can be read here, it must be WebAssembly.
pub fn module(path: &Path, notes: &mut Vec<String>) -> Result<String, Misuse> {
    let absolute = absolute(path, "--module", notes)?;
    if read_magic(path).is_ok_and(|magic| magic != WASM_MAGIC) {
        return Err(Misuse(format!("--module: {absolute} is not a WebAssembly module")));
    }
    Ok(absolute)
}

/// Reads a file's first four bytes, or fewer if it is shorter.
fn read_magic(path: &Path) -> io::Result<Vec<u8>> {
    let mut magic = Vec::new();
    File::open(path)?.take(4).read_to_end(&mut magic)?;
    Ok(magic)
}

/// Returns the file of CA certificates that Envoy is to trust. Envoy has none of its own, and without any it verifies
/// nothing.
pub fn ca_file(options: &RenderOptions) -> Result<String, Misuse> {
    if let Some(path) = &options.proxy_ca_file {
        return Ok(path.clone());
    }
    let Some(path) = options.ca_file.clone().or_else(|| openssl_probe::probe().cert_file) else {
        return Err(Misuse("found no bundle of the system's CA certificates: name one with --ca-file".into()));
    };
    absolute(&path, "--ca-file", &mut Vec::new())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_file_is_an_error_only_if_its_path_is_relative() {
        let mut notes = Vec::new();
        let Misuse(cause) = absolute(Path::new("absent.pem"), "--tls-key", &mut notes).unwrap_err();
        assert_eq!(cause, "--tls-key: there is no file absent.pem");

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("absent.pem");
        assert_eq!(absolute(&path, "--tls-key", &mut notes).unwrap(), path.to_str().unwrap());
        assert_eq!(notes, [format!("--tls-key: {} is not here, and has to be where Envoy runs", path.display())]);
    }

    #[test]
    fn a_module_must_be_a_webassembly_file() {
        let folder = tempfile::tempdir().unwrap();
        assert!(module(folder.path(), &mut Vec::new()).is_err());

        let path = folder.path().join("filter.wasm");
        for (content, is_module) in [("\0asm\x01", true), ("<html>", false), ("", false)] {
            std::fs::write(&path, content).unwrap();
            assert_eq!(module(&path, &mut Vec::new()).is_ok(), is_module, "{content:?}");
        }
    }
}
