//! A pool clock that follows real time to the nanosecond.
//!
//! Within one tick of its clock, a pool orders the uses of different threads only
//! roughly, and one client's requests land on any thread. With a tick for each
//! request, clients see exact LRU order. The lock is cheap beside HTTP.

use magazine::ManualClock;
use parking_lot::Mutex;
use std::time::Instant;

pub struct FineClock {
    pub for_pool: ManualClock,
    caught_up_at: Mutex<Instant>,
}

impl FineClock {
    pub fn new() -> FineClock {
        FineClock {
            for_pool: ManualClock::new(),
            caught_up_at: Mutex::new(Instant::now()),
        }
    }

    pub fn catch_up(&self) {
        let now = Instant::now();
        let mut caught_up_at = self.caught_up_at.lock();
        if now > *caught_up_at {
            self.for_pool.advance(now - *caught_up_at);
            *caught_up_at = now;
        }
    }
}
