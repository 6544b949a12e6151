//! Dirty entries, hooks and `flush`.

use crate::support::*;
use magazine::{Evict, Options, Pool};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

/// Pages whose hook reads the value, waits at the gate, and then logs what it read.
fn gated_pages(pool: &Pool) -> (Pages, Gate, Log<u64>) {
    let (gate, written) = (Gate::default(), Log::default());
    let (in_hook, log) = (gate.clone(), written.clone());
    let options = Options::new().write_back(move |_, page: &AtomicU64| {
        let value = page.load(SeqCst);
        in_hook.pass();
        log.push(value);
        Ok(())
    });
    (pool.magazine_with("pages", options), gate, written)
}

#[test]
fn without_a_hook_no_eviction_takes_a_dirty_entry() {
    let (pool, clock) = pool_with_clock();
    let numbers: Numbers = pool.magazine("numbers");
    fill_dirty(&numbers, [1], 10);
    clock.advance(SECOND);

    pool.evict(Evict::Heft(0));
    pool.evict(Evict::Count(0));
    pool.evict(Evict::Idle(SECOND));
    numbers.evict_if(|_, _| true);
    pool.set_max_heft(0);
    fill(&numbers, 2..5, 1);
    assert_eq!(keys(&numbers), [1]);
    assert_at_rest(&pool);
}

#[test]
fn whoever_needs_the_room_saves_through_the_owners_hook() {
    let needs: [fn(&Numbers); 6] = [
        |other| drop(other.insert(1, 1, 10)),
        |other| other.insert(1, 1, 0).set_heft(10),
        |other| drop(other.try_insert(1, 1, 10).unwrap()),
        |other| drop(other.hold_or_load(1, |_| Ok::<_, ()>((1, 10)))),
        |other| drop(other.reserve(10).unwrap()),
        |other| drop(other.reserve_timeout(10, PATIENCE).unwrap()),
    ];
    for need_room in needs {
        let (pool, disk) = (Pool::new(30), Disk::default());
        let pages = pool.magazine_with("pages", disk.options());
        fill_dirty(&pages, 0..3, 10);
        need_room(&pool.magazine("other"));
        assert_eq!((disk.take_keys(), keys(&pages)), (vec![0], vec![1, 2]));
        assert_eq!(pool.stats().write_backs, 1);
    }
}

#[test]
fn rules_predicates_and_lowered_limits_save_and_then_evict() {
    let evictions: [fn(&Pages); 3] = [
        |pages| assert_eq!(pages.evict(Evict::Count(1)).count, 2),
        |pages| assert_eq!(pages.evict_if(|key, _| *key < 2).count, 2),
        |pages| pages.set_max_count(1),
    ];
    for evict_two in evictions {
        let disk = Disk::default();
        let pages = Pool::unbounded().magazine_with("pages", disk.options());
        fill_dirty(&pages, [0], 1);
        fill(&pages, [1], 1);
        fill_dirty(&pages, [2], 1);
        evict_two(&pages);
        assert_eq!((disk.take_keys(), keys(&pages)), (vec![0], vec![2]));
    }
}

#[test]
fn releasing_a_cartridge_never_runs_the_hook() {
    for heft in [6, 11] {
        let disk = Disk::default();
        let pages = Pool::new(10).magazine_with("pages", disk.options());
        let held = [1, 2].map(|key| pages.insert(key, key.into(), heft));
        held.iter().for_each(|page| page.mark_dirty());
        drop(held);
        assert_eq!((disk.take_keys(), pages.len()), (vec![], 2));

        fill(&pages, [3], 10);
        assert_eq!(sorted(disk.take_keys()), [1, 2]);
        assert_eq!(keys(&pages), [3]);
    }
}

#[test]
fn an_entry_can_be_held_and_changed_while_it_is_saved() {
    let pool = Pool::unbounded();
    let (pages, gate, written) = gated_pages(&pool);
    fill_dirty(&pages, [1], 1);
    let page = thread::scope(|threads| {
        let evictor = threads.spawn(|| pool.evict(Evict::Count(0)));
        gate.await_arrival();
        let page = pages.hold(&1).unwrap();
        page.store(2, SeqCst);
        page.mark_dirty();
        gate.open();
        assert_eq!(evictor.join().unwrap().count, 0);
        page
    });
    assert!(page.is_dirty());
    drop(page);
    assert_eq!(pool.evict(Evict::Count(0)).count, 1);
    assert_eq!(written.take(), [1, 2]);
}

