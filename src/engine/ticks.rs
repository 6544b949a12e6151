//! The logical clock that orders uses.

use super::threads::PerThread;
use crate::clock::Nanos;
use crate::sync::{AtomicU64, Ordering::*};

/// When an entry was last used, by the logical clock. The low bits are flags.
pub(super) type Stamp = u64;

/// Set in the stamp of a hit, and clear in that of an insert.
pub(super) const REUSED: Stamp = 1;
const FLAGS: Stamp = 3;
const ONE_TICK: Stamp = FLAGS + 1;

/// How many uses a thread may make before it tells the others. It bounds the
/// error of the order across threads, and spreads the cost of the shared write.
const SLACK: Stamp = 256 * ONE_TICK;

#[derive(Default)]
#[repr(align(64))]
struct ThreadTick(AtomicU64);

#[derive(Default)]
#[repr(align(64))]
struct Published {
    /// No thread is more than `SLACK` past this.
    tick: AtomicU64,
    /// Every use at an earlier time has a stamp of at most `tick`.
    time: AtomicU64,
}

#[derive(Default)]
pub(super) struct Ticks {
    published: Published,
    threads: PerThread<ThreadTick>,
}

impl Ticks {
    /// A stamp later than `after` and than all that `thread` took before.
    #[inline]
    pub(super) fn next(&self, thread: usize, after: Stamp) -> Stamp {
        let own = &self.threads.get(thread).0;
        let published = self.published.tick.load(Relaxed);
        let tick = (own.load(Relaxed).max(published).max(after) | FLAGS) + 1;
        own.store(tick, Relaxed);
        if tick - published >= SLACK {
            self.published.tick.fetch_max(tick, Relaxed);
        }
        tick
    }

    /// Makes later stamps exceed those of all earlier times, so that an age
    /// rule can stop at the first entry that is young enough.
    #[inline]
    pub(super) fn reach(&self, now: Nanos) {
        if now > self.published.time.load(Acquire) {
            self.publish_all(now);
        }
    }

    #[cold]
    fn publish_all(&self, now: Nanos) {
        let ticks = self.threads.iter().map(|(_, tick)| tick.0.load(Relaxed));
        let latest = ticks.max().unwrap_or(0);
        self.published.tick.fetch_max(latest, Relaxed);
        self.published.time.fetch_max(now, Release);
    }
}
