//! A panic in the user's code leaves the pool usable and its totals right.

use crate::support::*;
use magazine::{Evict, Magazine, Options, Pool};
use std::cell::Cell;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Code {
    Hash,
    Eq,
    Debug,
    KeyDrop,
    ValueDrop,
    Hook,
    Listener,
    Predicate,
}

thread_local! {
    /// The code that is to panic, and how many of its runs pass before that.
    static FUSE: Cell<Option<(Code, usize)>> = const { Cell::new(None) };
}

fn run(code: Code) {
    match FUSE.get() {
        Some((armed, 0)) if armed == code => {
            FUSE.set(None);
            resume_unwind(Box::new(code));
        }
        Some((armed, runs)) if armed == code => FUSE.set(Some((code, runs - 1))),
        _ => {}
    }
}

/// Each owns a token, whose count shows whether all were dropped once.
struct Key {
    id: u64,
    _token: Arc<()>,
}

struct Value {
    _token: Arc<()>,
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        run(Code::Hash);
        (self.id % 2).hash(hasher);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        run(Code::Eq);
        self.id == other.id
    }
}

impl Eq for Key {}

impl Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        run(Code::Debug);
        self.id.fmt(f)
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        run(Code::KeyDrop);
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        run(Code::ValueDrop);
    }
}

/// A full magazine of keys 0 to 5, of which every third is dirty.
struct Fixture {
    entries: Magazine<Key, Value>,
    token: Arc<()>,
}

impl Fixture {
    fn new(pool: &Pool, token: &Arc<()>, listens: bool) -> Fixture {
        let mut options = Options::new().write_back(|_, _| {
            run(Code::Hook);
            Ok(())
        });
        if listens {
            options = options.on_remove(|_, _, _| run(Code::Listener));
        }
        let fixture = Fixture {
            entries: pool.magazine_with("entries", options),
            token: Arc::clone(token),
        };
        for id in 0..6 {
            let entry = fixture.insert(id, 10);
            if id % 3 == 0 {
                entry.mark_dirty();
            }
        }
        fixture
    }

    fn key(&self, id: u64) -> Key {
        let _token = Arc::clone(&self.token);
        Key { id, _token }
    }

    fn value(&self) -> Value {
        let _token = Arc::clone(&self.token);
        Value { _token }
    }

    fn insert(&self, id: u64, heft: u64) -> magazine::Cartridge<Key, Value> {
        self.entries.insert(self.key(id), self.value(), heft)
    }

    fn hold(&self, id: u64) -> magazine::Cartridge<Key, Value> {
        let key = self.key(id);
        let held = self.entries.hold(&key);
        drop(key);
        held.unwrap()
    }

    fn load(&self, id: u64) {
        let load = |_: &Key| Ok::<_, ()>((self.value(), 40));
        drop(self.entries.hold_or_load(self.key(id), load));
    }

    fn load_async(&self, id: u64) {
        let load = async { Ok::<_, ()>((self.value(), 40)) };
        let future = self.entries.hold_or_load_async(self.key(id), load);
        drop(futures_executor::block_on(future));
    }
}

