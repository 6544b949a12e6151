//! Reads the partitions of a data folder.

use super::index::{Index, Slot};
use super::name::{FileName, is_staged, partition_path};
use crate::service::store::{Entry, PARTITIONS};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::io;
use std::path::Path;

/// Indexes every sound entry, and reports the other `.json` files.
pub fn build_index(root: &Path) -> Result<Index> {
    let mut index = Index::default();
    for partition in 0..PARTITIONS {
        let folder = partition_path(root, partition);
        let cannot_list = || format!("cannot list {folder:?}");
        for item in fs::read_dir(&folder).with_context(cannot_list)? {
            let item = item.with_context(cannot_list)?;
            let name = item.file_name();
            let Some(stem) = name.to_str().and_then(|name| name.strip_suffix(".json")) else {
                continue;
            };
            let stem = stem.to_owned();
            match read_slot(root, FileName { partition, stem }) {
                Ok((entry, slot)) => admit(root, &mut index, &entry.key, slot)?,
                Err(error) => report_damage(&item.path(), &error),
            }
        }
    }
    Ok(index)
}

fn read_slot(root: &Path, file: FileName) -> Result<(Entry, Slot)> {
    let path = file.path(root);
    // Reading a pipe would never end.
    ensure!(fs::metadata(&path)?.is_file(), "it is not a plain file");
    let contents = fs::read(path)?;
    let entry = parse(&contents)?;
    ensure!(file.suits(&entry.key), "its name does not match its key");
    let slot = Slot {
        file,
        bytes: contents.len() as u64,
        metadata: entry.metadata.clone(),
    };
    Ok((entry, slot))
}

/// A key has two files if a damaged one is repaired after the key was written
/// again. The older is renamed, or a delete of the newer would bring it back.
fn admit(root: &Path, index: &mut Index, key: &str, mut slot: Slot) -> Result<()> {
    if let Some(mut older) = index.get(key).cloned() {
        if older.metadata.updated_at > slot.metadata.updated_at {
            std::mem::swap(&mut older, &mut slot);
        }
        let path = older.file.path(root);
        let aside = path.with_extension("old");
        fs::rename(&path, &aside).with_context(|| format!("cannot rename {path:?}"))?;
        tracing::warn!(?key, file = ?aside, "set aside the older of a key's two files");
    }
    index.insert(key, slot);
    Ok(())
}

pub fn parse(contents: &[u8]) -> Result<Entry> {
    let json = contents.strip_prefix("\u{feff}".as_bytes());
    Ok(serde_json::from_slice(json.unwrap_or(contents))?)
}

pub fn report_damage(path: &Path, error: &anyhow::Error) {
    tracing::warn!(file = ?path, cause = ?error.to_string(), "left a corrupt file alone");
}

/// Removes what interrupted writes left behind.
pub fn remove_staged(root: &Path) -> io::Result<()> {
    for partition in 0..PARTITIONS {
        for item in fs::read_dir(partition_path(root, partition))? {
            let item = item?;
            if item.file_name().to_str().is_some_and(is_staged) {
                fs::remove_file(item.path())?;
            }
        }
    }
    Ok(())
}
