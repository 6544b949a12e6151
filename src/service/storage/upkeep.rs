//! What the service does by the clock.

use super::Storage;
use crate::service::http::Key;
use crate::service::store::{Change, Edit, Result};
use std::sync::Arc;
use std::time::Duration;
use tokio::time::sleep;

const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// A quarter of the write queue, so that clients still find room.
const SWEEP_BATCH: usize = 256;

pub async fn remove_expired(storage: Arc<Storage>) {
    let mut was_failing = false;
    loop {
        let swept = sweep(&storage).await;
        if let (Err(error), false) = (&swept, was_failing) {
            tracing::warn!(%error, "cannot remove expired entries");
        }
        was_failing = swept.is_err();
        sleep(SWEEP_INTERVAL).await;
    }
}

pub async fn sweep(storage: &Storage) -> Result<()> {
    let entries = &storage.entries;
    loop {
        let keys = entries.ask(|store| store.expired(SWEEP_BATCH)).await?;
        let keys = keys.into_iter().filter_map(|key| Key::new(&key).ok());
        let edit = || Edit::DeleteIfExpired;
        let removals = keys.map(|key| entries.queue.change(Change { key, edit: edit() }));
        let removals: Vec<_> = removals.collect::<Result<_>>()?;
        let is_last = removals.len() < SWEEP_BATCH;
        for removal in removals {
            removal.await?;
        }
        if is_last {
            return Ok(());
        }
    }
}

pub async fn back_up(storage: Arc<Storage>, interval: Duration) {
    loop {
        sleep(interval).await;
        if let Err(error) = storage.backups.make().await {
            tracing::error!(%error, "cannot make a backup");
        }
    }
}
