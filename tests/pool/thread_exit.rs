//! Using the pool while a thread's locals are being destroyed.

use crate::support::*;
use magazine::{Evict, Pool};
use std::cell::RefCell;
use std::thread;

thread_local! {
    static AT_EXIT: RefCell<Option<OnDrop>> = const { RefCell::new(None) };
}

#[test]
fn every_call_works_from_a_thread_locals_destructor() {
    // Locals die in the reverse order of their first use, so try both orders.
    for (used_before, used_after) in [(false, false), (true, false), (false, true)] {
        let (disk, seen) = (Disk::default(), Log::default());
        let pages = Pool::new(3).magazine_with("pages", disk.options());
        let (held, own, log) = (pages.insert(0, 0.into(), 1), pages.clone(), seen.clone());
        let at_exit = OnDrop::new(move || {
            drop(held);
            fill_dirty(&own, 1..5, 1);
            log.push(own.hold(&2).is_some() && own.hold(&0).is_none());
            log.push(own.hold_or_load(5, |_| loaded(5.into())).is_ok());
            log.push(own.remove(&5).is_ok_and(|page| page.is_some()));
            log.push(own.reserve_timeout(1, PATIENCE).is_ok());
            log.push(own.evict(Evict::Count(1)).count == 1);
        });
        let in_thread = pages.clone();
        let exiting = thread::spawn(move || {
            let _before = used_before.then(|| in_thread.peek(&0));
            AT_EXIT.set(Some(at_exit));
            let _after = used_after.then(|| in_thread.peek(&0));
        });
        exiting.join().unwrap();

        assert_eq!(seen.take(), [true; 5]);
        assert_eq!((keys(&pages), disk.take_keys()), (vec![2], vec![1, 3, 4]));
        assert_eq!((pages.stats().hits, pages.stats().misses), (1, 2));
        assert_at_rest(&pages);
    }
}

#[test]
fn exiting_threads_share_a_load() {
    let (numbers, runs): (Numbers, _) = (Pool::unbounded().magazine("numbers"), Log::default());
    let threads = [(); 4].map(|()| {
        let (numbers, runs) = (numbers.clone(), runs.clone());
        thread::spawn(move || {
            let own = numbers.clone();
            AT_EXIT.set(Some(OnDrop::new(move || {
                let load = |_: &u64| {
                    runs.push(());
                    let_others_block();
                    loaded(1)
                };
                drop(own.hold_or_load(1, load));
            })));
            numbers.peek(&0);
        })
    });
    threads
        .into_iter()
        .for_each(|thread| thread.join().unwrap());
    assert_eq!((runs.take().len(), numbers.stats().hits), (1, 3));
}

#[test]
fn hits_of_many_threads_are_counted_after_they_have_exited() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    fill(&numbers, [1], 1);
    let all_alive = std::sync::Barrier::new(100);
    thread::scope(|threads| {
        for _ in 0..100 {
            threads.spawn(|| {
                let _held = numbers.hold(&1);
                all_alive.wait();
            });
        }
    });
    assert_eq!(numbers.stats().hits, 100);
    assert_eq!(numbers.remove(&1), Ok(Some(1)));
}
