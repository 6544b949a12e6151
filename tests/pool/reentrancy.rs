//! The user's code runs outside the pool's locks, so it can use the pool.

use crate::support::*;
use magazine::{Evict, Magazine, Options, Pool, Scope};
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::io;

/// Makes calls that would hang if this thread had a lock of the pool.
fn use_the_pool(pool: &Scope) {
    let scratch: Numbers = pool.magazine("scratch");
    let held = scratch.insert(1, 1, 0);
    assert_eq!(*scratch.hold_or_load(1, |_| loaded(2)).unwrap(), 1);
    assert!(pool.report().scopes.len() >= 2);
    drop(held);
    scratch.close().unwrap();
}

/// Finds the magazine on each call, since a hook that owned it would keep it open.
fn pages_with_hook(
    pool: &Pool,
    hook: impl Fn(&Numbers, u64) -> io::Result<()> + Send + Sync + 'static,
) -> Numbers {
    let finder = pool.clone();
    let save = move |key: &u64, _: &u64| match finder.find("pages") {
        Some(pages) => hook(&pages, *key),
        None => Ok(()),
    };
    pool.magazine_with("pages", Options::new().write_back(save))
}

#[test]
fn a_loader_can_load_other_keys_and_evict() {
    fn fibonacci(memo: &Numbers, n: u64) -> u64 {
        let load = |_: &u64| match n {
            0 | 1 => loaded(n),
            _ => loaded(fibonacci(memo, n - 1) + fibonacci(memo, n - 2)),
        };
        *memo.hold_or_load(n, load).unwrap()
    }
    let memo: Numbers = Pool::new(4).magazine("memo");
    assert_eq!((fibonacci(&memo, 50), memo.len()), (12_586_269_025, 4));
    assert_at_rest(&memo);
}

#[test]
fn a_hook_can_use_the_pool_and_hold_its_own_entry() {
    let pool = Pool::new(2);
    let outer = pool.clone();
    let pages = pages_with_hook(&pool, move |pages, key| {
        use_the_pool(&outer);
        assert!(pages.peek(&key).unwrap().is_dirty());
        Ok(())
    });
    fill_dirty(&pages, 0..5, 1);
    assert_eq!((keys(&pages), pool.stats().write_backs), (vec![3, 4], 3));
    assert_at_rest(&pool);
}

#[test]
fn a_hook_that_dirties_more_entries_does_not_recurse_or_run_forever() {
    let pool = Pool::new(4);
    let running = std::sync::Mutex::new(());
    let pages = pages_with_hook(&pool, move |pages, key| {
        let _file = running.try_lock().expect("the hook ran inside itself");
        fill_dirty(pages, [key + 100], 1);
        Ok(())
    });
    fill_dirty(&pages, 0..5, 1);
    assert!((1..1000).contains(&pool.stats().write_backs));
    let dirty = dirty_count(&pool);
    assert_eq!(pool.flush().unwrap(), dirty);
    assert_at_rest(&pool);
}

#[test]
fn a_hook_that_dirties_its_own_entry_keeps_it() {
    let pool = Pool::unbounded();
    let pages = pages_with_hook(&pool, |pages, key| {
        pages.peek(&key).unwrap().mark_dirty();
        Ok(())
    });
    fill_dirty(&pages, [1], 1);
    assert_eq!(pool.flush().unwrap(), 1);
    assert_eq!(pool.evict(Evict::Count(0)).count, 0);
    assert_eq!(dirty_count(&pool), 1);
}

#[test]
fn a_hook_is_refused_what_would_wait_for_itself() {
    let pool = Pool::unbounded();
    let pages = pages_with_hook(&pool, |pages, key| {
        let held = pages.remove(&key).unwrap_err().to_string();
        assert!(held.ends_with("is still reading it"), "{held}");
        assert_eq!(pages.flush().unwrap_err().kind(), io::ErrorKind::WouldBlock);
        assert_eq!(pages.close().unwrap_err().dirty(), 1);
        Ok(())
    });
    fill_dirty(&pages, [1], 1);
    assert_eq!(pool.flush().unwrap(), 1);
    assert_at_rest(&pool);
}

#[test]
fn a_hook_can_take_its_own_entry_out() {
    let pool = Pool::unbounded();
    let pages = pages_with_hook(&pool, |pages, _| {
        pages.clear();
        Ok(())
    });
    fill_dirty(&pages, 0..3, 1);
    pool.evict(Evict::Count(0));
    assert_eq!((pool.heft(), pool.stats().write_backs), (0, 1));
    assert_at_rest(&pool);
}

