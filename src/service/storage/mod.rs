//! The storage service: durable entries over HTTP.

mod backup;
mod entries;
mod metrics;
mod queue;
mod restore;
mod routes;
mod upkeep;

pub use restore::{RestoreOptions, restore};

use super::store::{self, DataFolder};
use anyhow::{Context, Result};
use backup::Backups;
use entries::Entries;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::task::{JoinSet, spawn_blocking};

pub struct Config {
    pub data_path: PathBuf,
    /// `None` leaves only the backups on request and at shutdown.
    pub backup_interval: Option<Duration>,
    pub backups_kept: usize,
    pub max_value_bytes: usize,
    pub redis_url: Option<String>,
}

/// What the routes and the upkeep share.
struct Storage {
    entries: Entries,
    backups: Backups,
    folder: DataFolder,
    max_value_bytes: usize,
    started: Instant,
}

pub struct Running {
    storage: Arc<Storage>,
    upkeep: JoinSet<()>,
}

/// Locks the data folder, recovers it, and starts the writer and the upkeep.
pub async fn start(config: Config) -> Result<Running> {
    outlive_file_size_limit()?;
    let backup_interval = config.backup_interval;
    let storage = Arc::new(spawn_blocking(|| open(config)).await??);
    let mut upkeep = JoinSet::new();
    upkeep.spawn(upkeep::remove_expired(Arc::clone(&storage)));
    if let Some(interval) = backup_interval {
        upkeep.spawn(upkeep::back_up(Arc::clone(&storage), interval));
    }
    Ok(Running { storage, upkeep })
}

fn open(config: Config) -> Result<Storage> {
    let folder = DataFolder::lock(&config.data_path)?;
    let store = store::open(&folder, config.redis_url.as_deref())?;
    Ok(Storage {
        backups: Backups::new(Arc::clone(&store), folder.path(), config.backups_kept),
        entries: Entries::new(store)?,
        folder,
        max_value_bytes: config.max_value_bytes,
        started: Instant::now(),
    })
}

/// A write past `ulimit -f` kills the process, unless its signal has a handler.
/// Tokio's handler stays when the stream is dropped.
fn outlive_file_size_limit() -> Result<()> {
    #[cfg(target_os = "linux")]
    drop(tokio::signal::unix::signal(libc::SIGXFSZ.into())?);
    Ok(())
}

impl Running {
    pub fn router(&self) -> axum::Router {
        routes::router(Arc::clone(&self.storage))
    }

    /// Finishes the queued writes, settles the store and makes a last backup.
    pub async fn shutdown(mut self) -> Result<()> {
        self.upkeep.shutdown().await;
        let settled = self.storage.entries.queue.close().await;
        let backup = self.storage.backups.make().await;
        settled.context("cannot sync the store")?;
        backup.context("cannot make the last backup")?;
        Ok(())
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> store::Result<T> + Send + 'static,
) -> store::Result<T> {
    let finished = spawn_blocking(work).await;
    finished.map_err(|panic| store::Error::new(store::Fault::Other, panic))?
}
