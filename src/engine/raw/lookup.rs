//! The hit path: finding and holding an entry without a lock.

use super::hold::{Hold, TypedShelf};
use crate::Key;
use crate::engine::threads;
use std::borrow::Borrow;

pub(in crate::engine) enum Lookup<K, V> {
    Hit(Hold<K, V>),
    Miss,
    /// Only the lock can tell.
    Unsure,
}

impl<K: Key, V: Send + Sync + 'static> TypedShelf<K, V> {
    /// `is_use` stamps and counts a hit; `count_miss` counts a miss.
    #[inline(always)]
    pub(in crate::engine) fn look_up<Q>(
        &self,
        hash: u32,
        key: &Q,
        is_use: bool,
        count_miss: bool,
    ) -> Lookup<K, V>
    where
        K: Borrow<Q>,
        Q: Eq + ?Sized,
    {
        let shelf = self.shelf();
        let thread = threads::number();
        let Some(read) = shelf.readers.enter(thread, hash) else {
            return Lookup::Unsure;
        };
        let replacements = shelf.replacements();
        // SAFETY: the table was current during `read`, so it is not freed until
        // `read` ends, and neither is any entry in it (M1).
        let table = unsafe { &*shelf.table() };

        let found = table.find(hash, |entry| {
            let status = entry.status();
            (status.hash() == hash).then_some((entry, status))
        });
        let Some((entry, status)) = found else {
            // A replaced entry's memory may have passed to another key between
            // the reads of its slot and of its hash.
            if shelf.replacements() != replacements || shelf.has_expired_entries() {
                return Lookup::Unsure;
            }
            if count_miss {
                read.lane().count_miss();
            }
            return Lookup::Miss;
        };

        let now = shelf.now();
        if now.is_some_and(|now| shelf.may_have_expired(entry, now)) || !entry.try_hold(status) {
            return Lookup::Unsure;
        }
        // SAFETY: the entry is this shelf's, and `try_hold` took a hold on it
        // while it was open, and so had contents (M2).
        let hold = unsafe { self.adopt(entry) };
        if hold.key().borrow() != key {
            // Released before `read` ends, so that a remover who sees this hold
            // also sees the read that explains it.
            drop(hold);
            return Lookup::Unsure;
        }
        if is_use {
            shelf.stamp_hit(entry, thread, now);
            read.lane().count_hit();
        }
        Lookup::Hit(hold)
    }
}
