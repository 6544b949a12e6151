//! Lets a call finish its work when a callback panics.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Keeps the first panic, and goes on with it when dropped.
#[derive(Default)]
pub(super) struct DeferredPanic(Option<Box<dyn Any + Send>>);

impl DeferredPanic {
    pub fn run<T>(&mut self, work: impl FnOnce() -> T) -> Option<T> {
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(result) => Some(result),
            Err(panic) => {
                self.0.get_or_insert(panic);
                None
            }
        }
    }
}

impl Drop for DeferredPanic {
    fn drop(&mut self) {
        if let Some(panic) = self.0.take()
            && !std::thread::panicking()
        {
            resume_unwind(panic);
        }
    }
}
