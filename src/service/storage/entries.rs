//! A store as async code uses it: a read cache in front, and a queue for writes.

use super::blocking;
use super::queue::Queue;
use crate::service::http::epoch_millis;
use crate::service::store::{Entry, Error, Result, Store};
use magazine::{Magazine, Options, Pool};
use std::io;
use std::sync::Arc;

const READ_CACHE_ENTRIES: usize = 100;
const READ_CACHE_BYTES: u64 = 64 << 20;

pub type ReadCache = Magazine<String, Arc<Entry>>;

pub struct Entries {
    pub store: Arc<dyn Store>,
    pub read_cache: ReadCache,
    pub queue: Queue,
}

impl Entries {
    pub fn new(store: Arc<dyn Store>) -> io::Result<Entries> {
        let options = Options::new().max_count(READ_CACHE_ENTRIES);
        let read_cache =
            Pool::new(READ_CACHE_BYTES).magazine_with("reads", options.keyed_hash().untimed());
        Ok(Entries {
            queue: Queue::start(Arc::clone(&store), read_cache.clone())?,
            store,
            read_cache,
        })
    }

    /// The key's entry, unless it has expired.
    pub async fn get(&self, key: &str) -> Result<Option<Arc<Entry>>> {
        // Absence is the load's error `None`, so that it is not cached.
        let load = async {
            let key = key.to_owned();
            let found = self.ask(move |store| store.read(&key)).await;
            let entry = found.map_err(Some)?.ok_or(None::<Error>)?;
            let heft = entry.value.len() as u64;
            Ok((Arc::new(entry), heft))
        };
        let found = if self.store.is_shared() {
            load.await.map(|(entry, _)| entry)
        } else {
            let held = self
                .read_cache
                .hold_or_load_async(key.to_owned(), load)
                .await;
            held.map(|entry| Arc::clone(&entry))
        };
        match found {
            Ok(entry) => Ok(entry.metadata.is_live(epoch_millis()).then_some(entry)),
            Err(None) => Ok(None),
            Err(Some(error)) => Err(error),
        }
    }

    /// Runs a read of the store where it may block.
    pub async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&dyn Store) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let store = Arc::clone(&self.store);
        blocking(move || question(&*store)).await
    }
}
