//! Entries that expire after `max_idle`.

use crate::support::*;
use magazine::{Cause, ManualClock, Options};
use std::time::Duration;

fn expiring_in_a_second() -> (Numbers, ManualClock) {
    let (pool, clock) = pool_with_clock();
    let options = Options::new().max_idle(SECOND);
    (pool.magazine_with("tokens", options), clock)
}

#[test]
fn an_entry_expires_when_idle_exactly_that_long() {
    let (tokens, clock) = expiring_in_a_second();
    fill(&tokens, [1, 2], 1);
    clock.advance(SECOND - Duration::from_nanos(1));
    assert!(tokens.hold(&1).is_some() && tokens.peek(&2).is_some());
    clock.advance(Duration::from_nanos(1));
    assert!(tokens.hold(&2).is_none() && tokens.hold(&1).is_some());

    let stats = tokens.stats();
    assert_eq!(
        (stats.misses, stats.expirations, stats.evictions),
        (1, 1, 0)
    );
}

#[test]
fn an_expired_entry_is_a_miss_to_every_call() {
    let misses: [fn(&Numbers) -> bool; 7] = [
        |tokens| tokens.hold(&1).is_none(),
        |tokens| tokens.peek(&1).is_none(),
        |tokens| tokens.iter().next().is_none(),
        |tokens| tokens.remove(&1) == Ok(None),
        |tokens| !tokens.invalidate(&1),
        |tokens| *tokens.hold_or_insert(1, 20, 1) == 20,
        |tokens| *tokens.hold_or_load(1, |_| loaded(20)).unwrap() == 20,
    ];
    for (call, is_miss) in misses.into_iter().enumerate() {
        let (tokens, clock) = expiring_in_a_second();
        fill(&tokens, [1], 1);
        clock.advance(SECOND);
        assert!(is_miss(&tokens), "call {call}");
        assert_at_rest(&tokens);
    }
}

#[test]
fn held_and_dirty_entries_expire_only_once_released_and_clean() {
    let (tokens, clock) = expiring_in_a_second();
    let held = tokens.insert(1, 1, 1);
    fill_dirty(&tokens, [2], 1);
    clock.advance(SECOND);
    assert!(tokens.peek(&1).is_some() && tokens.peek(&2).is_some());

    drop(held);
    assert!(tokens.dirty().all(|victim| victim.mark_clean()));
    tokens.hold(&3);
    assert!(tokens.is_empty());
}

#[test]
fn using_other_keys_frees_expired_entries() {
    let uses: [fn(&Numbers); 3] = [
        |tokens| assert!(tokens.hold(&5000).is_some()),
        |tokens| assert!(tokens.hold(&6000).is_none()),
        |tokens| fill(tokens, [5000], 1),
    ];
    for use_another_key in uses {
        let (tokens, clock) = expiring_in_a_second();
        fill(&tokens, 0..2000, 1);
        clock.advance(SECOND / 2);
        fill(&tokens, [5000], 1);
        clock.advance(SECOND / 2);
        assert_eq!(tokens.len(), 2001);

        (0..20).for_each(|_| use_another_key(&tokens));
        assert_eq!((tokens.len(), tokens.stats().expirations), (1, 2000));
    }
}

#[test]
fn children_and_untimed_magazines_do_not_expire() {
    let (tokens, clock) = expiring_in_a_second();
    let child: Numbers = tokens.magazine("child");
    let untimed: Numbers =
        tokens.magazine_with("untimed", Options::new().max_idle(SECOND).untimed());
    fill(&child, [1], 1);
    fill(&untimed, [1], 1);
    clock.advance(2 * SECOND);
    tokens.hold(&1);
    assert!(child.hold(&1).is_some() && untimed.hold(&1).is_some());
}

#[test]
fn inserting_over_an_expired_entry_reports_it_as_expired() {
    let ((pool, clock), departures) = (pool_with_clock(), Departures::default());
    let tokens: Numbers = pool.magazine_with("tokens", departures.options().max_idle(SECOND));
    fill(&tokens, [1], 1);
    clock.advance(SECOND);
    fill(&tokens, [1], 1);
    assert_eq!(departures.take(), [(1, Cause::Expired)]);
}
