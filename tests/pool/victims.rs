//! Lending entries to be saved and evicted.

use crate::support::*;
use magazine::{Evict, Pool, Victim};
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

fn ten_of_ten() -> Numbers {
    let numbers = Pool::unbounded().magazine("numbers");
    fill(&numbers, 0..10, 10);
    numbers
}

fn oldest<V: Send + Sync + 'static>(magazine: &magazine::Magazine<u64, V>) -> Victim<u64, V> {
    magazine.victims(Evict::Count(0)).next().unwrap()
}

fn keys_of(victims: &[Victim<u64, u64>]) -> Vec<u64> {
    victims.iter().map(|victim| *victim.key()).collect()
}

#[test]
fn a_batch_is_just_enough_unheld_entries_in_order_dirty_ones_too() {
    for rule in [Evict::Heft(75), Evict::Count(7)] {
        let numbers = ten_of_ten();
        let _held = numbers.peek(&1);
        numbers.peek(&2).unwrap().mark_dirty();
        let batch: Vec<_> = numbers.victims(rule).collect();
        assert_eq!(keys_of(&batch), [0, 2, 3]);
        assert_eq!((*batch[1], batch[1].heft()), (2, 10));
        assert!(batch[1].is_dirty() && !batch[0].is_dirty());
        assert_eq!(numbers.heft(), 100);
    }
}

#[test]
fn an_age_rule_lends_the_old_entries_in_order() {
    let (pool, clock) = pool_with_clock();
    let numbers: Numbers = pool.magazine("numbers");
    fill_dirty(&numbers, [3], 1);
    fill(&numbers, [2, 1, 0], 1);
    clock.advance(SECOND);
    fill(&numbers, [4], 1);
    let victims = numbers.victims(Evict::Idle(SECOND));
    numbers.hold(&1);
    assert_eq!(keys_of(&victims.collect::<Vec<_>>()), [3, 2, 0]);
}

#[test]
fn a_victim_that_comes_back_is_made_up_for_and_not_lent_again() {
    let numbers = ten_of_ten();
    let mut lent = Vec::new();
    for victim in numbers.victims(Evict::Count(8)) {
        lent.push(*victim);
        if *victim % 2 == 1 {
            victim.evict();
        }
    }
    assert_eq!((lent, numbers.len()), (vec![0, 1, 2, 3], 8));
}

#[test]
fn lending_ends_although_entries_keep_coming() {
    let numbers = ten_of_ten();
    let replace = |victim: Victim<u64, u64>| {
        fill(&numbers, [*victim + 100, *victim + 10_000], 10);
        assert!(victim.evict());
    };
    let lent = numbers.victims(Evict::Count(0)).take(1000).map(replace);
    assert_eq!(lent.count(), 10);
}

#[test]
fn two_iterators_never_lend_one_entry_at_once() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    fill_dirty(&numbers, 0..2000, 1);
    let batches: [Vec<_>; 3] = thread::scope(|threads| {
        let by_rule = || numbers.victims(Evict::Count(0));
        [by_rule(), by_rule(), numbers.dirty()]
            .map(|victims| threads.spawn(|| victims.collect()))
            .map(|thread| thread.join().unwrap())
    });
    let lent = sorted(batches.iter().flat_map(|batch| keys_of(batch)));
    assert_eq!(lent, Vec::from_iter(0..2000));
}

#[test]
fn victims_that_are_out_count_towards_another_iterators_rule() {
    let numbers = ten_of_ten();
    let _first: Vec<_> = numbers.victims(Evict::Count(8)).collect();
    let second: Vec<_> = numbers.victims(Evict::Count(7)).collect();
    assert_eq!(keys_of(&second), [2]);
}

#[test]
fn an_update_during_a_save_is_saved_later() {
    let disk = Disk::default();
    let pages = Pool::unbounded().magazine_with("pages", disk.options());
    fill_dirty(&pages, [1], 1);
    let victim = oldest(&pages);

    let page = pages.peek(&1).unwrap();
    page.store(2, SeqCst);
    page.mark_dirty();
    drop(page);
    assert!(!victim.mark_clean() && victim.is_dirty());
    assert!(!victim.evict());

    assert_eq!(pages.evict(Evict::Count(0)).count, 1);
    assert_eq!(disk.writes.take(), [(1, 2)]);
}

