//! Seeded SQL that reaches every method of a page cache, and a transcript of its results.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use fastrand::Rng;
use magazine::sqlite::rusqlite::{Connection, MAIN_DB, Params, types::ValueRef};

use crate::support::value;

const SCHEMA: &str = "
    CREATE TABLE items (id INTEGER PRIMARY KEY, tag INTEGER, body BLOB);
    CREATE INDEX by_tag ON items (tag, id);
    CREATE VIRTUAL TABLE boxes USING rtree (id, x0, x1, y0, y1);
    CREATE TEMP TABLE notes (id INTEGER PRIMARY KEY, body BLOB);";

const IDS: u32 = 600;
const PAGE_SIZES: [u32; 4] = [512, 65536, 1024, 4096];

pub struct Workload {
    db: Connection,
    rng: Rng,
    transcript: String,
}

impl Workload {
    pub fn new(path: impl AsRef<Path>, pragmas: &str, seed: u64) -> Workload {
        let db = Connection::open(path).unwrap();
        db.execute_batch("PRAGMA synchronous = OFF").unwrap();
        db.execute_batch(pragmas).unwrap();
        db.execute_batch(SCHEMA).unwrap();
        Workload {
            db,
            rng: Rng::with_seed(seed),
            transcript: String::new(),
        }
    }

    /// Runs rounds of `steps` changes, and calls `between` after each change.
    pub fn run(mut self, rounds: usize, steps: usize, between: impl Fn()) -> String {
        for round in 0..rounds {
            self.batch("BEGIN");
            self.changes(steps, &between);
            self.batch("SAVEPOINT outer_point");
            self.changes(steps / 2, &between);
            self.batch("SAVEPOINT inner_point");
            self.changes(steps / 2, &between);
            self.batch(
                [
                    "ROLLBACK TO inner_point",
                    "ROLLBACK TO outer_point",
                    "RELEASE outer_point",
                ][round % 3],
            );
            self.changes(steps / 2, &between);
            self.batch("COMMIT; BEGIN");
            self.changes(steps, &between);
            self.batch("ROLLBACK");
            self.reorganise(round);
            self.record_contents();
        }
        assert_eq!(value::<String>(&self.db, "PRAGMA integrity_check"), "ok");
        assert_eq!(
            value::<String>(&self.db, "SELECT rtreecheck('boxes')"),
            "ok"
        );
        assert!(value::<u32>(&self.db, "SELECT count(*) FROM items") > 0);
        self.transcript
    }

    fn changes(&mut self, count: usize, between: &impl Fn()) {
        for _ in 0..count {
            let id = self.rng.u32(..IDS);
            match self.rng.u8(..12) {
                0..=4 => self.insert(id),
                5 => self.delete(id),
                6 => self.record("UPDATE items SET tag = tag * 7 % 101 WHERE id > ?1 AND id < ?1 + 90 RETURNING tag", [id]),
                7 => self.record("REPLACE INTO notes SELECT id, body FROM items WHERE id > ?1 ORDER BY id LIMIT 9", [id]),
                8 => self.patch_blob(),
                9 => self.record("SELECT id FROM boxes WHERE x1 > ?1 AND y0 < ?1 ORDER BY id", [id]),
                10 => self.record("SELECT DISTINCT body FROM items WHERE tag < ?1 % 30 ORDER BY 1", [id]),
                _ => self.fail_midway(id),
            }
            between();
        }
    }

    fn insert(&mut self, first: u32) {
        for id in first..first + 5 {
            // Some bodies need a chain of overflow pages.
            let longest = if self.rng.u8(..10) == 0 { 20_000 } else { 600 };
            let length = self.rng.usize(16..longest);
            let (tag, body) = (self.rng.u8(..101), self.bytes(length));
            self.record("REPLACE INTO items VALUES (?1, ?2, ?3)", (id, tag, body));
            let corner = (id, self.rng.u32(..IDS), self.rng.u32(..IDS));
            self.record(
                "REPLACE INTO boxes VALUES (?1, ?2, ?2 + 9, ?3, ?3 + 9)",
                corner,
            );
        }
    }

    fn delete(&mut self, first: u32) {
        self.record(
            "DELETE FROM items WHERE id BETWEEN ?1 AND ?1 + 30 RETURNING id",
            [first],
        );
        self.record("DELETE FROM boxes WHERE id BETWEEN ?1 AND ?1 + 30", [first]);
    }

    fn patch_blob(&mut self) {
        let longest =
            "SELECT max(id) FROM items WHERE length(body) = (SELECT max(length(body)) FROM items)";
        let Some(id) = value(&self.db, longest) else {
            return;
        };
        let patch = self.bytes(16);
        let mut blob = self
            .db
            .blob_open(MAIN_DB, c"items", c"body", id, false)
            .unwrap();
        let offset = self.rng.usize(..=blob.len() - patch.len());
        blob.write_at(&patch, offset).unwrap();
        let mut whole = vec![0; blob.len()];
        blob.read_at_exact(&mut whole, 0).unwrap();
        assert_eq!(whole[offset..][..patch.len()], patch);
    }

    /// The last row breaks a constraint, so the statement alone is rolled back.
    fn fail_midway(&mut self, id: u32) {
        let outcome = self.db.execute(
            "INSERT INTO items VALUES (-1, 0, zeroblob(30000)), (-2, ?1, x''), (-1, 0, x'')",
            [id],
        );
        assert!(outcome.unwrap_err().to_string().contains("UNIQUE"));
    }

    fn reorganise(&mut self, round: usize) {
        // With auto-vacuum, both a new root page and a dropped one move other pages.
        self.batch("CREATE TABLE copy AS SELECT * FROM items; CREATE INDEX by_size ON copy (length(body)); DROP TABLE copy");
        self.record("PRAGMA incremental_vacuum", []);
        self.record("PRAGMA wal_checkpoint(TRUNCATE)", []);
        if round.is_multiple_of(2) {
            self.batch("PRAGMA shrink_memory");
        } else {
            let size = PAGE_SIZES[round / 2 % PAGE_SIZES.len()];
            self.batch(&format!("PRAGMA page_size = {size}; VACUUM"));
        }
    }

    fn record_contents(&mut self) {
        for sql in [
            "SELECT * FROM items ORDER BY id",
            "SELECT * FROM boxes ORDER BY id",
            "SELECT * FROM notes ORDER BY id",
            "SELECT * FROM pragma_page_size, pragma_page_count, pragma_freelist_count",
        ] {
            self.record(sql, []);
        }
    }

    fn bytes(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.rng.fill(&mut bytes);
        bytes
    }

    fn batch(&self, sql: &str) {
        self.db.execute_batch(sql).expect(sql);
    }

    fn record(&mut self, sql: &str, params: impl Params) {
        let mut statement = self.db.prepare_cached(sql).expect(sql);
        let columns = statement.column_count();
        let mut rows = statement.query(params).expect(sql);
        let (mut count, mut digest) = (0, DefaultHasher::new());
        while let Some(row) = rows.next().expect(sql) {
            count += 1;
            for column in 0..columns {
                match row.get_ref_unwrap(column) {
                    ValueRef::Blob(bytes) => bytes.hash(&mut digest),
                    other => format!("{other:?}").hash(&mut digest),
                }
            }
        }
        writeln!(
            self.transcript,
            "{sql}: {count} rows, {:x}",
            digest.finish()
        )
        .unwrap();
    }
}
