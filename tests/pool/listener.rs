//! `on_remove` hears once of each entry that leaves.

use crate::support::*;
use magazine::{Cause, Evict, Options, Pool};
use std::thread;

#[test]
fn each_way_out_is_announced_once_with_its_cause() {
    use Cause::{Evicted, Removed, Replaced};
    type WayOut = fn(&Numbers);
    let ways_out: [(WayOut, Cause); 12] = [
        (|numbers| fill(numbers, [2], 10), Evicted),
        (|numbers| numbers.hold(&1).unwrap().set_heft(11), Evicted),
        (|numbers| drop(numbers.reserve(10)), Evicted),
        (|numbers| _ = numbers.evict(Evict::Count(0)), Evicted),
        (|numbers| _ = numbers.evict_if(|_, _| true), Evicted),
        (
            |it| _ = it.victims(Evict::Count(0)).all(|it| it.evict()),
            Evicted,
        ),
        (|numbers| fill(numbers, [1], 1), Replaced),
        (|numbers| drop(numbers.remove(&1)), Removed),
        (|numbers| drop(numbers.hold(&1).unwrap().remove()), Removed),
        (|numbers| _ = numbers.invalidate(&1), Removed),
        (|numbers| numbers.clear(), Removed),
        (|numbers| numbers.close().unwrap(), Removed),
    ];
    for (take_out, cause) in ways_out {
        let departures = Departures::default();
        let numbers = Pool::new(10).magazine_with("numbers", departures.options());
        fill(&numbers, [1], 1);
        take_out(&numbers);
        assert_eq!(departures.take(), [(1, cause)]);
    }
}

#[test]
fn a_held_entry_is_announced_when_it_leaves_and_not_again() {
    let departures = Departures::default();
    let numbers: Numbers = Pool::unbounded().magazine_with("numbers", departures.options());
    let [released, removed] = [1, 2].map(|key| numbers.insert(key, key, 1));
    drop(numbers);
    assert_eq!(departures.take(), [1, 2].map(|key| (key, Cause::Removed)));
    drop((released, removed.remove().unwrap()));
    assert_eq!(departures.take(), []);
}

#[test]
fn the_listener_sees_the_old_value() {
    let seen = Log::default();
    let log = seen.clone();
    let options = Options::new().on_remove(move |_, value: &u64, _| log.push(*value));
    let numbers: Numbers = Pool::unbounded().magazine_with("numbers", options);
    numbers.insert(1, 10, 1);
    numbers.insert(1, 20, 1);
    assert_eq!(seen.take(), [10]);
}

#[test]
fn values_that_were_never_cached_are_not_announced() {
    let departures = Departures::default();
    let numbers: Numbers = Pool::new(10).magazine_with("numbers", departures.options());
    assert!(numbers.try_insert(1, 1, 11).is_err());
    let outdated = numbers.hold_or_load(2, |key| {
        numbers.invalidate(key);
        loaded(2)
    });
    drop(outdated);
    numbers.close().unwrap();
    fill(&numbers, [3], 1);
    assert_eq!(departures.take(), []);
}

#[test]
fn racing_removals_announce_each_entry_once() {
    let announced = Log::default();
    let log = announced.clone();
    let options = Options::new().on_remove(move |_, value: &u64, _| log.push(*value));
    let numbers: Numbers = Pool::new(5).magazine_with("numbers", options);
    thread::scope(|threads| {
        for first in [0, 2000, 4000] {
            let numbers = &numbers;
            threads.spawn(move || {
                for value in first..first + 2000 {
                    let held = numbers.insert(value % 8, value, 1);
                    match value % 5 {
                        0 => drop(held.remove()),
                        1 => _ = numbers.invalidate(&(value % 7)),
                        _ => {}
                    }
                }
            });
        }
    });
    drop(numbers);
    assert_eq!(sorted(announced.take()), Vec::from_iter(0..6000));
}