#[test]
fn mark_clean_fails_if_a_clean_victim_was_dirtied_since() {
    let numbers = ten_of_ten();
    let victim = oldest(&numbers);
    numbers.peek(&0).unwrap().mark_dirty();
    assert!(!victim.mark_clean());
    drop(victim);

    let lent_again = oldest(&numbers);
    assert!(lent_again.mark_clean() && lent_again.evict());
}

#[test]
fn evict_fails_if_the_entry_is_dirty_held_used_or_gone() {
    let spoilers: [MayHold; 4] = [
        |numbers| Box::new(numbers.peek(&0).map(|entry| entry.mark_dirty())),
        |numbers| Box::new(numbers.peek(&0)),
        |numbers| Box::new(numbers.hold(&0).is_some()),
        |numbers| Box::new(numbers.insert(0, 0, 10).heft()),
    ];
    for spoil in spoilers {
        let numbers = ten_of_ten();
        let victim = oldest(&numbers);
        let _kept = spoil(&numbers);
        assert!(!victim.evict());
        assert_eq!((numbers.len(), numbers.heft()), (10, 100));
        numbers.validate();
    }
}

#[test]
fn a_finished_peek_does_not_save_a_victim() {
    let numbers = ten_of_ten();
    let victim = oldest(&numbers);
    numbers.peek(&0);
    assert!(victim.evict());
    assert_eq!((numbers.len(), numbers.stats().evictions), (9, 1));
}

#[test]
fn dropped_victims_stay_as_they_were_and_in_their_places() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    fill_dirty(&numbers, 0..50, 1);
    fill(&numbers, 50..100, 1);
    let mut batch: Vec<_> = numbers.victims(Evict::Count(20)).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut batch);
    drop(batch);
    assert_eq!(eviction_order(&numbers), Vec::from_iter(0..100));
    assert_eq!(dirty_count(&numbers), 50);
    assert_at_rest(&numbers);
}

#[test]
fn nothing_else_evicts_or_removes_a_victim() {
    let numbers = ten_of_ten();
    let victim = oldest(&numbers);
    numbers.set_max_count(0);
    assert!(numbers.remove(&0).is_err());
    assert_eq!(keys(&numbers), [0]);
    drop(victim);
    assert!(numbers.is_empty());
}

#[test]
fn a_checkpoint_lends_every_dirty_entry_held_ones_too() {
    let numbers = ten_of_ten();
    fill_dirty(&numbers, [3, 5], 10);
    let held = numbers.hold(&5).unwrap();
    let batch: Vec<_> = numbers.dirty().collect();
    assert_eq!(sorted(keys_of(&batch)), [3, 5]);
    assert!(batch.iter().all(Victim::mark_clean));
    assert!(!held.is_dirty());
    assert_eq!((dirty_count(&numbers), numbers.len()), (0, 10));
}

#[test]
fn any_victims_cross_magazines_and_downcast_to_their_own_types_only() {
    let pool = Pool::unbounded();
    let numbers: Numbers = pool.magazine("numbers");
    let names = numbers.magazine::<u64, &str>("names");
    names.insert(1, "ada", 3).mark_dirty();
    fill(&numbers, [2, 3], 8);

    let batch: Vec<_> = pool.any_victims(Evict::Count(1)).collect();
    let [name, number] = batch.try_into().unwrap();
    assert_eq!((name.path(), name.heft()), ("numbers/names", 3));
    assert!(name.is_dirty() && !number.is_dirty());
    let name = name.downcast::<u64, u64>().unwrap_err();
    let name = name.downcast::<u32, &str>().unwrap_err();
    let name = name.downcast::<u64, &str>().unwrap();
    assert_eq!(*name, "ada");
    assert!(name.mark_clean() && name.evict() && number.evict());
    assert_eq!(pool.heft(), 8);
}
