//! Looks after the file of `--audit-file`, to which Envoy appends.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{self, Path};

use super::watch::identity;
use crate::outcome::{Misuse, remark};

pub struct AuditFile {
    /// This is absolute.
    pub path: String,
    /// The file stays open, so that no new file can get its identity.
    handle: File,
    /// No new file could be made at the last try, and the user has been told.
    is_failing: bool,
}

impl AuditFile {
    /// Makes sure that the file can be written, since Envoy would serve without it.
    pub fn open(path: &Path) -> Result<Self, Misuse> {
        let misuse = |error| Misuse(format!("--audit-file: cannot write {}: {error}", path.display()));
        let absolute = path::absolute(path).map_err(misuse)?;
        let handle = open_to_append(&absolute).map_err(misuse)?;
        let path = absolute.into_os_string().into_string();
        let path = path.map_err(|_| Misuse("--audit-file: the path is not UTF-8".into()))?;
        Ok(Self { path, handle, is_failing: false })
    }

    /// Says whether the path leads to another file than before, which Envoy then has to open. Until it has, it goes on
    /// writing to the former one under its new name.
    pub fn has_been_rotated(&mut self) -> bool {
        if let (Ok(at_path), Ok(open)) = (fs::metadata(&self.path), self.handle.metadata())
            && identity(&at_path) == identity(&open)
        {
            return false;
        }

        let opened = open_to_append(Path::new(&self.path));
        let was_failing = std::mem::replace(&mut self.is_failing, opened.is_err());
        match opened {
            Ok(handle) => self.handle = handle,
            Err(_) if was_failing => {}
            Err(error) => {
                remark(&format!("error: cannot write {}: {error}. The records go to the former file", self.path))
            }
        }
        !self.is_failing
    }
}

fn open_to_append(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    // A record can hold a call's arguments, so a new file is not for everybody to read.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o640);
    options.append(true).create(true).open(path)
}
