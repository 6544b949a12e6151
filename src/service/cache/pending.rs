//! The keys whose last write the storage has not confirmed.

use super::item::Lifetime;
use super::journal::Journal;
use crate::service::http::{Key, epoch_millis};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};
use std::io;
use std::path::Path;
use std::sync::Arc;

/// From here on, writes of other keys are refused.
pub const MAX_PENDING_KEYS: usize = 100_000;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Missed {
    /// In epoch milliseconds. A stored entry that is no newer is out of date.
    pub at: u64,
    /// Present if only the lifetime changed, so that the stored value is still good.
    pub lifetime: Option<Lifetime>,
}

pub type MissedWrites = HashMap<Key, Missed>;

#[derive(Default)]
pub struct Pending {
    missed: Mutex<MissedWrites>,
    unanswered: Mutex<HashSet<Key>>,
    /// Locked only on blocking threads, and before `missed`.
    journal: Mutex<Journal>,
}

impl Pending {
    /// Takes over what an earlier process left for the same storage.
    pub fn open(folder: &Path, storage_url: &str) -> io::Result<Pending> {
        let (journal, missed) = Journal::open(folder, storage_url)?;
        Ok(Pending {
            missed: Mutex::new(missed),
            unanswered: Mutex::default(),
            journal: Mutex::new(journal),
        })
    }

    pub fn get(&self, key: &Key) -> Option<Missed> {
        self.missed.lock().get(key).copied()
    }

    pub fn keys(&self) -> Vec<Key> {
        self.missed.lock().keys().cloned().collect()
    }

    pub fn len(&self) -> usize {
        self.missed.lock().len()
    }

    pub fn has_room_for(&self, key: &Key) -> bool {
        let missed = self.missed.lock();
        missed.len() < MAX_PENDING_KEYS || missed.contains_key(key)
    }

    pub async fn note(self: &Arc<Self>, key: &Key, missed: Missed) {
        self.missed.lock().insert(key.clone(), missed);
        self.save(key).await;
    }

    pub async fn settle(self: &Arc<Self>, key: &Key) {
        if self.missed.lock().remove(key).is_some() {
            self.save(key).await;
        }
    }

    pub fn is_unanswered(&self, key: &Key) -> bool {
        self.unanswered.lock().contains(key)
    }

    pub fn mark_unanswered(&self, key: &Key) {
        self.unanswered.lock().insert(key.clone());
    }

    /// The late write may have been applied just now, after newer ones were missed.
    pub async fn mark_answered(self: &Arc<Self>, key: &Key) {
        if let Some(missed) = self.missed.lock().get_mut(key) {
            missed.at = epoch_millis();
        }
        self.unanswered.lock().remove(key);
        self.save(key).await;
    }

    /// A cache that cannot write its journal keeps serving, with the notes in memory.
    async fn save(self: &Arc<Self>, key: &Key) {
        let (pending, key) = (Arc::clone(self), key.clone());
        let save = move || {
            let mut journal = pending.journal.lock();
            let (missed, live) = (pending.get(&key), pending.len());
            let unsynced = journal.record(&key, missed, live, || pending.missed.lock().clone());
            // Synced without the lock, so that concurrent writes share the wait.
            drop(journal);
            if let Some(Err(error)) = unsynced.map(|file| file.sync_data()) {
                pending.journal.lock().fail(&error);
            }
        };
        let _ = tokio::task::spawn_blocking(save).await;
    }
}
