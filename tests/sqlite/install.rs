//! Installing works once, and only before SQLite starts.

use std::sync::Barrier;
use std::thread;

use magazine::Pool;
use magazine::sqlite::{self, InstallError, rusqlite::Connection};

use crate::process::in_own_process;
use crate::support::*;

#[test]
fn installing_twice_keeps_the_first_pool() {
    in_own_process(|| {
        let (first, second) = (installed(Pool::unbounded()), Pool::unbounded());
        assert!(matches!(
            sqlite::install(&second),
            Err(InstallError::AlreadyInstalled)
        ));
        let db = Connection::open_in_memory().unwrap();
        db.execute_batch("CREATE TABLE t (x)").unwrap();
        assert!(matches!(
            sqlite::install(&second),
            Err(InstallError::AlreadyInstalled)
        ));
        assert_eq!((first.len() as u64, second.len()), (page_count(&db), 0));
    });
}

#[test]
fn installing_late_leaves_sqlite_its_own_cache() {
    in_own_process(|| {
        let (db, pool) = (Connection::open_in_memory().unwrap(), Pool::unbounded());
        for _ in 0..2 {
            assert!(matches!(sqlite::install(&pool), Err(InstallError::TooLate)));
        }
        db.execute_batch("CREATE TABLE t (x)").unwrap();
        assert!(sqlite::open(&pool, "db", ":memory:").is_err());
        assert_eq!(pool.stats().inserts, 0);
    });
}

#[test]
fn opening_too_early_is_an_error_that_leaves_time_to_install() {
    in_own_process(|| {
        let pool = Pool::unbounded();
        let error = sqlite::open(&pool, "db", ":memory:").unwrap_err();
        assert!(error.to_string().contains("install"), "{error}");
        sqlite::install(&pool).unwrap();
        assert_rows(&create(&pool, "db", ":memory:"), 0);
    });
}

#[test]
fn one_of_several_threads_installs_and_all_can_open() {
    in_own_process(|| {
        let (pool, start) = (Pool::unbounded(), Barrier::new(4));
        let race = || {
            start.wait();
            let outcome = sqlite::install(&pool);
            assert!(matches!(
                outcome,
                Ok(()) | Err(InstallError::AlreadyInstalled)
            ));
            assert_rows(&create(&pool, "db", ":memory:"), 0);
            outcome.is_ok()
        };
        let won = thread::scope(|threads| {
            [(); 4]
                .map(|()| threads.spawn(race))
                .map(|racer| racer.join().unwrap())
        });
        assert_eq!(won.iter().filter(|&&won| won).count(), 1);
        assert_all_freed(&pool);
    });
}