type Call = (&'static str, fn(Fixture));

const CALLS: &[Call] = &[
    ("hold", |it| drop(it.hold(4))),
    ("replace", |it| drop(it.insert(4, 40))),
    ("replace a held entry", |it| {
        drop((it.hold(4), it.insert(4, 40)))
    }),
    ("insert", |it| drop(it.insert(8, 40))),
    ("insert too heavy", |it| drop(it.insert(8, 99))),
    ("try_insert", |it| {
        drop(it.entries.try_insert(it.key(4), it.value(), 50))
    }),
    ("try_insert in vain", |it| {
        let _held = it.hold(5);
        drop(it.entries.try_insert(it.key(8), it.value(), 55));
    }),
    ("hold_or_insert a hit", |it| {
        drop(it.entries.hold_or_insert(it.key(4), it.value(), 40))
    }),
    ("hold_or_insert a miss", |it| {
        drop(it.entries.hold_or_insert(it.key(8), it.value(), 40))
    }),
    ("load a hit", |it| it.load(4)),
    ("load a miss", |it| it.load(8)),
    ("load a hit, async", |it| it.load_async(4)),
    ("load a miss, async", |it| it.load_async(8)),
    ("fail to load", |it| {
        drop(it.entries.hold_or_load(it.key(8), |_| Err(())))
    }),
    ("insert during a load", |it| {
        let load = |_: &Key| loaded((it.insert(10, 10), it.insert(8, 10), it.value()).2);
        drop(it.entries.hold_or_load(it.key(8), load));
    }),
    ("remove", |it| drop(it.entries.remove(&it.key(4)))),
    ("remove a held entry", |it| {
        drop((it.hold(4), it.entries.remove(&it.key(4))))
    }),
    ("remove by cartridge", |it| drop(it.hold(4).remove())),
    ("remove by one of two", |it| {
        drop((it.hold(4), it.hold(4).remove()))
    }),
    ("invalidate", |it| _ = it.entries.invalidate(&it.key(4))),
    ("set_heft", |it| it.hold(4).set_heft(50)),
    ("set_max_count", |it| it.entries.set_max_count(1)),
    ("evict", |it| _ = it.entries.evict(Evict::Count(0))),
    ("evict by age", |it| {
        _ = it.entries.evict(Evict::Idle(std::time::Duration::ZERO))
    }),
    ("evict_if", |it| {
        it.entries.evict_if(|_, _| {
            run(Code::Predicate);
            true
        });
    }),
    ("victims", |it| {
        it.entries
            .victims(Evict::Count(0))
            .for_each(|it| _ = it.evict())
    }),
    ("reserve", |it| drop(it.entries.reserve(50))),
    ("reserve_timeout", |it| {
        drop(it.entries.reserve_timeout(50, PATIENCE))
    }),
    ("resize", |it| {
        drop(it.entries.reserve(0).unwrap().resize(50))
    }),
    ("flush", |it| drop(it.entries.flush())),
    ("clear", |it| it.entries.clear()),
    ("close", |it| drop(it.entries.close())),
    ("close in vain", |it| drop((it.hold(4), it.entries.close()))),
    ("leaks", |it| drop((it.hold(4), it.entries.leaks()))),
];

/// Makes each run of `code` in each call panic in turn.
fn survives_panics_in(code: Code) {
    let mut panics = 0;
    for (name, call) in CALLS {
        for listens in [false, true] {
            for runs_before in 0.. {
                let context = format!("{name}, run {runs_before}, listener {listens}");
                if !survives_one_panic(*call, listens, (code, runs_before), &context) {
                    break;
                }
                panics += 1;
            }
        }
    }
    assert!(panics > 0, "{code:?} never ran");
}

/// Returns whether the code ran often enough to panic.
fn survives_one_panic(
    call: fn(Fixture),
    listens: bool,
    fuse: (Code, usize),
    context: &str,
) -> bool {
    let (pool, token) = (Pool::new(60), Arc::new(()));
    let fixture = Fixture::new(&pool, &token, listens);
    let second_handle = Fixture {
        entries: fixture.entries.clone(),
        token: Arc::clone(&token),
    };
    FUSE.set(Some(fuse));
    let outcome = catch_unwind(AssertUnwindSafe(|| call(second_handle)));
    let panicked = FUSE.take().is_none();

    let passed_on = outcome
        .err()
        .map(|panic| *panic.downcast::<Code>().unwrap());
    assert_eq!(passed_on, panicked.then_some(fuse.0), "{context}");
    assert!(pool.leaks().is_empty(), "{context}: {}", pool.leaks());
    pool.validate();
    let live: u64 = fixture.entries.iter().map(|entry| entry.heft()).sum();
    assert_eq!(pool.heft(), live, "{context}");
    (0..12).for_each(|id| fixture.load(id));
    assert!(pool.heft() <= 60, "{context}");
    drop(fixture);
    assert_eq!(Arc::strong_count(&token), 1, "{context}");
    panicked
}

#[test]
fn in_hash() {
    survives_panics_in(Code::Hash);
}

#[test]
fn in_eq() {
    survives_panics_in(Code::Eq);
}

#[test]
fn in_debug() {
    survives_panics_in(Code::Debug);
}

#[test]
fn in_a_keys_destructor() {
    survives_panics_in(Code::KeyDrop);
}

#[test]
fn in_a_values_destructor() {
    survives_panics_in(Code::ValueDrop);
}

#[test]
fn in_a_hook() {
    survives_panics_in(Code::Hook);
}

#[test]
fn in_a_listener() {
    survives_panics_in(Code::Listener);
}

#[test]
fn in_a_predicate() {
    survives_panics_in(Code::Predicate);
}

#[test]
fn a_panicking_hook_counts_as_a_failure_and_leaves_the_entry_dirty() {
    let pool = Pool::new(1);
    let pages: Numbers =
        pool.magazine_with("pages", Options::new().write_back(|_, _| panic!("torn")));
    fill_dirty(&pages, [1], 1);
    assert_eq!(panic_message(|| pages.insert(2, 2, 1)), "torn");
    assert_eq!((keys(&pages), dirty_count(&pool)), (vec![1], 1));
    assert_eq!(pool.stats().write_back_failures, 1);

    assert_eq!(panic_message(|| drop(pages)), "torn");
    assert_eq!(pool.heft(), 0);
    assert_at_rest(&pool);
}

#[test]
fn many_panicking_destructors_all_run_also_while_unwinding() {
    for unwinding in [false, true] {
        let (pool, dropped) = (Pool::unbounded(), Log::default());
        let values = pool.magazine::<u64, OnDrop>("values");
        for id in 0..5 {
            let log = dropped.clone();
            let value = OnDrop::new(move || {
                log.push(id);
                panic!("second");
            });
            values.insert(id, value, 1);
        }
        let message = panic_message(move || {
            let _dropped_here = values;
            assert!(!unwinding, "first");
        });
        assert_eq!(message, if unwinding { "first" } else { "second" });
        assert_eq!(sorted(dropped.take()), [0, 1, 2, 3, 4]);
        assert_eq!(pool.heft(), 0);
        assert_at_rest(&pool);
    }
}
