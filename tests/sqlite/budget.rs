//! The pool's limit binds SQLite, and the application's magazines share it.

use magazine::{Policy, Pool};
use tempfile::tempdir;

use crate::process::{each_in_own_process, in_own_process};
use crate::support::*;

const BUDGET: u64 = 64 * PAGE;
const ROWS: u32 = (10 * BUDGET / ROW_BYTES) as u32;

#[test]
fn a_transaction_of_ten_budgets_spills_and_commits_within_one() {
    let cases = [Policy::Lru, Policy::Adaptive].map(|policy| [(policy, "DELETE"), (policy, "WAL")]);
    each_in_own_process(cases.as_flattened(), |&(policy, journal)| {
        let pool = installed(Pool::builder().policy(policy).max_heft(BUDGET).build());
        let folder = tempdir().unwrap();
        let db = create(&pool, "db", folder.path().join("db"));
        db.pragma_update(None, "journal_mode", journal).unwrap();

        let mut peak = 0;
        db.execute_batch("BEGIN").unwrap();
        for id in 0..ROWS {
            add_rows(&db, id..id + 1).unwrap();
            peak = peak.max(pool.heft());
        }
        db.execute_batch("COMMIT").unwrap();
        assert!((BUDGET / 2..=BUDGET).contains(&peak), "a peak of {peak}");
        assert!(page_count(&db) * PAGE >= 10 * BUDGET);

        pool.clear();
        assert_rows(&db, ROWS);
        assert!(pool.heft() <= BUDGET);
        drop(db);
        assert_all_freed(&pool);
        String::new()
    });
}

#[test]
fn a_budget_of_nothing_still_works() {
    in_own_process(|| {
        let (pool, folder) = (installed(Pool::new(0)), tempdir().unwrap());
        let db = create(&pool, "db", folder.path().join("db"));
        add_rows(&db, 0..200).unwrap();
        assert_rows(&db, 200);
        assert_eq!(pool.heft(), 0);
        drop(db);
        assert_all_freed(&pool);
    });
}

#[test]
fn pages_and_the_applications_entries_evict_each_other() {
    in_own_process(|| {
        let (pool, folder) = (installed(Pool::new(BUDGET)), tempdir().unwrap());
        let images = pool.magazine::<u64, ()>("images");
        images.insert(0, (), BUDGET / 2);
        let db = create(&pool, "db", folder.path().join("db"));
        add_rows(&db, 0..500).unwrap();
        assert!(images.is_empty());

        images.insert(1, (), BUDGET);
        assert_eq!(line(&pool, "db").count, 0);
        assert_rows(&db, 500);
        drop((db, images));
        assert_all_freed(&pool);
    });
}

#[test]
fn shrinking_frees_only_that_connections_pages() {
    in_own_process(|| {
        let (pool, folder) = (installed(Pool::unbounded()), tempdir().unwrap());
        let databases = ["a", "b"].map(|name| create(&pool, name, folder.path().join(name)));
        for db in &databases {
            add_rows(db, 0..100).unwrap();
        }
        databases[0].execute_batch("PRAGMA shrink_memory").unwrap();
        assert_eq!(line(&pool, "a").heft, 0);
        assert_eq!(line(&pool, "b").count as u64, page_count(&databases[1]));
        assert_rows(&databases[0], 100);
        drop(databases);
        assert_all_freed(&pool);
    });
}
