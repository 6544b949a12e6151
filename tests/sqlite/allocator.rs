//! An allocator that fails on demand.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::support::PAGE;

/// A page, with what SQLite and the cache keep beside it.
const PAGE_SIZED: Range<usize> = PAGE as usize + 1..PAGE as usize + 512;

static PAGES_LEFT: AtomicUsize = AtomicUsize::new(usize::MAX);

thread_local! {
static REFUSE_NEXT: Cell<bool> = const { Cell::new(false) };
}

#[global_allocator]
static ALLOCATOR: Rationed = Rationed;

struct Rationed;

/// Runs `work`, and refuses every page after the first `pages`.
pub fn with_ration<T>(pages: usize, work: impl FnOnce() -> T) -> T {
    PAGES_LEFT.store(pages, Relaxed);
    let outcome = work();
    PAGES_LEFT.store(usize::MAX, Relaxed);
    outcome
}

/// Runs `work`, and refuses its first block of any size. Also says whether it asked for one.
pub fn with_one_refusal<T>(work: impl FnOnce() -> T) -> (T, bool) {
    REFUSE_NEXT.set(true);
    let outcome = work();
    (outcome, !REFUSE_NEXT.replace(false))
}

// SAFETY: the system's allocator does all the work, and any allocation may fail.
unsafe impl GlobalAlloc for Rationed {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let take_one = || PAGES_LEFT.try_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        if REFUSE_NEXT.replace(false)
            || (PAGE_SIZED.contains(&layout.size()) && take_one().is_err())
        {
            return ptr::null_mut();
        }
        // SAFETY: the caller has made the same promises to this method.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` had the pointer from the system, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}
