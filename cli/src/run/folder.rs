//! The temporary folder that Envoy watches. It holds the admin socket, and any secret that is written in the config.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

pub struct Folder {
    folder: TempDir,
    /// The folder itself, kept open. `None` where a folder cannot be opened.
    handle: Option<File>,
}

impl Folder {
    pub fn new() -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("oauth-resource-").tempdir()?;
        let handle = File::open(folder.path()).ok();
        if let Some(handle) = &handle {
            // systemd-tmpfiles spares a locked folder. Other cleaners do not, so nothing depends on the lock.
            let _ = handle.try_lock();
        }
        Ok(Self { folder, handle })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Whether the path still leads to this folder. Envoy does not watch another of the same name.
    pub fn exists(&self) -> bool {
        let Ok(at_path) = fs::symlink_metadata(self.path()) else { return false };
        #[cfg(unix)]
        if let Some(Ok(own)) = self.handle.as_ref().map(File::metadata) {
            use std::os::unix::fs::MetadataExt;
            return own.dev() == at_path.dev() && own.ino() == at_path.ino();
        }
        at_path.is_dir()
    }

    /// Envoy reads a file again only when another is renamed onto it.
    pub fn save(&self, name: &str, value: &Value) -> Result<PathBuf, String> {
        let partial = self.path().join("partial");
        let path = self.path().join(name);
        match fs::write(&partial, value.to_string()).and_then(|()| fs::rename(&partial, &path)) {
            Ok(()) => Ok(path),
            Err(error) => Err(format!("cannot write {}: {error}", path.display())),
        }
    }
}
