//! `sqlite3_pcache_methods2`: the functions that SQLite calls.
#![allow(unsafe_code)]

use super::cache::{Cache, OnMiss, shielded};
use super::page::{self, Shape};
use libsqlite3_sys::{self as ffi, sqlite3_pcache, sqlite3_pcache_page};
use std::cell::{RefCell, RefMut};
use std::ffi::{c_int, c_uint, c_void};
use std::io::{self, Write};
use std::process;
use std::ptr::null_mut;

/// Returns SQLite's result code.
pub(super) fn register() -> c_int {
    let methods = ffi::sqlite3_pcache_methods2 {
        iVersion: 1,
        pArg: null_mut(),
        // Without it, SQLite silently keeps its own cache.
        xInit: Some(init),
        xShutdown: None,
        xCreate: Some(create),
        xCachesize: Some(advise_size),
        xPagecount: Some(page_count),
        xFetch: Some(fetch),
        xUnpin: Some(unpin),
        xRekey: Some(rekey),
        xTruncate: Some(truncate),
        xDestroy: Some(destroy),
        xShrink: Some(shrink),
    };
    // SAFETY: this option takes a pointer to such a table, which SQLite copies. Once
    // SQLite has started it changes nothing and returns an error.
    unsafe { ffi::sqlite3_config(ffi::SQLITE_CONFIG_PCACHE2, &raw const methods) }
}

/// Returns `None` if the call panicked.
///
/// # Safety
/// `cache` came from `create` and is not destroyed. One thread at a time calls a
/// cache, under its database's mutex; SQLite's own cache relies on that too.
#[inline]
unsafe fn with<T>(cache: *mut sqlite3_pcache, call: impl FnOnce(&mut Cache) -> T) -> Option<T> {
    // SAFETY: the caller's promise.
    let cache = unsafe { &*cache.cast::<RefCell<Cache>>() };
    shielded(|| call(&mut enter(cache)))
}

/// A hook has run SQL inside a statement that is halfway through changing a tree.
/// Even an error would have SQLite roll back under that statement, so this aborts.
#[inline]
fn enter(cache: &RefCell<Cache>) -> RefMut<'_, Cache> {
    cache.try_borrow_mut().unwrap_or_else(|_| {
        let message = "magazine: a hook or destructor used the SQLite connection \
                       that was running it to make room; give it a connection of its own";
        _ = writeln!(io::stderr(), "{message}");
        process::abort()
    })
}

extern "C" fn init(_: *mut c_void) -> c_int {
    ffi::SQLITE_OK
}

/// SQLite never unpins a page that cannot be purged, so such a cache needs nothing more.
extern "C" fn create(
    page_size: c_int,
    extra_size: c_int,
    _purgeable: c_int,
) -> *mut sqlite3_pcache {
    let cache = shielded(|| {
        let shape = Shape::new(page_size.try_into().ok()?, extra_size.try_into().ok()?)?;
        Some(Box::into_raw(Box::new(RefCell::new(Cache::new(shape)))))
    });
    cache.flatten().map_or(null_mut(), <*mut _>::cast)
}

unsafe extern "C" fn advise_size(cache: *mut sqlite3_pcache, _pages: c_int) {
    // SAFETY: SQLite passes a live cache.
    unsafe { with(cache, |cache| cache.advise_size()) };
}

unsafe extern "C" fn page_count(cache: *mut sqlite3_pcache) -> c_int {
    // SAFETY: SQLite passes a live cache.
    let count = unsafe { with(cache, |cache| cache.page_count()) };
    count
        .and_then(|count| count.try_into().ok())
        .unwrap_or(c_int::MAX)
}

unsafe extern "C" fn fetch(
    cache: *mut sqlite3_pcache,
    number: c_uint,
    create: c_int,
) -> *mut sqlite3_pcache_page {
    let on_miss = match create {
        0 => OnMiss::Fail,
        1 => OnMiss::AllocateIfRoom,
        _ => OnMiss::Allocate,
    };
    // SAFETY: SQLite passes a live cache.
    let handle = unsafe { with(cache, |cache| cache.fetch(number, on_miss)) };
    handle
        .flatten()
        .map_or(null_mut(), |handle| handle.as_ptr().cast())
}

unsafe extern "C" fn unpin(
    cache: *mut sqlite3_pcache,
    page: *mut sqlite3_pcache_page,
    discard: c_int,
) {
    // SAFETY: SQLite passes a live cache, and a page that is pinned in it.
    unsafe {
        with(cache, |cache| {
            cache.unpin(page::number_of(page), discard != 0)
        })
    };
}

unsafe extern "C" fn rekey(
    cache: *mut sqlite3_pcache,
    _page: *mut sqlite3_pcache_page,
    from: c_uint,
    to: c_uint,
) {
    // SAFETY: SQLite passes a live cache.
    unsafe { with(cache, |cache| cache.rekey(from, to)) };
}

unsafe extern "C" fn truncate(cache: *mut sqlite3_pcache, limit: c_uint) {
    // SAFETY: SQLite passes a live cache.
    unsafe { with(cache, |cache| cache.truncate(limit)) };
}

unsafe extern "C" fn shrink(cache: *mut sqlite3_pcache) {
    // SAFETY: SQLite passes a live cache.
    unsafe { with(cache, |cache| cache.shrink()) };
}

unsafe extern "C" fn destroy(cache: *mut sqlite3_pcache) {
    // SAFETY: `create` made this box, and SQLite does not use it again.
    let cache = unsafe { Box::from_raw(cache.cast::<RefCell<Cache>>()) };
    shielded(|| drop(cache));
}
