//! The same SQL gives the same results under SQLite's own cache and under a pool.

use std::cell::RefCell;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use magazine::sqlite::rusqlite::Connection;
use magazine::{Policy, Pool};
use tempfile::tempdir;

use crate::interference::INTERFERENCES;
use crate::process::each_in_own_process;
use crate::support::{PAGE, add_rows, assert_all_freed, assert_rows, installed, value};
use crate::workload::Workload;

/// `None` is SQLite's own cache.
const CACHES: [Option<(Policy, u64)>; 5] = [
    None,
    Some((Policy::Lru, 4 * PAGE)),
    Some((Policy::Adaptive, 4 * PAGE)),
    Some((Policy::Adaptive, 50 * PAGE)),
    Some((Policy::Lru, u64::MAX)),
];

fn compare(run: impl Fn(&Path, Option<&Pool>) -> String) {
    let transcripts = each_in_own_process(&CACHES, |cache| {
        let folder = tempdir().unwrap();
        let Some((policy, budget)) = *cache else {
            return run(folder.path(), None);
        };
        let pool = installed(Pool::builder().policy(policy).max_heft(budget).build());
        let transcript = run(folder.path(), Some(&pool));
        assert!(pool.stats().inserts > 0, "SQLite did not use the pool");
        assert_all_freed(&pool);
        transcript
    });
    let expected = &transcripts[0];
    assert!(!expected.is_empty());
    for (cache, transcript) in CACHES.iter().zip(&transcripts).skip(1) {
        for (index, (ours, own)) in transcript.lines().zip(expected.lines()).enumerate() {
            assert_eq!(ours, own, "result {index} under {cache:?}");
        }
        assert_eq!(transcript.len(), expected.len(), "under {cache:?}");
    }
}

fn compare_on_disk(pragmas: &str, seed: u64) {
    compare(|folder, _| Workload::new(folder.join("db"), pragmas, seed).run(6, 16, || ()));
}

#[test]
fn rollback_journal() {
    compare_on_disk("PRAGMA journal_mode = DELETE", 1);
}

#[test]
fn write_ahead_log() {
    compare_on_disk("PRAGMA journal_mode = WAL", 2);
}

#[test]
fn full_auto_vacuum() {
    compare_on_disk(
        "PRAGMA auto_vacuum = FULL; PRAGMA temp.auto_vacuum = FULL",
        3,
    );
}

#[test]
fn incremental_vacuum_with_a_log_and_temporary_tables_in_memory() {
    compare_on_disk(
        "PRAGMA page_size = 1024; PRAGMA auto_vacuum = INCREMENTAL;
         PRAGMA journal_mode = WAL; PRAGMA temp_store = MEMORY",
        4,
    );
}

#[test]
fn in_memory_with_auto_vacuum() {
    compare(|_, _| Workload::new(":memory:", "PRAGMA auto_vacuum = FULL", 5).run(6, 16, || ()));
}

#[test]
fn threads_with_a_database_each_while_another_empties_the_pool() {
    compare(|folder, pool| {
        let paths = [folder.join("a"), folder.join("b"), ":memory:".into()];
        let pragmas = [
            "PRAGMA journal_mode = WAL",
            "PRAGMA auto_vacuum = FULL",
            "PRAGMA auto_vacuum = FULL",
        ];
        let done = AtomicBool::new(false);
        thread::scope(|threads| {
            threads.spawn(|| {
                while let Some(pool) = pool.filter(|_| !done.load(Relaxed)) {
                    for interfere in INTERFERENCES {
                        interfere(pool);
                        thread::sleep(Duration::from_micros(500));
                    }
                }
            });
            let workers = [0, 1, 2].map(|n| {
                let path = &paths[n];
                threads
                    .spawn(move || Workload::new(path, pragmas[n], 6 + n as u64).run(3, 12, || ()))
            });
            let transcripts = workers.map(|worker| worker.join());
            done.store(true, Relaxed);
            transcripts.map(Result::unwrap).concat()
        })
    });
}

#[test]
fn threads_that_read_while_another_writes_the_same_database() {
    const BATCH: u32 = 20;
    const ROWS: u32 = 20 * BATCH;
    compare(|folder, _| {
        let open = || Connection::open(folder.join("db")).unwrap();
        let count = |db: &Connection| value::<u32>(db, "SELECT count(*) FROM rows");
        let writer = open();
        writer
            .execute_batch(
                "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL;
                 CREATE TABLE rows (id INTEGER PRIMARY KEY, body TEXT)",
            )
            .unwrap();
        thread::scope(|threads| {
            for reader in [open(), open()] {
                threads.spawn(move || {
                    for _ in 0..10 {
                        let snapshot = reader.unchecked_transaction().unwrap();
                        let seen = count(&snapshot);
                        assert_eq!(seen % BATCH, 0, "part of a transaction is visible");
                        assert_rows(&snapshot, seen);
                    }
                });
            }
            for first in (0..ROWS).step_by(BATCH as usize) {
                add_rows(&writer, first..first + BATCH).unwrap();
            }
        });
        assert_rows(&writer, ROWS);
        count(&writer).to_string()
    });
}

/// Installs in the harness's own process, which is the one that valgrind watches.
#[test]
fn short_run_gives_the_same_results_on_disk_and_in_memory() {
    let (pool, folder) = (installed(Pool::new(20 * PAGE)), tempdir().unwrap());
    let pragmas = "PRAGMA auto_vacuum = FULL";
    let rng = RefCell::new(Rng::with_seed(9));
    let interfere = || {
        if let Some(interfere) = INTERFERENCES.get(rng.borrow_mut().usize(..20)) {
            interfere(&pool);
        }
    };
    let transcripts = [folder.path().join("db"), ":memory:".into()].map(|path| {
        let transcript = Workload::new(path, pragmas, 9).run(2, 8, interfere);
        // An in-memory database keeps its page size.
        let results = transcript
            .lines()
            .filter(|line| !line.contains("pragma_page_size"));
        results.map(str::to_owned).collect::<Vec<_>>()
    });
    assert_eq!(transcripts[0], transcripts[1]);
    assert!(pool.stats().evictions > 0);
    assert_all_freed(&pool);
}
