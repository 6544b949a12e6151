//! The hit path: finding and holding an entry without a lock.

use super::entry::Entry;
use super::hold::{Hold, TypedShelf};
use crate::Key;
use crate::engine::threads;
use std::borrow::Borrow;
use std::hash::Hash;

pub(in crate::engine) enum Lookup<K, V> {
    Hit(Hold<K, V>),
    Miss,
    /// Only the lock can tell.
    Unsure,
}

enum NoHit {
    Miss,
    Unsure,
}

impl<K: Key, V: Send + Sync + 'static> TypedShelf<K, V> {
    /// `is_use` stamps and counts a hit; `count_miss` counts a miss.
    #[inline(always)]
    pub(in crate::engine) fn look_up<Q>(
        &self,
        key: &Q,
        is_use: bool,
        count_miss: bool,
    ) -> Lookup<K, V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        // A hit mostly waits for memory. The fewer its instructions, the sooner
        // the processor starts on the next one's loads.
        let held = match self.shelf().plain {
            true => self.search::<Q, true>(key, is_use, count_miss),
            false => self.search_in_general(key, is_use, count_miss),
        };
        match held {
            // SAFETY: the entry is this shelf's, and `search` gives up its hold.
            Ok(entry) => Lookup::Hit(unsafe { self.adopt(entry) }),
            Err(NoHit::Miss) => Lookup::Miss,
            Err(NoHit::Unsure) => Lookup::Unsure,
        }
    }

    #[inline(never)]
    fn search_in_general<Q>(&self, key: &Q, is_use: bool, count_miss: bool) -> Result<Entry, NoHit>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.search::<Q, false>(key, is_use, count_miss)
    }

    /// Gives the key's entry, with a hold that the caller then owns.
    #[inline(always)]
    fn search<Q, const PLAIN: bool>(
        &self,
        key: &Q,
        is_use: bool,
        count_miss: bool,
    ) -> Result<Entry, NoHit>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let shelf = self.shelf();
        let hash = match PLAIN {
            true => shelf.hasher.fast_hash(key),
            false => shelf.hasher.hash(key),
        };
        let thread = threads::number();
        let Some(read) = shelf.readers.enter(thread, hash) else {
            return Err(NoHit::Unsure);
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
            if shelf.replacements() != replacements || (!PLAIN && shelf.has_expired_entries()) {
                return Err(NoHit::Unsure);
            }
            if count_miss {
                read.lane().count_miss();
            }
            return Err(NoHit::Miss);
        };

        let now = if PLAIN { None } else { shelf.now() };
        if now.is_some_and(|now| shelf.may_have_expired(entry, now)) || !entry.try_hold(status) {
            return Err(NoHit::Unsure);
        }
        // SAFETY: the entry is this shelf's, and `try_hold` took a hold on it
        // while it was open, and so had contents (M2).
        let hold = unsafe { self.adopt(entry) };
        if hold.key().borrow() != key {
            // Released before `read` ends, so that a remover who sees this hold
            // also sees the read that explains it.
            drop(hold);
            return Err(NoHit::Unsure);
        }
        std::mem::forget(hold);
        if is_use {
            if PLAIN || !shelf.insertion_order {
                shelf.stamp_use(entry, now);
            }
            read.lane().count_hit();
        }
        Ok(entry)
    }
}
