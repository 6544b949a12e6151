//! The texts of errors, which must lead to the line at fault.

use crate::support::*;
use magazine::{Evict, Options, Pool};
use std::fmt::{Debug, Display};

const HOW_TO_TRACK: &str =
    "To see the line that took each hold, build the pool with `Pool::builder().track_holds(true)`.";

/// The value, and the `file:line` that made it.
macro_rules! located {
    ($value:expr) => {
        ($value, format!("{}:{}", file!(), line!()))
    };
}

fn pages(tracked: bool) -> Numbers {
    let pool = Pool::builder().track_holds(tracked).build();
    pool.magazine::<(), ()>("orders").magazine("pages")
}

/// Compares without columns, and checks that `unwrap` would show the same.
#[track_caller]
fn assert_reads(error: impl Display + Debug, expected: &[&str]) {
    let text = error.to_string();
    let lines = text.lines().map(|line| match line.contains(" taken at ") {
        true => line.rsplit_once(':').unwrap().0,
        false => line,
    });
    assert_eq!(lines.collect::<Vec<_>>(), expected);
    assert_eq!(format!("{error:?}"), text);
}

#[test]
fn held_names_the_key_and_each_other_hold() {
    let pages = pages(true);
    fill(&pages, [7], 1);
    let (_victim, lent) = located!(pages.victims(Evict::Count(0)).next());
    let (_cursors, opened) = located!([(); 2].map(|()| pages.hold(&7)));
    let own = pages.hold(&7).unwrap();
    assert_reads(
        own.remove().unwrap_err(),
        &[
            "cannot remove key 7 from magazine \"orders/pages\": it has 3 other holds",
            &format!("  2 cartridges taken at {opened}"),
            &format!("  1 victim taken at {lent}"),
            "Release them first, or use `invalidate`, which leaves holders the old value.",
        ],
    );
}

#[test]
fn held_says_how_to_get_lines_when_it_has_none() {
    let pages = pages(false);
    let _page = pages.insert(7, 7, 1);
    assert_reads(
        pages.remove(&7).unwrap_err(),
        &[
            "cannot remove key 7 from magazine \"orders/pages\": it has 1 other hold",
            "  1 cartridge",
            "Release it first, or use `invalidate`, which leaves holders the old value.",
            HOW_TO_TRACK,
        ],
    );
}

#[test]
fn leaks_are_grouped_by_magazine_and_key() {
    let pool = Pool::builder().track_holds(true).build();
    let users = pool.magazine::<&str, ()>("users");
    assert_reads(pool.leaks(), &["nothing is held"]);
    let (ada, inserted) = located!(users.insert("ada", (), 1));
    let (_copy, cloned) = located!(ada.clone());
    let (_buffer, reserved) = located!(pool.reserve(4096));
    assert_reads(
        pool.leaks(),
        &[
            "3 holds have not been released:",
            "  the pool",
            &format!("    1 reservation of 4096 taken at {reserved}"),
            "  key \"ada\" in magazine \"users\"",
            &format!("    1 cartridge taken at {inserted}"),
            &format!("    1 cartridge taken at {cloned}"),
        ],
    );
}

#[test]
fn leaks_say_how_to_get_lines_when_a_cartridge_has_none() {
    let pages = pages(false);
    let _page = pages.insert(7, 7, 1);
    assert!(pages.leaks().to_string().ends_with(HOW_TO_TRACK));
    let _buffer = pages.reserve(1);
    fill(&pages, [8], 1);
    let _victim = pages.victims(Evict::Count(0)).next();
    assert!(pages.leaks().to_string().ends_with(HOW_TO_TRACK));
}

#[test]
fn a_close_error_names_what_is_held() {
    let pages = pages(true);
    let (_page, inserted) = located!(pages.insert(7, 7, 1));
    assert_reads(
        pages.close().unwrap_err(),
        &[
            "cannot close magazine \"orders/pages\": something in it is held. \
             1 hold has not been released:",
            "  key 7 in magazine \"orders/pages\"",
            &format!("    1 cartridge taken at {inserted}"),
        ],
    );
}

#[test]
fn a_close_error_names_what_is_dirty_and_why() {
    let (pool, disk) = (Pool::builder().track_holds(true).build(), Disk::default());
    let pages = pool.magazine_with("pages", disk.options());
    disk.set_broken(true);
    fill_dirty(&pages, [3], 1);
    let (_page, inserted) = located!(pages.insert(7, 7.into(), 1));
    assert_reads(
        pages.close().unwrap_err(),
        &[
            "cannot close magazine \"pages\": 1 entry is still dirty (bad sector 3)",
            "  key 3 in magazine \"pages\"",
            "Something in it is also held. 1 hold has not been released:",
            "  key 7 in magazine \"pages\"",
            &format!("    1 cartridge taken at {inserted}"),
        ],
    );
}

#[test]
fn a_close_error_cuts_a_long_list_of_dirty_entries_short() {
    let pages = pages(true);
    fill_dirty(&pages, 0..1000, 1);
    let text = pages.close().unwrap_err().to_string();
    assert!(text.contains("1000 entries are still dirty"), "{text}");
    assert!(text.contains("no write_back hook"), "{text}");
    assert!(text.ends_with("\n  and 992 more"), "{text}");
}

#[test]
fn full_says_what_was_asked_who_refused_and_what_is_in_the_way() {
    let pool = Pool::new(100);
    let quiet: Numbers = pool.magazine_with("quiet", Options::new().min_heft(40));
    let busy: Numbers = pool.magazine("busy");
    fill(&quiet, 0..4, 10);
    fill_dirty(&busy, [1], 20);
    let _held = (busy.insert(2, 2, 10), pool.reserve(30));
    assert_eq!(
        busy.reserve(5).unwrap_err().to_string(),
        "no room for a heft of 5: the pool has a max_heft of 100, \
         with 10 held, 20 dirty, 30 reserved and 40 under floors"
    );
}

#[test]
fn full_counts_every_held_entry_that_eviction_met() {
    let numbers: Numbers = Pool::new(100).magazine("numbers");
    let _held: Vec<_> = (0..10).map(|key| numbers.insert(key, key, 10)).collect();
    assert_eq!(numbers.reserve(95).unwrap_err().held, 100);
}

#[test]
fn full_tells_a_request_that_can_never_fit_from_a_count_limit() {
    let options = Options::new().max_heft(10).max_count(1);
    let pages: Numbers = Pool::unbounded().magazine_with("pages", options);
    let _held = pages.insert(1, 1, 4);
    assert_eq!(
        pages.reserve(11).unwrap_err().to_string(),
        "no room for a heft of 11: magazine \"pages\" has a max_heft of 10, so it can never fit"
    );
    assert_eq!(
        pages.try_insert(2, 2, 1).unwrap_err().to_string(),
        "cannot insert key 2: no room for a heft of 1: magazine \"pages\" has a max_count of 1, \
         with 4 held, 0 dirty, 0 reserved and 0 under floors"
    );
}
