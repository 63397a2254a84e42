//! Notices that the config's file has been saved.
//!
//! It reads the file by name at each interval, so it also follows a rename or a swapped symbolic link.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{fs, thread};

const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// The state of the file at one moment.
#[derive(Default, PartialEq)]
struct FileSnapshot {
    /// This is `None` while the file is missing or cannot be read.
    content: Option<Vec<u8>>,
    /// The time is compared too, so that saving the same edit again tries it again.
    modified: Option<SystemTime>,
}

impl FileSnapshot {
    fn take(path: &Path) -> Self {
        let Ok(content) = fs::read(path) else { return Self::default() };
        let modified = fs::metadata(path).and_then(|metadata| metadata.modified()).ok();
        Self { content: Some(content), modified }
    }
}

/// One saving of the file.
pub struct SavedEdit {
    /// This is set if the file was saved with the content that it already had.
    pub repeats_content: bool,
}

/// Watches one file for edits.
pub struct ConfigWatcher {
    path: PathBuf,
    /// Holds the file as it was at the last edit that was reported, or else at the start.
    reported: FileSnapshot,
    /// Holds the file as it was at the last poll.
    polled: FileSnapshot,
}

impl ConfigWatcher {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), reported: FileSnapshot::take(path), polled: FileSnapshot::default() }
    }

    /// Sleeps for one interval, and then looks at the file. An edit counts only once it has lasted a whole interval,
    /// since an editor may write in several steps.
    pub fn poll(&mut self) -> Option<SavedEdit> {
        thread::sleep(POLL_INTERVAL);
        let current = FileSnapshot::take(&self.path);

        if current != self.polled {
            self.polled = current;
            return None;
        }
        if current == self.reported {
            return None;
        }

        let edit = SavedEdit { repeats_content: current.content == self.reported.content };
        self.reported = current;
        Some(edit)
    }

    /// Says whether the file is still as it was at the last edit that was reported.
    pub fn is_unchanged(&self) -> bool {
        FileSnapshot::take(&self.path) == self.reported
    }
}

#[cfg(test)]
mod tests {
    use tempfile::NamedTempFile;

    use super::*;

    #[test]
    fn an_edit_is_reported_once_it_has_lasted_an_interval() {
        let file = NamedTempFile::new().unwrap();
        let mut watcher = ConfigWatcher::new(file.path());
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
    fn saving_the_same_content_is_an_edit_too() {
        let file = NamedTempFile::new().unwrap();
        let mut watcher = ConfigWatcher::new(file.path());

        file.as_file().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        assert!(watcher.poll().is_none());
        assert!(watcher.poll().unwrap().repeats_content);
    }
}
