//! Notices that a file has been saved. It reads by name, so it also follows a rename or a swapped symbolic link.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{fs, thread};

const INTERVAL: Duration = Duration::from_millis(200);

/// `None` while there is no file. With the time in it, saving an edit again tries it again.
type Snapshot = Option<(Vec<u8>, Option<SystemTime>)>;

pub struct Watch {
    path: PathBuf,
    handled: Snapshot,
    latest: Snapshot,
    repeats_text: bool,
}

impl Watch {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), handled: snapshot(path), latest: None, repeats_text: false }
    }

    /// Takes one interval. An edit counts once it has lasted that long, since an editor may write in several steps.
    pub fn has_edit(&mut self) -> bool {
        thread::sleep(INTERVAL);
        let earlier = std::mem::replace(&mut self.latest, snapshot(&self.path));
        let has_edit = self.latest == earlier && self.latest != self.handled;
        if has_edit {
            self.repeats_text = text_of(&earlier) == text_of(&self.handled);
            self.handled = earlier;
        }
        has_edit
    }

    /// Whether the latest edit left the text as it was.
    pub fn repeats_text(&self) -> bool {
        self.repeats_text
    }

    pub fn is_unchanged(&self) -> bool {
        snapshot(&self.path) == self.handled
    }
}

fn text_of(snapshot: &Snapshot) -> Option<&[u8]> {
    snapshot.as_ref().map(|(text, _)| text.as_slice())
}

fn snapshot(path: &Path) -> Snapshot {
    Some((fs::read(path).ok()?, fs::metadata(path).and_then(|metadata| metadata.modified()).ok()))
}
