//! Errors and panics at random, and a count of the values that they might leak.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::thread;

struct InjectedPanic;

pub struct Faults {
    stopped: AtomicBool,
    live_values: AtomicIsize,
}

impl Faults {
    pub fn new() -> Faults {
        Faults {
            stopped: AtomicBool::new(false),
            live_values: AtomicIsize::new(0),
        }
    }

    /// Fails, panics, lets another thread run, or does nothing.
    pub fn strike(&self) -> io::Result<()> {
        match fastrand::u8(..40) {
            _ if self.stopped.load(Relaxed) => {}
            0..4 => return Err(io::Error::other("the disk failed")),
            // Unlike `panic!`, this prints nothing.
            4 => resume_unwind(Box::new(InjectedPanic)),
            5..8 => thread::yield_now(),
            _ => {}
        }
        Ok(())
    }

    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    pub fn live_values(&self) -> isize {
        self.live_values.load(Relaxed)
    }
}

/// Part of a value, which counts it as live.
pub struct Alive(Arc<Faults>);

impl Alive {
    pub fn new(faults: &Arc<Faults>) -> Alive {
        faults.live_values.fetch_add(1, Relaxed);
        Alive(Arc::clone(faults))
    }
}

impl Drop for Alive {
    fn drop(&mut self) {
        self.0.live_values.fetch_sub(1, Relaxed);
    }
}

/// Stops an injected panic, and lets any other through.
pub fn survive(work: impl FnOnce()) {
    match catch_unwind(AssertUnwindSafe(work)) {
        Err(panic) if !panic.is::<InjectedPanic>() => resume_unwind(panic),
        _ => {}
    }
}
