//! Writes backups, one entry at a time, and prunes old ones.

use super::blocking;
use crate::service::http::{epoch_millis, iso_time};
use crate::service::store::{Result, Store, sync_folder};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};
use tempfile::TempPath;
use tokio::sync::Mutex;

/// One name, so that the next backup replaces what a crash left.
const UNFINISHED: &str = ".backup-unfinished";

/// The lock lets one backup run at a time.
pub struct Backups(Arc<Mutex<Maker>>);

struct Maker {
    store: Arc<dyn Store>,
    folder: PathBuf,
    kept: usize,
}

impl Backups {
    pub fn new(store: Arc<dyn Store>, folder: &Path, kept: usize) -> Backups {
        let folder = folder.to_owned();
        Backups(Arc::new(Mutex::new(Maker {
            store,
            folder,
            kept,
        })))
    }

    /// Writes go on meanwhile. The backup has every one acknowledged before it began.
    pub async fn make(&self) -> Result<PathBuf> {
        let maker = Arc::clone(&self.0).lock_owned().await;
        blocking(move || maker.make()).await
    }
}

impl Maker {
    fn make(&self) -> Result<PathBuf> {
        let unfinished = TempPath::try_from_path(self.folder.join(UNFINISHED))?;
        let mut file = BufWriter::new(File::create(&unfinished)?);
        self.write_entries(&mut file)?;
        file.flush()?;
        file.get_ref().sync_all()?;

        let path = self.unused_path();
        unfinished.persist(&path).map_err(io::Error::from)?;
        sync_folder(&self.folder)?;
        if let Err(error) = self.prune(&path) {
            tracing::warn!(%error, "cannot remove an old backup");
        }
        Ok(path)
    }

    fn write_entries(&self, file: &mut impl Write) -> Result<()> {
        file.write_all(b"[")?;
        let mut separator = "\n";
        for key in self.store.keys()? {
            let entry = self.store.read(&key)?;
            if let Some(entry) = entry.filter(|entry| entry.metadata.is_live(epoch_millis())) {
                file.write_all(separator.as_bytes())?;
                serde_json::to_writer(&mut *file, &entry)?;
                separator = ",\n";
            }
        }
        Ok(file.write_all(b"\n]\n")?)
    }

    fn unused_path(&self) -> PathBuf {
        loop {
            let time = iso_time(SystemTime::now()).replace([':', '.'], "-");
            let path = self.folder.join(format!("backup_{time}.json"));
            if !path.exists() {
                return path;
            }
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// `newest` stays even if a clock that was set back makes it look old.
    fn prune(&self, newest: &Path) -> io::Result<()> {
        let mut older = Vec::new();
        for item in fs::read_dir(&self.folder)? {
            let item = item?;
            if item.file_name().to_str().is_some_and(is_backup) && item.path() != newest {
                older.push(item.path());
            }
        }
        older.sort();
        let mut surplus = older.iter().rev().skip(self.kept.saturating_sub(1));
        surplus.try_for_each(fs::remove_file)
    }
}

/// Strict, so that a backup which someone has renamed is kept.
fn is_backup(name: &str) -> bool {
    name.replace(|c: char| c.is_ascii_digit(), "0") == "backup_0000-00-00T00-00-00-000Z.json"
}
