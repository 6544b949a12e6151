//! Changes against the saving of them.

use crate::support::{check, spawn, untimed};
use loom::sync::atomic::{AtomicU32, Ordering::Relaxed};
use magazine::{Cartridge, Evict, Magazine, Options, Pool, Scope};
use std::sync::Arc;

/// Relaxed throughout, so that only the pool orders a change before its save.
pub type Page = AtomicU32;

#[derive(Clone, Default)]
pub struct Disk {
    saved: Arc<AtomicU32>,
    writers: Arc<AtomicU32>,
}

impl Disk {
    pub fn open(&self, scope: &Scope) -> Magazine<u8, Page> {
        let disk = self.clone();
        let options = Options::new().untimed().write_back(move |_, page| {
            assert_eq!(disk.writers.fetch_add(1, Relaxed), 0, "two hooks at once");
            disk.write(page);
            disk.writers.fetch_sub(1, Relaxed);
            Ok(())
        });
        scope.magazine_with("pages", options)
    }

    fn write(&self, page: &Page) {
        self.saved.store(page.load(Relaxed), Relaxed);
    }

    pub fn read(&self) -> u32 {
        self.saved.load(Relaxed)
    }
}

/// A magazine whose page 1 is dirty at version 1.
pub fn one_dirty_page(scope: &Scope) -> (Magazine<u8, Page>, Disk) {
    let disk = Disk::default();
    let pages = disk.open(scope);
    pages.insert(1, Page::new(1), 1).mark_dirty();
    (pages, disk)
}

pub fn update(page: &Cartridge<u8, Page>) {
    page.store(2, Relaxed);
    page.mark_dirty();
}

fn assert_flushes_to(version: u32, pool: &Pool, disk: &Disk) {
    pool.validate();
    pool.flush().unwrap();
    assert_eq!(disk.read(), version);
}

#[test]
fn a_change_during_write_back_is_not_lost() {
    check(10, |pool| {
        let (pages, disk) = one_dirty_page(pool);

        let writer = spawn(&pages, |pages| pages.hold(&1).inspect(update).is_some());
        pool.evict(Evict::Count(0));

        assert_flushes_to(if writer.join() { 2 } else { 1 }, pool, &disk);
    });
}

#[test]
fn a_clean_entry_that_is_changed_is_not_evicted_unsaved() {
    check(10, |pool| {
        let disk = Disk::default();
        let pages = disk.open(pool);
        pages.insert(1, Page::new(0), 1);

        // A peek leaves no stamp, so only the mark can stop the eviction.
        let writer = spawn(&pages, |pages| pages.peek(&1).inspect(update).is_some());
        pool.evict(Evict::Count(0));

        assert_flushes_to(if writer.join() { 2 } else { 0 }, pool, &disk);
    });
}

#[test]
fn a_change_during_a_victims_save_is_not_lost() {
    check(10, |pool| {
        let (pages, disk) = one_dirty_page(pool);
        let victim = pages.victims(Evict::Count(0)).next().unwrap();

        let writer = spawn(&pages, |pages| pages.peek(&1).inspect(update).is_some());
        disk.write(&victim);
        victim.mark_clean();
        victim.evict();

        assert_flushes_to(if writer.join() { 2 } else { 1 }, pool, &disk);
    });
}

#[test]
fn flush_waits_for_a_running_hook_and_writes_the_latest() {
    check(10, |pool| {
        let (pages, disk) = one_dirty_page(pool);
        let page = pages.hold(&1).unwrap();

        let flusher = spawn(pool, |pool| pool.flush().unwrap());
        update(&page);
        pool.flush().unwrap();
        assert_eq!(disk.read(), 2);

        flusher.join();
        assert_flushes_to(2, pool, &disk);
    });
}

#[test]
fn a_running_hook_does_not_fail_remove() {
    check(10, |pool| {
        let (pages, disk) = one_dirty_page(pool);

        let flusher = spawn(pool, |pool| pool.flush().unwrap());
        assert_eq!(pages.remove(&1).unwrap().unwrap().load(Relaxed), 1);

        assert_eq!(flusher.join(), disk.read() as usize);
        pool.validate();
    });
}

#[test]
fn a_hit_on_a_dirty_entry_that_was_passed_over_keeps_the_order_whole() {
    check(10, |pool| {
        let older = untimed(pool);
        older.insert(0, (), 1).mark_dirty();
        let (pages, _disk) = one_dirty_page(pool);
        pages.insert(2, Page::new(0), 1);
        // These put this thread's ticks ahead of the other's.
        for _ in 0..3 {
            pages.hold(&2);
        }
        // The search for a victim passes over page 1, and then picks an older entry.
        assert!(pool.any_victims(Evict::Count(0)).next().unwrap().is_dirty());

        let user = spawn(&pages, |pages| drop(pages.hold(&1)));
        let evicted = pages.evict(Evict::Count(1)).count;
        user.join();

        assert_eq!((evicted, pages.len()), (1, 1));
        pool.validate();
    });
}