#[test]
fn a_predicate_can_use_the_pool_and_spares_what_it_holds_or_replaces() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    fill(&numbers, 0..4, 1);
    let mut held = None;
    let evicted = numbers.evict_if(|key, _| {
        use_the_pool(&numbers);
        match key {
            0 => held = numbers.hold(key),
            1 => drop(numbers.insert(1, 10, 1)),
            _ => {}
        }
        true
    });
    assert_eq!((evicted.count, keys(&numbers)), (2, vec![0, 1]));
}

#[test]
fn a_listener_can_move_entries_to_another_magazine_of_the_pool() {
    let pool = Pool::new(25);
    let compressed: Numbers = pool.magazine("compressed");
    let demoted = compressed.clone();
    let demote = Options::new().on_remove(move |key, _, _| fill(&demoted, [*key], 1));
    let plain: Numbers = pool.magazine_with("plain", demote);
    fill(&plain, 0..4, 10);
    assert_eq!((keys(&plain), keys(&compressed)), (vec![2, 3], vec![0, 1]));
    assert_at_rest(&pool);
}

#[test]
fn a_keys_hash_debug_and_destructor_can_use_the_pool() {
    struct Busy(u64, Pool);
    impl Hash for Busy {
        fn hash<H: Hasher>(&self, hasher: &mut H) {
            use_the_pool(&self.1);
            self.0.hash(hasher);
        }
    }
    impl PartialEq for Busy {
        fn eq(&self, other: &Busy) -> bool {
            self.0 == other.0
        }
    }
    impl Eq for Busy {}
    impl Debug for Busy {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            use_the_pool(&self.1);
            self.0.fmt(f)
        }
    }
    impl Drop for Busy {
        fn drop(&mut self) {
            use_the_pool(&self.1);
        }
    }

    let pool = Pool::new(2);
    let (busy, key) = (pool.magazine("busy"), |id| Busy(id, pool.clone()));
    for id in [0, 1, 1, 2, 3] {
        busy.insert(key(id), (), 1);
    }
    let held = busy.hold_or_insert(key(3), (), 1);
    assert!(busy.hold_or_load(key(4), |_| Err(())).is_err());
    assert_eq!(busy.remove(&key(3)).unwrap_err().key(), "3");
    assert_eq!(busy.close().unwrap_err().held().len(), 1);
    assert_eq!(held.remove(), Ok(()));
    busy.close().unwrap();
    assert_at_rest(&pool);
}

#[test]
fn a_values_destructor_can_use_its_own_magazine() {
    let (pool, dropped) = (Pool::new(2), Log::default());
    let values: Magazine<u64, OnDrop> = pool.magazine("values");
    let insert = |id| {
        let (own, log) = (values.clone(), dropped.clone());
        let value = OnDrop::new(move || {
            use_the_pool(&own);
            own.insert(99, OnDrop::nothing(), 0);
            log.push(id);
        });
        values.insert(id, value, 1)
    };
    for id in [0, 0, 1, 2] {
        insert(id);
    }
    let held = insert(3);
    values.clear();
    drop(held);
    assert_eq!(sorted(dropped.take()), [0, 0, 1, 2, 3]);
    assert_eq!(keys(&values), [99]);
    assert_at_rest(&pool);
}

#[test]
fn evicting_a_value_can_drop_the_last_handle_of_a_magazine() {
    let (pool, disk) = (Pool::unbounded(), Disk::default());
    let tables = pool.magazine::<u64, Pages>("tables");
    let table = tables.insert(1, tables.magazine_with("table", disk.options()), 1);
    fill_dirty(&table, 0..3, 1);
    drop(table);
    assert_eq!(pool.evict(Evict::Count(3)).count, 1);
    assert_eq!((disk.take_keys(), pool.heft()), (vec![0, 1, 2], 0));
    assert_at_rest(&pool);
}

#[test]
fn the_destructors_of_a_hook_and_of_its_errors_can_use_the_pool() {
    let (pool, dropped) = (Pool::unbounded(), Log::default());
    let (in_destructor, log) = (pool.clone(), dropped.clone());
    let busy_on_drop = move |name: &'static str| {
        let (pool, log) = (in_destructor.clone(), log.clone());
        OnDrop::new(move || {
            use_the_pool(&pool);
            log.push(name);
        })
    };
    let captured = busy_on_drop("hook");
    let fail = move |_: &u64, _: &u64| {
        let _keep = &captured;
        Err(io::Error::other(Owning {
            _owned: busy_on_drop("error"),
        }))
    };
    let pages = pool.magazine_with("pages", Options::new().write_back(fail));
    fill_dirty(&pages, [1], 1);
    pool.evict(Evict::Count(0));
    drop(pages);
    assert_eq!(sorted(dropped.take()), ["error", "error", "hook"]);
}

struct Owning {
    _owned: OnDrop,
}

impl Debug for Owning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an error with a destructor")
    }
}

impl fmt::Display for Owning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Debug::fmt(self, f)
    }
}

impl std::error::Error for Owning {}
