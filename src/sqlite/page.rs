//! The memory of one page, which SQLite reads and writes through raw pointers.
#![allow(unsafe_code)]

use libsqlite3_sys::sqlite3_pcache_page;
use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::Arc;

/// What SQLite is given for a page. It follows the page's bytes, where it is also
/// the 16 initialised bytes that SQLite may read past the end of a corrupt page.
#[repr(C)]
pub(super) struct Handle {
    buffers: sqlite3_pcache_page,
    number: u32,
    padding: [u32; 1],
}

const _: () = assert!(size_of::<Handle>() >= 16 && size_of::<Handle>().is_multiple_of(8));

/// The sizes of a cache's pages: bytes, then a handle, then SQLite's extra bytes.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    page_size: usize,
    layout: Layout,
}

impl Shape {
    pub(super) fn new(page_size: usize, extra_size: usize) -> Option<Shape> {
        let page_size = page_size.next_multiple_of(8);
        let size = page_size + size_of::<Handle>() + extra_size.max(size_of::<usize>());
        let layout = Layout::from_size_align(size, 8).ok()?;
        Some(Shape { page_size, layout })
    }

    pub(super) fn bytes(self) -> usize {
        self.layout.size()
    }
}

struct Block {
    start: NonNull<u8>,
    layout: Layout,
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: `Page::allocate` allocated it with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) };
    }
}

/// Clones share the memory, so that a page can move to another key.
#[derive(Clone)]
pub(super) struct Page {
    handle: NonNull<Handle>,
    _block: Arc<Block>,
}

// SAFETY: a block is plain memory, which any thread may free.
unsafe impl Send for Block {}
// SAFETY: nothing is reached through a shared `Block`.
unsafe impl Sync for Block {}
// SAFETY: other threads only drop a page. Its memory is used by its own cache,
// whose calls SQLite makes one at a time.
unsafe impl Send for Page {}
// SAFETY: as for `Send`.
unsafe impl Sync for Page {}

impl Page {
    /// A page that SQLite will see as fresh, or `None` if there is no memory.
    pub(super) fn allocate(shape: Shape, number: u32) -> Option<Page> {
        // SAFETY: the layout is not empty, and has room for the page, the handle and
        // a word of extra bytes, each at a multiple of 8 (see `Shape::new`).
        unsafe {
            let start = NonNull::new(alloc::alloc(shape.layout))?;
            let handle = start.add(shape.page_size).cast::<Handle>();
            let extra = handle.add(1).cast::<usize>();
            // SQLite's only test for a fresh page.
            extra.write(0);
            handle.write(Handle {
                buffers: sqlite3_pcache_page {
                    pBuf: start.as_ptr().cast(),
                    pExtra: extra.as_ptr().cast(),
                },
                number,
                padding: [0],
            });
            let layout = shape.layout;
            let _block = Arc::new(Block { start, layout });
            Some(Page { handle, _block })
        }
    }

    #[inline]
    pub(super) fn handle(&self) -> NonNull<Handle> {
        self.handle
    }

    pub(super) fn renumber(&self, number: u32) {
        // SAFETY: `self` keeps the memory, and only this cache's calls use it.
        unsafe { (*self.handle.as_ptr()).number = number };
    }
}

/// # Safety
/// `page` is the handle of a page that is pinned.
#[inline]
pub(super) unsafe fn number_of(page: *mut sqlite3_pcache_page) -> u32 {
    // SAFETY: a `Handle` starts with what SQLite sees, and the pin keeps it.
    unsafe { (*page.cast::<Handle>()).number }
}
