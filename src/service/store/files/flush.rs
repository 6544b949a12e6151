//! Syncs a set of entry files and their folders.

use super::name::{FileName, partition_path};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

pub enum Failure {
    /// Nothing was lost, so the flush may be tried again.
    Open(io::Error),
    Sync(io::Error),
}

pub fn flush(root: &Path, files: Vec<&FileName>) -> Result<(), Failure> {
    let partitions: BTreeSet<u64> = files.iter().map(|file| file.partition).collect();
    // Only Unix lets a folder be synced.
    let folders = partitions.into_iter().filter(|_| cfg!(unix));
    let folders = folders.map(|partition| File::open(partition_path(root, partition)));
    let folders: Vec<File> = folders.collect::<Result<_, _>>().map_err(Failure::Open)?;

    // Past a few dozen files, one sync of their file system beats one for each.
    #[cfg(target_os = "linux")]
    if files.len() > 64 {
        return sync_file_systems(&folders).map_err(Failure::Sync);
    }
    for file in files {
        let mut options = File::options();
        match options.read(true).write(!cfg!(unix)).open(file.path(root)) {
            Ok(file) => file.sync_all().map_err(Failure::Sync)?,
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(Failure::Open(error)),
        }
    }
    let synced = folders.iter().try_for_each(File::sync_all);
    synced.map_err(Failure::Sync)
}

#[cfg(target_os = "linux")]
fn sync_file_systems(folders: &[File]) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;

    let mut devices = BTreeSet::new();
    for folder in folders {
        if devices.insert(folder.metadata()?.dev()) {
            rustix::fs::syncfs(folder)?;
        }
    }
    Ok(())
}