#[test]
fn flush_waits_for_a_running_hook_and_writes_the_newer_value_after_it() {
    let changes: [fn(&Pages); 2] = [
        |pages| {
            let page = pages.hold(&1).unwrap();
            page.store(2, SeqCst);
            page.mark_dirty();
        },
        |pages| pages.insert(1, 2.into(), 1).mark_dirty(),
    ];
    for change in changes {
        let pool = Pool::unbounded();
        let (pages, gate, written) = gated_pages(&pool);
        fill_dirty(&pages, [1], 1);
        thread::scope(|threads| {
            threads.spawn(|| pool.flush().unwrap());
            gate.await_arrival();
            change(&pages);
            assert_eq!(pool.evict(Evict::Count(0)).count, 0);
            threads.spawn(|| assert_eq!(pool.flush().unwrap(), 1));
            let_others_block();
            gate.open();
        });
        assert_eq!((written.take(), dirty_count(&pool)), (vec![1, 2], 0));
    }
}

#[test]
fn remove_waits_for_a_running_hook() {
    let pool = Pool::unbounded();
    let (pages, gate, _) = gated_pages(&pool);
    fill_dirty(&pages, [1], 1);
    thread::scope(|threads| {
        threads.spawn(|| pool.flush().unwrap());
        gate.await_arrival();
        threads.spawn(|| {
            let_others_block();
            gate.open();
        });
        assert_eq!(pages.remove(&1).unwrap().unwrap().into_inner(), 1);
    });
}

#[test]
fn a_call_gives_up_after_four_failures_and_loses_nothing() {
    let (pool, disk) = (Pool::new(100), Disk::default());
    let pages = pool.magazine_with("pages", disk.options());
    fill_dirty(&pages, 0..100, 1);
    disk.set_broken(true);

    let _over_the_limit = pages.insert(100, 0.into(), 50);
    assert_eq!((pool.stats().write_back_failures, pool.heft()), (4, 150));
    assert_eq!(dirty_count(&pool), 100);

    disk.set_broken(false);
    assert_eq!(pool.flush().unwrap(), 100);
    assert_eq!(pool.heft(), 100);
    pool.validate();
}

#[test]
fn entries_that_cannot_be_saved_do_not_shield_those_that_can() {
    let save_from_ten = Options::new().write_back(|key: &u64, _: &u64| match key {
        0..10 => Err(io::Error::other("bad sector")),
        _ => Ok(()),
    });
    let pages = Pool::new(20).magazine_with("pages", save_from_ten);
    fill_dirty(&pages, 0..500, 1);
    assert!(pages.heft() <= 25, "{}", pages.report());
    assert_eq!(keys(&pages)[..10], Vec::from_iter(0..10));
}

#[test]
fn flush_writes_each_dirty_entry_once_and_keeps_it_in_its_place() {
    let disk = Disk::default();
    let pages = Pool::unbounded().magazine_with("pages", disk.options());
    fill_dirty(&pages, 0..3, 1);
    fill(&pages, [3], 1);
    let held = pages.peek(&1).unwrap();

    assert_eq!((pages.flush().unwrap(), pages.flush().unwrap()), (3, 0));
    assert_eq!(sorted(disk.take_keys()), [0, 1, 2]);
    assert!(!held.is_dirty());
    drop(held);
    assert_eq!(eviction_order(&pages), [0, 1, 2, 3]);
}

#[test]
fn flush_writes_an_entry_that_is_out_as_a_victim() {
    let disk = Disk::default();
    let pages = Pool::unbounded().magazine_with("pages", disk.options());
    fill_dirty(&pages, [1], 1);
    let victim = pages.dirty().next().unwrap();
    assert_eq!(pages.flush().unwrap(), 1);
    assert!(victim.evict());
}

#[test]
fn flush_returns_the_first_error_and_still_writes_other_magazines() {
    let (pool, bad, good) = (Pool::unbounded(), Disk::default(), Disk::default());
    let magazines = [&good, &bad, &good].map(|disk| pool.magazine_with("pages", disk.options()));
    for pages in &magazines {
        fill_dirty(pages, 0..10, 1);
    }
    bad.set_broken(true);
    assert_eq!(pool.flush().unwrap_err().to_string(), "bad sector 0");
    assert_eq!((good.take_keys().len(), dirty_count(&pool)), (20, 10));
}

#[test]
fn dirty_entries_with_no_hook_fail_a_flush_until_their_owner_saves_them() {
    let pool = Pool::unbounded();
    let rows: Numbers = pool.magazine("rows");
    fill_dirty(&rows, [1], 1);
    let message = pool.flush().unwrap_err().to_string();
    assert!(
        message.contains("magazine \"rows\": it has no write_back hook"),
        "{message}"
    );
    assert!(rows.dirty().all(|victim| victim.mark_clean()));
    assert_eq!(pool.flush().unwrap(), 0);
}
