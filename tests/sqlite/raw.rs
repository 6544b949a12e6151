//! A cache that is called as SQLite calls it, for moments that SQL cannot aim at.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ptr::NonNull;

use magazine::sqlite::rusqlite::ffi;

use crate::support::PAGE;

pub const LOOK: i32 = 0;
pub const IF_EASY: i32 = 1;
pub const INSIST: i32 = 2;

pub type RawPage = NonNull<ffi::sqlite3_pcache_page>;

pub struct RawCache {
    methods: ffi::sqlite3_pcache_methods2,
    cache: *mut ffi::sqlite3_pcache,
}

impl RawCache {
    /// For after `install`, and before any connection.
    pub fn new() -> RawCache {
        let mut methods = MaybeUninit::<ffi::sqlite3_pcache_methods2>::uninit();
        // SAFETY: this option fills in such a table, and no other thread uses SQLite.
        unsafe {
            let code = ffi::sqlite3_config(ffi::SQLITE_CONFIG_GETPCACHE2, methods.as_mut_ptr());
            assert_eq!(code, ffi::SQLITE_OK);
            let methods = methods.assume_init();
            let cache = methods.xCreate.unwrap()(PAGE as i32, 200, 1);
            assert!(!cache.is_null());
            RawCache { methods, cache }
        }
    }

    pub fn fetch(&self, number: u32, flag: i32) -> Option<RawPage> {
        // SAFETY: the cache is live.
        NonNull::new(unsafe { self.methods.xFetch.unwrap()(self.cache, number, flag) })
    }

    /// Leaves the page cached and unpinned.
    pub fn touch(&self, number: u32) {
        let page = self.fetch(number, INSIST).unwrap();
        // SAFETY: the cache is live, and the page is pinned in it.
        unsafe { self.methods.xUnpin.unwrap()(self.cache, page.as_ptr(), 0) };
    }

    pub fn truncate(&self, limit: u32) {
        // SAFETY: the cache is live.
        unsafe { self.methods.xTruncate.unwrap()(self.cache, limit) };
    }
}

impl Drop for RawCache {
    fn drop(&mut self) {
        // SAFETY: the cache is live, and this is its last use.
        unsafe { self.methods.xDestroy.unwrap()(self.cache) };
    }
}
