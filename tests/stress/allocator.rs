//! Counts the bytes that the process has allocated and not freed.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub struct Counting(AtomicUsize);

impl Counting {
    pub const fn new() -> Counting {
        Counting(AtomicUsize::new(0))
    }

    pub fn bytes(&self) -> usize {
        self.0.load(Relaxed)
    }
}

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller has made the same promises to this method.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        self.0.fetch_sub(layout.size(), Relaxed);
        // SAFETY: `alloc` had the pointer from the system, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}
