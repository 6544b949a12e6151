//! The logical clock that orders uses.

use crate::clock::Nanos;
use crate::sync::{AtomicU64, Ordering::*, thread_local};
use std::cell::Cell;

/// When an entry was last used, by the logical clock. The low bits are flags.
pub(super) type Stamp = u64;

/// Set in the stamp of a hit, and clear in that of an insert.
pub(super) const REUSED: Stamp = 1;
const FLAGS: Stamp = 3;
const ONE_TICK: Stamp = FLAGS + 1;

/// How many uses a thread may make before it tells the others. It bounds the
/// error of the order across threads, and spreads the cost of the shared write.
const SLACK: Stamp = 256 * ONE_TICK;

thread_local! {
    /// The last stamp that this thread took, in any pool.
    static LAST: Cell<Stamp> = const { Cell::new(0) };
}

#[derive(Default)]
#[repr(align(64))]
pub(super) struct Ticks {
    /// No stamp is `SLACK` or more past this.
    published: AtomicU64,
    /// Every use at an earlier time has a stamp of at most `published`.
    time: AtomicU64,
}

impl Ticks {
    /// A stamp later than `after` and than all that this thread took before.
    #[inline]
    pub(super) fn next(&self, after: Stamp) -> Stamp {
        let published = self.published.load(Relaxed);
        let tick = LAST.with(|last| {
            last.set((last.get().max(published).max(after) | FLAGS) + 1);
            last.get()
        });
        if tick - published >= SLACK {
            self.publish(tick);
        }
        tick
    }

    #[cold]
    fn publish(&self, tick: Stamp) {
        self.published.fetch_max(tick, Relaxed);
    }

    /// Makes later stamps exceed those of all earlier times, so that an age
    /// rule can stop at the first entry that is young enough.
    #[inline]
    pub(super) fn reach(&self, now: Nanos) {
        if now > self.time.load(Acquire) {
            self.skip_ahead(now);
        }
    }

    #[cold]
    fn skip_ahead(&self, now: Nanos) {
        self.published.fetch_add(SLACK, Relaxed);
        self.time.fetch_max(now, Release);
    }
}
