//! Whatever the application does to the pool, SQLite keeps the pages that it needs.

use magazine::{Evict, Pool};
use tempfile::tempdir;

use crate::process::in_own_process;
use crate::support::*;

pub const INTERFERENCES: [fn(&Pool); 3] = [
    |pool| pool.clear(),
    |pool| {
        pool.evict(Evict::Count(0));
    },
    |pool| {
        for victim in pool.any_victims(Evict::Count(0)) {
            victim.evict();
        }
    },
];

#[test]
fn an_in_memory_database_loses_nothing_and_stays_charged() {
    in_own_process(|| {
        let pool = installed(Pool::new(4 * PAGE));
        let db = create(&pool, "memory", ":memory:");
        for (round, interfere) in (0..).zip(INTERFERENCES) {
            add_rows(&db, round * 100..(round + 1) * 100).unwrap();
            interfere(&pool);
            assert_rows(&db, (round + 1) * 100);
            assert!(pool.heft() >= page_count(&db) * PAGE, "{}", pool.report());
        }
        drop(db);
        assert_all_freed(&pool);
    });
}

#[test]
fn an_open_transaction_loses_nothing() {
    in_own_process(|| {
        let (pool, folder) = (installed(Pool::new(40 * PAGE)), tempdir().unwrap());
        for journal in ["DELETE", "WAL"] {
            let db = create(&pool, journal, folder.path().join(journal));
            db.pragma_update(None, "journal_mode", journal).unwrap();
            let mut rows = 0;
            for interfere in INTERFERENCES {
                for (ending, kept) in [("COMMIT", 200), ("ROLLBACK", 0)] {
                    db.execute_batch("BEGIN").unwrap();
                    for first in [rows, rows + 100] {
                        add_rows(&db, first..first + 100).unwrap();
                        interfere(&pool);
                    }
                    assert_rows(&db, rows + 200);
                    db.execute_batch(ending).unwrap();
                    rows += kept;
                    assert_rows(&db, rows);
                }
            }
        }
        assert_all_freed(&pool);
    });
}

#[test]
fn a_scan_goes_on_after_its_pages_are_cleared() {
    in_own_process(|| {
        let (pool, folder) = (installed(Pool::unbounded()), tempdir().unwrap());
        let db = create(&pool, "db", folder.path().join("db"));
        add_rows(&db, 0..100).unwrap();
        let mut select = db
            .prepare("SELECT CAST(body AS INTEGER) FROM rows")
            .unwrap();
        let ids = select.query_map([], |row| {
            pool.clear();
            row.get::<_, u32>(0)
        });
        assert!(ids.unwrap().map(Result::unwrap).eq(0..100));
        drop(select);
        drop(db);
        assert_all_freed(&pool);
    });
}

#[test]
fn pages_that_are_out_as_victims_are_still_used_moved_and_dropped() {
    in_own_process(|| {
        let (pool, folder) = (installed(Pool::unbounded()), tempdir().unwrap());
        let db = create(&pool, "db", folder.path().join("db"));
        db.execute_batch("PRAGMA auto_vacuum = FULL; VACUUM")
            .unwrap();
        add_rows(&db, 200..400).unwrap();
        add_rows(&db, 0..200).unwrap();

        let victims: Vec<_> = pool.any_victims(Evict::Count(0)).collect();
        assert!(victims.len() >= 100);
        db.execute_batch("DELETE FROM rows WHERE id >= 200")
            .unwrap();
        add_rows(&db, 200..300).unwrap();
        assert_rows(&db, 300);
        for victim in victims {
            victim.evict();
        }
        assert_rows(&db, 300);

        let outliving: Vec<_> = pool.any_victims(Evict::Count(0)).collect();
        drop(db);
        drop(outliving);
        assert_all_freed(&pool);
    });
}

#[test]
fn a_database_outlives_the_closing_of_its_scope() {
    in_own_process(|| {
        let (pool, folder) = (installed(Pool::unbounded()), tempdir().unwrap());
        let tenant = pool.magazine::<(), ()>("tenant");
        let db = create(&tenant, "db", folder.path().join("db"));
        add_rows(&db, 0..100).unwrap();
        tenant.close().unwrap();
        add_rows(&db, 100..200).unwrap();
        assert_rows(&db, 200);

        let memory = create(&tenant, "memory", ":memory:");
        add_rows(&memory, 0..100).unwrap();
        assert_rows(&memory, 100);
        drop((db, memory));
        assert_all_freed(&pool);
    });
}
