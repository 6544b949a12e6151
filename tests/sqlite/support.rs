//! A table of known rows, and the checks that end each test.

use std::ops::Range;
use std::path::Path;

use magazine::sqlite::rusqlite::{self, Connection, types::FromSql};
use magazine::{Pool, Scope, ScopeReport, sqlite};

pub const PAGE: u64 = 4096;
pub const ROW_BYTES: u64 = 1000;

pub fn installed(pool: Pool) -> Pool {
    sqlite::install(&pool).unwrap();
    pool
}

/// Opens a database whose cache is called `name`, with an empty table of rows.
pub fn create(scope: &Scope, name: &str, path: impl AsRef<Path>) -> Connection {
    let db = sqlite::open(scope, name, path).unwrap();
    db.execute_batch(
        "PRAGMA synchronous = OFF;
         CREATE TABLE rows (id INTEGER PRIMARY KEY, body TEXT)",
    )
    .unwrap();
    db
}

/// Adds rows whose bodies follow from their ids, in one statement.
pub fn add_rows(db: &Connection, ids: Range<u32>) -> rusqlite::Result<usize> {
    db.execute(
        "WITH RECURSIVE ids (id) AS (SELECT ?1 UNION ALL SELECT id + 1 FROM ids WHERE id + 1 < ?2)
         INSERT INTO rows SELECT id, format('%0*d', ?3, id) FROM ids",
        (ids.start, ids.end, ROW_BYTES as u32),
    )
}

/// Reads every page, and checks that the rows are exactly those of `0..count`.
#[track_caller]
pub fn assert_rows(db: &Connection, count: u32) {
    let mut select = db.prepare("SELECT id, body FROM rows ORDER BY id").unwrap();
    let rows = select.query_map([], |row| <(u32, String)>::try_from(row));
    let mut next = 0;
    for row in rows.unwrap() {
        assert_eq!(
            row.unwrap(),
            (next, format!("{next:00$}", ROW_BYTES as usize))
        );
        next += 1;
    }
    assert_eq!(next, count);
    assert_eq!(value::<String>(db, "PRAGMA integrity_check"), "ok");
}

#[track_caller]
pub fn value<T: FromSql>(db: &Connection, sql: &str) -> T {
    db.query_row(sql, [], |row| row.get(0)).unwrap()
}

pub fn page_count(db: &Connection) -> u64 {
    value::<u32>(db, "PRAGMA page_count").into()
}

/// The one line of the report with this path.
#[track_caller]
pub fn line(pool: &Pool, path: &str) -> ScopeReport {
    let report = pool.report();
    let mut lines = report.scopes.iter().filter(|scope| scope.path == path);
    match (lines.next(), lines.next()) {
        (Some(line), None) => line.clone(),
        _ => panic!("expected one {path:?} in\n{report}"),
    }
}

/// For when every connection is closed.
#[track_caller]
pub fn assert_all_freed(pool: &Pool) {
    pool.validate();
    pool.assert_no_leaks();
    assert_eq!((pool.heft(), pool.len()), (0, 0), "{}", pool.report());
}
