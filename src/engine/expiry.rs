//! Freeing entries that have been idle past their magazine's `max_idle`.

use super::evict::BATCH;
use super::header::Flag;
use super::raw::Entry;
use super::shelf::Shelf;
use super::state::State;
use crate::Cause;
use crate::clock::Nanos;

impl State {
    /// Frees a batch of expired entries. Later uses free the rest.
    #[inline]
    pub(super) fn expire_some(&mut self, shelf: &Shelf) {
        if shelf.has_expired_entries() {
            self.expire_batch(shelf);
        }
    }

    #[cold]
    fn expire_batch(&mut self, shelf: &Shelf) {
        let now = shelf.core.clock.now();
        for _ in 0..BATCH {
            let Some(oldest) = self.oldest_by_age(shelf.node) else {
                return shelf.set_next_expiry(Nanos::MAX);
            };
            let expiry = shelf.expiry_of(oldest.place.entry);
            if expiry > now {
                return shelf.set_next_expiry(expiry);
            }
            if oldest.place.entry.is(Flag::Dirty) {
                self.demote_dirty(oldest);
            } else {
                self.evict_queued(oldest, Cause::Expired);
            }
        }
    }

    /// Frees a cached entry if it has expired and is clean and unheld.
    #[inline]
    pub(super) fn expire(&mut self, shelf: &Shelf, entry: Entry) -> bool {
        if shelf.max_idle.is_none() {
            return false;
        }
        let stamp = entry.stamp();
        let expired =
            shelf.core.clock.now() >= shelf.expiry_of(entry) && entry.shut_if_idle(0, stamp);
        if expired {
            self.evict_shut(shelf.node, entry, Cause::Expired);
        }
        expired
    }
}
