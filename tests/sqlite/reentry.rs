//! Hooks that use SQLite while SQLite is making room.

use std::cell::OnceCell;
use std::io;

use magazine::sqlite::rusqlite::Connection;
use magazine::{Options, Pool};
use tempfile::tempdir;

use crate::process::{in_own_process, last_words};
use crate::support::*;

thread_local! {
    static STORE: OnceCell<Connection> = const { OnceCell::new() };
}

fn with_store<T>(work: impl FnOnce(&Connection) -> T) -> T {
    STORE.with(|store| work(store.get().unwrap()))
}

/// Runs `crowd_out` on a pool with ten dirty entries, which are saved as rows of the store.
fn with_unsaved_rows(crowd_out: impl FnOnce(&Pool)) {
    let (pool, folder) = (installed(Pool::new(32 * PAGE)), tempdir().unwrap());
    let db = create(&pool, "store", folder.path().join("store"));
    STORE.with(|store| store.set(db)).unwrap();
    let options = Options::new().write_back(|&id: &u32, _: &()| {
        with_store(|db| add_rows(db, id..id + 1)).map_err(io::Error::other)?;
        Ok(())
    });
    let unsaved = pool.magazine_with("unsaved", options);
    for id in 0..10 {
        unsaved.insert(id, (), PAGE).mark_dirty();
    }
    crowd_out(&pool);
}

#[test]
fn a_hook_can_save_to_another_database() {
    in_own_process(|| {
        with_unsaved_rows(|pool| {
            let db = create(pool, "db", ":memory:");
            add_rows(&db, 0..300).unwrap();
            assert_eq!(pool.stats().write_backs, 10);
            assert_rows(&db, 300);
            with_store(|store| assert_rows(store, 10));
            pool.validate();
        });
    });
}

#[test]
fn a_hook_that_uses_the_running_connection_stops_the_process() {
    let message = last_words(|| {
        with_unsaved_rows(|_| drop(with_store(|store| add_rows(store, 100..400))));
    });
    assert!(message.contains("used the SQLite connection"), "{message}");
}
