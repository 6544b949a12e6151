//! The index from hashes to entries: one writer at a time, and readers without a lock.
//!
//! Entries never move within a table, so a reader cannot miss one that stays. A
//! table never changes size; its owner builds another.

use super::raw::{AtomicEntry, Entry, prefetch};
use crate::sync::{AtomicU64, Ordering::*};

const SLOTS: usize = if cfg!(loom) { 2 } else { 7 };
/// Past this many entries a bucket on average, misses probe too many buckets.
const FULL: usize = if cfg!(loom) { 1 } else { 5 };

const EACH_TAG: u64 = (u64::MAX / 255) >> (8 * (8 - SLOTS));
const ONE_OVERFLOW: u64 = 1 << 56;

/// One cache line.
#[derive(Default)]
#[repr(C, align(64))]
struct Bucket {
    /// A byte of each slot's hash, or 0 if it is empty. The top byte counts the
    /// entries that found this bucket full and went on; it sticks at 255.
    tags: AtomicU64,
    slots: [AtomicEntry; SLOTS],
}

#[inline]
fn tag(hash: u32) -> u64 {
    u64::from(hash & 0xff).max(1)
}

/// The slots whose byte is `tag`.
#[inline]
fn slots_tagged(tags: u64, tag: u64) -> impl Iterator<Item = usize> {
    const LOW_BITS: u64 = EACH_TAG * 0x7f;
    let differences = tags ^ (EACH_TAG * tag);
    let mut equal = !(((differences & LOW_BITS) + LOW_BITS) | differences) & (EACH_TAG * 0x80);
    std::iter::from_fn(move || {
        let slot = (equal != 0).then(|| equal.trailing_zeros() as usize / 8)?;
        equal &= equal - 1;
        Some(slot)
    })
}

pub(super) struct Table {
    buckets: Box<[Bucket]>,
}

impl Table {
    /// A table with room for `len` entries and a third more.
    pub(super) fn with_room_for(len: usize) -> Table {
        let buckets = (len + len / 3) / FULL + 1;
        Table {
            buckets: (0..buckets).map(|_| Bucket::default()).collect(),
        }
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.buckets.len() * FULL
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.buckets.len() as u64) >> 32) as usize
    }

    #[inline]
    fn after(&self, bucket: usize) -> usize {
        super::visits::count();
        if bucket + 1 == self.buckets.len() {
            0
        } else {
            bucket + 1
        }
    }

    #[inline]
    pub(super) fn prefetch(&self, hash: u32) {
        prefetch(self.buckets.as_ptr().wrapping_add(self.home(hash)));
    }

    /// Offers `accept` the entries that may have `hash`, until it takes one.
    #[inline(always)]
    pub(super) fn find<T>(
        &self,
        hash: u32,
        mut accept: impl FnMut(Entry) -> Option<T>,
    ) -> Option<T> {
        self.search(hash, |entry, _, _| accept(entry))
    }

    #[inline(always)]
    fn search<T>(
        &self,
        hash: u32,
        mut accept: impl FnMut(Entry, usize, usize) -> Option<T>,
    ) -> Option<T> {
        let home = self.home(hash);
        let mut at = home;
        loop {
            let bucket = &self.buckets[at];
            let tags = bucket.tags.load(Acquire);
            for slot in slots_tagged(tags, tag(hash)) {
                let entry = bucket.slots[slot].load();
                if let Some(found) = entry.and_then(|entry| accept(entry, at, slot)) {
                    return Some(found);
                }
            }
            at = self.after(at);
            if tags < ONE_OVERFLOW || at == home {
                return None;
            }
        }
    }

    #[inline]
    fn position(&self, hash: u32, entry: Entry) -> (usize, usize) {
        self.search(hash, |found, at, slot| {
            (found == entry).then_some((at, slot))
        })
        .expect("a cached entry is in the index")
    }

    /// Adds an entry. The table must be below its capacity.
    #[inline]
    pub(super) fn insert(&self, hash: u32, entry: Entry) {
        let mut at = self.home(hash);
        loop {
            let bucket = &self.buckets[at];
            let tags = bucket.tags.load(Relaxed);
            if let Some(slot) = slots_tagged(tags, 0).next() {
                bucket.slots[slot].store(Some(entry));
                bucket.tags.store(tags | tag(hash) << (8 * slot), Release);
                return;
            }
            bucket
                .tags
                .store(tags.checked_add(ONE_OVERFLOW).unwrap_or(tags), Release);
            at = self.after(at);
        }
    }

    /// Puts `new` in the slot of `old`, so that readers always find one of them.
    pub(super) fn replace(&self, hash: u32, old: Entry, new: Entry) {
        let (at, slot) = self.position(hash, old);
        self.buckets[at].slots[slot].store(Some(new));
    }

    #[inline]
    pub(super) fn remove(&self, hash: u32, entry: Entry) {
        let (at, slot) = self.position(hash, entry);
        let bucket = &self.buckets[at];
        bucket
            .tags
            .store(bucket.tags.load(Relaxed) & !(0xff << (8 * slot)), Release);
        bucket.slots[slot].store(None);

        let mut passed = self.home(hash);
        while passed != at {
            let tags = self.buckets[passed].tags.load(Relaxed);
            if tags / ONE_OVERFLOW < 255 {
                self.buckets[passed]
                    .tags
                    .store(tags - ONE_OVERFLOW, Release);
            }
            passed = self.after(passed);
        }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry> {
        self.buckets
            .iter()
            .flat_map(|bucket| &bucket.slots)
            .filter_map(AtomicEntry::load)
            .inspect(|_| super::visits::count())
    }
}
