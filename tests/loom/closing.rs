//! The end of a magazine against its use.

use crate::dirty::{one_dirty_page, update};
use crate::support::{check, spawn, untimed};

#[test]
fn nothing_is_cached_after_close() {
    check(10, |pool| {
        let pages = untimed(pool);

        let inserter = spawn(&pages, |pages| *pages.insert(1, 10, 1));
        let closed = pages.close().is_ok();
        assert_eq!(inserter.join(), 10);

        assert_eq!(pages.is_closed(), closed);
        assert_eq!(pages.hold(&1).is_none(), closed);
        assert_eq!(pool.heft(), u64::from(!closed));
        pool.validate();
    });
}

#[test]
fn close_removes_all_or_nothing() {
    check(10, |pool| {
        let pages = untimed(pool);
        pages.insert(1, 10, 1);
        pages.insert(2, 20, 1);

        let holder = spawn(&pages, |pages| pages.hold(&2));
        let closed = pages.close().is_ok();
        let held = holder.join();

        assert_eq!(held.is_none(), closed);
        assert_eq!(pages.len(), if closed { 0 } else { 2 });
        pool.validate();
    });
}

#[test]
fn close_loses_no_change() {
    check(10, |pool| {
        let (pages, disk) = one_dirty_page(pool);

        let writer = spawn(&pages, |pages| pages.hold(&1).inspect(update).is_some());
        let closed = pages.close().is_ok();
        let version = if writer.join() { 2 } else { 1 };

        if !closed {
            pages.close().unwrap();
        }
        assert_eq!(disk.read(), version);
    });
}

#[test]
fn a_childs_last_handle_drops_while_its_parent_closes() {
    check(10, |pool| {
        let parent = untimed::<(), ()>(pool);
        let (child, disk) = one_dirty_page(&parent);

        let closer = spawn(&parent, |parent| parent.close());
        drop(child);

        closer.join().unwrap();
        assert_eq!(disk.read(), 1);
    });
}
