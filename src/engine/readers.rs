//! What each thread is reading without the lock, and what it has counted.

use super::threads::{self, PerThread};
use crate::sync::{AtomicU64, Ordering::*, fence};

/// One thread's record on one shelf. Only that thread writes it, so counting
/// needs no atomic addition and no shared cache line.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Lane {
    /// The hash being looked up, above a counter that is odd during a read.
    reading: AtomicU64,
    hits: AtomicU64,
    misses: AtomicU64,
}

impl Lane {
    #[inline]
    pub(super) fn count_hit(&self) {
        self.hits.store(self.hits.load(Relaxed) + 1, Relaxed);
    }

    #[inline]
    pub(super) fn count_miss(&self) {
        self.misses.store(self.misses.load(Relaxed) + 1, Relaxed);
    }
}

fn is_reading(word: u64) -> bool {
    word & 1 == 1
}

/// A lock-free read in progress.
pub(super) struct Read<'a> {
    lane: &'a Lane,
    when_done: u32,
}

impl Read<'_> {
    #[inline]
    pub(super) fn lane(&self) -> &Lane {
        self.lane
    }
}

impl Drop for Read<'_> {
    #[inline]
    fn drop(&mut self) {
        self.lane.reading.store(self.when_done.into(), Release);
    }
}

/// The reads that were running at some moment.
pub(super) struct RunningReads(Vec<(usize, u64)>);

#[derive(Default)]
pub(super) struct Readers(PerThread<Lane>);

impl Readers {
    /// Begins a read, unless the thread has no lane of its own or is in a read already.
    #[inline]
    pub(super) fn enter(&self, thread: usize, hash: u32) -> Option<Read<'_>> {
        let lane = self.0.get(thread);
        let counter = lane.reading.load(Relaxed);
        if is_reading(counter) || thread == threads::EXITING {
            return None;
        }
        lane.reading
            .store(u64::from(hash) << 32 | (counter + 1), Release);
        // Pairs with the fence in `running`: either that sees this read, or this
        // read sees all that was unlinked before it.
        fence(SeqCst);
        let when_done = (counter as u32).wrapping_add(2);
        Some(Read { lane, when_done })
    }

    /// The calling thread's lane, for counting under the lock.
    pub(super) fn own_lane(&self) -> &Lane {
        self.0.get(threads::number())
    }

    /// The reads that may still reach what has been unlinked so far.
    pub(super) fn running(&self) -> RunningReads {
        fence(SeqCst);
        let words = self
            .0
            .iter()
            .map(|(thread, lane)| (thread, lane.reading.load(Acquire)));
        RunningReads(words.filter(|(_, word)| is_reading(*word)).collect())
    }

    pub(super) fn have_ended(&self, reads: &RunningReads) -> bool {
        let ended =
            |&(thread, word): &(usize, u64)| self.0.get(thread).reading.load(Acquire) != word;
        reads.0.iter().all(ended)
    }

    /// How many other threads are looking `hash` up. Each may have a hold that
    /// it will give back when it finds that the key differs.
    pub(super) fn looking_for(&self, hash: u32) -> usize {
        let own = threads::number();
        let looks = |&(thread, lane): &(usize, &Lane)| {
            let word = lane.reading.load(Acquire);
            thread != own && is_reading(word) && (word >> 32) as u32 == hash
        };
        self.0.iter().filter(looks).count()
    }

    pub(super) fn hits_and_misses(&self) -> (u64, u64) {
        self.0.iter().fold((0, 0), |(hits, misses), (_, lane)| {
            (
                hits + lane.hits.load(Relaxed),
                misses + lane.misses.load(Relaxed),
            )
        })
    }
}
