//! Keeps Envoy's files in a temporary folder.
//!
//! Only the user may enter it, since it holds the admin socket and any secret of the config or of its files.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::watch::identity;

/// A temporary folder, which is removed when this is dropped.
pub struct PrivateFolder {
    folder: TempDir,
    /// Keeps the folder itself open, to lock it and to know it again. It is `None` where a folder cannot be opened.
    handle: Option<File>,
}

impl PrivateFolder {
    pub fn new() -> Result<Self, String> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("oauth-resource-").tempdir();
        let folder = folder.map_err(|error| format!("cannot make a folder for Envoy: {error}"))?;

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

    /// Says whether the path still leads to this very folder. Envoy would not watch another of the same name.
    pub fn exists(&self) -> bool {
        let Ok(at_path) = fs::symlink_metadata(self.path()) else { return false };

        if let Some(handle) = &self.handle
            && let Ok(original) = handle.metadata()
        {
            return identity(&original) == identity(&at_path);
        }
        at_path.is_dir()
    }

    /// Writes a file and returns its path. It is written under another name first, because Envoy reads a file
    /// again only when another is renamed onto it.
    pub fn save(&self, name: &str, value: &impl ToString) -> Result<PathBuf, String> {
        let partial = self.path().join("partial");
        let path = self.path().join(name);
        let write_error = |error| format!("cannot write {}: {error}", path.display());

        fs::write(&partial, value.to_string()).map_err(write_error)?;
        fs::rename(&partial, &path).map_err(write_error)?;
        Ok(path)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn saving_replaces_a_file_and_leaves_no_other() {
        let folder = PrivateFolder::new().unwrap();
        folder.save("a.json", &json!([1])).unwrap();
        let path = folder.save("a.json", &json!([2])).unwrap();

        assert_eq!(fs::read_to_string(path).unwrap(), "[2]");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn only_the_user_may_enter() {
        use std::os::unix::fs::PermissionsExt;

        let folder = PrivateFolder::new().unwrap();
        assert_eq!(fs::metadata(folder.path()).unwrap().permissions().mode() & 0o777, 0o700);
    }

    #[cfg(unix)]
    #[test]
    fn another_folder_of_the_same_name_is_not_this_one() {
        let folder = PrivateFolder::new().unwrap();
        assert!(folder.exists());

        fs::remove_dir(folder.path()).unwrap();
        assert!(!folder.exists());
        fs::create_dir(folder.path()).unwrap();
        assert!(!folder.exists());
    }
}
