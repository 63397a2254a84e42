//! Notices that files have been saved.
//!
//! It reads each file by name at each poll, so it also follows a rename or a swapped symbolic link.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The state of a file at one moment.
#[derive(Clone, PartialEq)]
pub struct FileSnapshot {
    pub content: Vec<u8>,
    /// The time is compared too, so that saving the same edit again tries it again.
    modified: Option<SystemTime>,
    pub identity: FileIdentity,
}

/// Tells a file from another that has been put in its place. It is `None` where the system does not say.
pub type FileIdentity = Option<(u64, u64)>;

/// Holds each file as it was at one moment, or why it could not be read.
type Snapshots = BTreeMap<PathBuf, Result<FileSnapshot, String>>;

impl FileSnapshot {
    fn take(path: &Path) -> io::Result<Self> {
        let metadata = fs::metadata(path)?;
        // Reading a pipe or a device might never end.
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        Ok(Self { content: fs::read(path)?, modified: metadata.modified().ok(), identity: identity(&metadata) })
    }
}

#[cfg(unix)]
pub fn identity(metadata: &Metadata) -> FileIdentity {
    use std::os::unix::fs::MetadataExt;
    Some((metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
pub fn identity(_: &Metadata) -> FileIdentity {
    None
}

/// One saving of some of the files.
pub struct SavedEdit {
    /// This is set if they were saved with the content that they already had.
    pub repeats_content: bool,
}

/// Watches files that are applied together.
pub struct FileWatcher {
    /// Holds the files as they were at the last edit that was reported, or else when each was first watched.
    reported: Snapshots,
    /// Holds the files as they were at the last poll.
    polled: Snapshots,
}

impl FileWatcher {
    pub fn new(paths: &[PathBuf]) -> Self {
        Self { reported: snapshots_of(paths), polled: Snapshots::new() }
    }

    /// Watches these files from now on. An edit of one that was already watched is still reported.
    pub fn watch_only(&mut self, paths: &[PathBuf]) {
        self.reported.retain(|path, _| paths.contains(path));
        let mut reported = snapshots_of(paths);
        reported.append(&mut self.reported);
        self.reported = reported;
    }

    /// Looks at the files. An edit counts only once it has lasted from one poll to the next, since an editor may write
    /// in several steps.
    pub fn poll(&mut self) -> Option<SavedEdit> {
        let current = snapshots_of(self.reported.keys());

        if current != self.polled {
            self.polled = current;
            return None;
        }
        if current == self.reported {
            return None;
        }

        let edit = SavedEdit { repeats_content: contents(&current) == contents(&self.reported) };
        self.reported = current;
        Some(edit)
    }

    /// Says whether the files are still as they were at the last edit that was reported.
    pub fn is_unchanged(&self) -> bool {
        snapshots_of(self.reported.keys()) == self.reported
    }

    /// Returns a file as it was at the last edit that was reported. The error says why it could not be read.
    pub fn saved(&self, path: &Path) -> Result<&FileSnapshot, String> {
        match self.reported.get(path) {
            Some(Ok(snapshot)) => Ok(snapshot),
            Some(Err(cause)) => Err(format!("cannot read {}: {cause}", path.display())),
            None => Err(format!("{} is not watched", path.display())),
        }
    }
}

fn snapshots_of<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Snapshots {
    let take = |path: &PathBuf| (path.clone(), FileSnapshot::take(path).map_err(|error| error.to_string()));
    paths.into_iter().map(take).collect()
}

fn contents(snapshots: &Snapshots) -> Vec<Option<&Vec<u8>>> {
    snapshots.values().map(|snapshot| Some(&snapshot.as_ref().ok()?.content)).collect()
}

#[cfg(test)]
mod tests {
    use tempfile::NamedTempFile;

    use super::*;

    #[test]
    fn an_edit_is_reported_once_it_has_lasted_an_interval() {
        let file = NamedTempFile::new().unwrap();
        let mut watcher = FileWatcher::new(&[file.path().into()]);
        assert!(watcher.poll().is_none());

        fs::write(file.path(), "half").unwrap();
        assert!(watcher.poll().is_none());
        fs::write(file.path(), "half and the rest").unwrap();
        assert!(watcher.poll().is_none());
        assert!(!watcher.is_unchanged());

        assert!(!watcher.poll().unwrap().repeats_content);
        assert!(watcher.is_unchanged());
        assert!(watcher.poll().is_none());
    }

    #[test]
    fn an_edit_is_not_lost_when_another_file_comes_to_be_watched() {
        let (first, second) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        let mut watcher = FileWatcher::new(&[first.path().into()]);

        fs::write(first.path(), "edited").unwrap();
        watcher.watch_only(&[first.path().into(), second.path().into()]);
        assert!(watcher.poll().is_none());
        assert!(watcher.poll().is_some());
        assert_eq!(watcher.saved(first.path()).unwrap().content, b"edited");
    }

    #[test]
    fn saving_the_same_content_is_an_edit_too() {
        let file = NamedTempFile::new().unwrap();
        let mut watcher = FileWatcher::new(&[file.path().into()]);

        file.as_file().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        assert!(watcher.poll().is_none());
        assert!(watcher.poll().unwrap().repeats_content);
    }
}
