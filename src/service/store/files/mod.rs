//! One file for each entry, laid out as `docs/storage-format.md` says.

mod flush;
mod index;
mod journal;
mod name;
mod scan;
mod write;

use super::sync_folder;
use super::{Change, DataFolder, Entry, Outcome, PARTITIONS, Result, Store, Totals};
use crate::service::http::epoch_millis;
use anyhow::{Context, anyhow};
use index::Index;
use journal::Journal;
use parking_lot::{Mutex, RwLock};
use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

pub struct FileStore {
    root: PathBuf,
    ignores_case: bool,
    /// Held for the whole of a write, and taken before `index`.
    journal: Mutex<Journal>,
    /// A file is read under the read lock and replaced under the write lock, so
    /// it always agrees with its slot.
    index: RwLock<Index>,
}

impl FileStore {
    pub fn open(folder: &DataFolder) -> anyhow::Result<FileStore> {
        let root = folder.path().to_owned();
        for partition in 0..PARTITIONS {
            let path = name::partition_path(&root, partition);
            fs::create_dir_all(&path).with_context(|| format!("cannot create {path:?}"))?;
        }
        let cannot_recover = || format!("cannot recover the data folder {root:?}");
        scan::remove_staged(&root).with_context(cannot_recover)?;
        let journal = Journal::recover(&root).with_context(cannot_recover)?;
        sync_folder(&root).with_context(cannot_recover)?;
        Ok(FileStore {
            ignores_case: folder.ignores_case(),
            journal: Mutex::new(journal),
            index: RwLock::new(scan::build_index(&root)?),
            root,
        })
    }
}

impl Store for FileStore {
    fn read(&self, key: &str) -> Result<Option<Entry>> {
        let index = self.index.read();
        let Some(slot) = index.get(key).cloned() else {
            return Ok(None);
        };
        let path = slot.file.path(&self.root);
        let contents = fs::read(&path);
        drop(index);

        let damage = match contents {
            Ok(contents) => match scan::parse(&contents) {
                Ok(entry) if entry.key[..] == *key => return Ok(Some(entry)),
                Ok(_) => anyhow!("its name does not match its key"),
                Err(error) => error,
            },
            // A whole partition that is missing may only be unmounted, and come back.
            Err(error)
                if error.kind() == ErrorKind::NotFound
                    && name::partition_path(&self.root, slot.file.partition).is_dir() =>
            {
                error.into()
            }
            Err(error) => return Err(error.into()),
        };
        scan::report_damage(&path, &damage);
        let mut index = self.index.write();
        if index.get(key) == Some(&slot) {
            index.remove(key);
        }
        Ok(None)
    }

    fn apply(&self, changes: &[Change]) -> Vec<Result<Outcome>> {
        self.write_batch(&mut self.journal.lock(), changes)
    }

    fn clear(&self) -> Result<()> {
        self.remove_all(&mut self.journal.lock())
    }

    fn compact(&self) -> Result<()> {
        let mut journal = self.journal.lock();
        journal.checkpoint()?;
        Ok(scan::remove_staged(&self.root)?)
    }

    fn keys(&self) -> Result<Vec<String>> {
        let (index, now) = (self.index.read(), epoch_millis());
        let live = index.iter().filter(|(_, slot)| slot.metadata.is_live(now));
        Ok(live.map(|(key, _)| key.clone()).collect())
    }

    fn expired(&self, limit: usize) -> Result<Vec<String>> {
        let index = self.index.read();
        Ok(index.expired(epoch_millis()).take(limit).cloned().collect())
    }

    fn totals(&self) -> Result<Totals> {
        Ok(self.index.read().totals())
    }

    fn is_shared(&self) -> bool {
        false
    }
}
