//! A count of the entries and scopes that searches look at, so that tests can
//! measure work without a clock. It counts only with debug assertions.

use std::cell::Cell;

thread_local! {
    static VISITS: Cell<u64> = const { Cell::new(0) };
}

#[inline]
pub(super) fn count() {
    if cfg!(debug_assertions) {
        VISITS.set(VISITS.get() + 1);
    }
}

/// The calling thread's count.
pub(crate) fn visits() -> u64 {
    VISITS.get()
}
