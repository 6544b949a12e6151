//! The pool as SQLite's page cache, beside SQLite's own with the same memory.
//!
//! A process has one page cache for good, so each measurement is a child process.

mod support;

use magazine::sqlite::rusqlite::{Connection, Result, ffi};
use magazine::{Policy, Pool, sqlite};
use std::path::{Path, PathBuf};
use std::process::Command;
use support::workload::on_threads;

const ROUNDS: usize = 21;
const ROWS: i64 = 40_000;
const MIB: u64 = 1 << 20;
const CACHES: [&str; 4] = ["own", "own, soft limit", "Lru", "Adaptive"];

/// A workload gives operations a second, or page misses.
struct Workload {
    title: &'static str,
    databases: usize,
    memory: u64,
    is_timed: bool,
    run: fn(&mut [Connection]) -> f64,
}

const fn timed(
    title: &'static str,
    databases: usize,
    run: fn(&mut [Connection]) -> f64,
) -> Workload {
    Workload {
        title,
        databases,
        memory: 256 * MIB,
        is_timed: true,
        run,
    }
}

const WORKLOADS: [Workload; 7] = [
    timed("Point reads", 1, |dbs| rate(dbs, 50_000, true, point_read)),
    timed("Point reads, a transaction each", 1, |dbs| {
        rate(dbs, 5000, false, point_read)
    }),
    timed("R*Tree queries", 1, |dbs| rate(dbs, 5000, true, box_query)),
    timed("Inserts", 1, |dbs| rate(dbs, 20_000, true, insert)),
    timed("Point reads, two threads", 2, |dbs| {
        rate(dbs, 50_000, true, point_read)
    }),
    Workload {
        title: "32 databases, one with 90% of the reads",
        databases: 32,
        memory: 16 * MIB,
        is_timed: false,
        run: one_busy_database,
    },
    Workload {
        title: "Point reads and table scans",
        databases: 1,
        memory: 2 * MIB,
        is_timed: false,
        run: reads_and_scans,
    },
];

fn read_row(db: &Connection, id: i64) -> Result<()> {
    let mut query = db.prepare_cached("SELECT length(body) FROM rows WHERE id = ?")?;
    query.query_row([id], |row| row.get::<_, i64>(0)).map(drop)
}

fn point_read(db: &Connection, random: &mut fastrand::Rng) -> Result<()> {
    read_row(db, random.i64(0..ROWS))
}

fn box_query(db: &Connection, random: &mut fastrand::Rng) -> Result<()> {
    let sql = "SELECT count(*) FROM boxes WHERE x0 >= ?1 AND x1 <= ?1 + 20 AND y0 >= ?2 AND y1 <= ?2 + 20";
    let corner = [random.i64(0..1000), random.i64(0..1000)];
    db.prepare_cached(sql)?
        .query_row(corner, |row| row.get::<_, i64>(0))
        .map(drop)
}

fn insert(db: &Connection, random: &mut fastrand::Rng) -> Result<()> {
    let mut insert = db.prepare_cached("INSERT INTO rows VALUES (?, zeroblob(150))")?;
    insert.execute([random.i64(ROWS..)]).map(drop)
}

/// Runs the operations twice on a thread for each database, and times the second run.
fn rate(
    dbs: &mut [Connection],
    count: usize,
    in_transaction: bool,
    operation: fn(&Connection, &mut fastrand::Rng) -> Result<()>,
) -> f64 {
    let mut run = |seed| {
        on_threads(dbs, |db| {
            let mut random = fastrand::Rng::with_seed(seed);
            // Rolled back when dropped, so that every run has the same file.
            let _transaction =
                in_transaction.then(|| db.unchecked_transaction().expect("it begins"));
            (0..count)
                .try_for_each(|_| operation(db, &mut random))
                .expect("the SQL runs");
        })
    };
    run(0);
    let time = run(1);
    (count * dbs.len()) as f64 / time.as_secs_f64()
}

fn page_misses(db: &Connection) -> f64 {
    let (mut misses, mut highest) = (0, 0);
    // SAFETY: the connection is open, and both pointers are to integers.
    unsafe {
        ffi::sqlite3_db_status(
            db.handle(),
            ffi::SQLITE_DBSTATUS_CACHE_MISS,
            &mut misses,
            &mut highest,
            0,
        )
    };
    misses.into()
}

fn one_busy_database(dbs: &mut [Connection]) -> f64 {
    let mut random = fastrand::Rng::with_seed(0);
    for _ in 0..200_000 {
        let db = if random.f64() < 0.9 {
            0
        } else {
            random.usize(1..dbs.len())
        };
        point_read(&dbs[db], &mut random).expect("the SQL runs");
    }
    dbs.iter().map(page_misses).sum()
}

/// The rows that are read fill about half of the cache.
fn reads_and_scans(dbs: &mut [Connection]) -> f64 {
    let mut random = fastrand::Rng::with_seed(0);
    for _ in 0..50 {
        (0..2000)
            .try_for_each(|_| read_row(&dbs[0], random.i64(0..ROWS / 6)))
            .expect("the SQL runs");
        dbs[0]
            .execute_batch("SELECT sum(length(body)) FROM rows")
            .expect("the SQL runs");
    }
    page_misses(&dbs[0])
}

fn database(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("{number}.db"))
}

fn make_databases(folder: &Path) -> Result<()> {
    Connection::open(database(folder, 0))?.execute_batch(&format!(
        "CREATE TABLE rows (id INTEGER PRIMARY KEY, body BLOB);
         CREATE VIRTUAL TABLE boxes USING rtree(id, x0, x1, y0, y1);
         WITH RECURSIVE ids(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM ids WHERE id + 1 < {ROWS})
         INSERT INTO rows SELECT id, zeroblob(150) FROM ids;
         INSERT INTO boxes SELECT id, id * 7919 % 997, id * 7919 % 997 + 1,
             id * 104729 % 1009, id * 104729 % 1009 + 1 FROM rows;"
    ))?;
    for number in 1..32 {
        std::fs::copy(database(folder, 0), database(folder, number)).expect("the file is copied");
    }
    Ok(())
}

fn measure(workload: &Workload, cache: &str, folder: &Path) -> Result<f64> {
    let settings = match cache {
        "own" => format!(
            "PRAGMA cache_size = -{}",
            workload.memory / 1024 / workload.databases as u64
        ),
        "own, soft limit" => format!(
            "PRAGMA cache_size = -1000000; PRAGMA soft_heap_limit = {}",
            workload.memory
        ),
        _ => {
            let policy = if cache == "Lru" {
                Policy::Lru
            } else {
                Policy::Adaptive
            };
            let pool = Pool::builder()
                .max_heft(workload.memory)
                .policy(policy)
                .build();
            sqlite::install(&pool).expect("SQLite has not started");
            String::new()
        }
    };
    let open = |number| {
        let db = Connection::open(database(folder, number))?;
        db.execute_batch(&settings).map(|()| db)
    };
    let mut dbs = (0..workload.databases)
        .map(open)
        .collect::<Result<Vec<_>>>()?;
    Ok((workload.run)(&mut dbs))
}

fn in_child(workload: usize, cache: &str, folder: &Path) -> f64 {
    let mut child = Command::new(std::env::current_exe().expect("the benchmark has a path"));
    let output = child
        .args(["child", &workload.to_string(), cache])
        .arg(folder)
        .output()
        .expect("it starts");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout)
        .trim()
        .parse()
        .expect("it prints a number")
}

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    if let [role, workload, cache, folder] = &args[..]
        && role == "child"
    {
        let workload = &WORKLOADS[workload.parse::<usize>().expect("a workload's number")];
        println!("{}", measure(workload, cache, Path::new(folder))?);
        return Ok(());
    }

    let folder = tempfile::tempdir().expect("a temporary folder");
    make_databases(folder.path())?;
    println!(
        "| Workload | {} |\n|---|---|---|---|---|",
        CACHES.join(" | ")
    );
    for (number, workload) in WORKLOADS.iter().enumerate() {
        let rounds = if workload.is_timed { ROUNDS } else { 1 };
        let rounds: Vec<[f64; 4]> = (0..rounds)
            .map(|_| CACHES.map(|cache| in_child(number, cache, folder.path())))
            .collect();
        let median = |of: &dyn Fn(&[f64; 4]) -> f64| {
            let mut values: Vec<f64> = rounds.iter().map(of).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        };
        let cell = |cache: usize| {
            let (value, ratio) = (
                median(&|round| round[cache]),
                median(&|round| round[cache] / round[0]),
            );
            match workload.is_timed {
                true => format!("{:.0}k/s ({ratio:.2})", value / 1000.0),
                false => format!("{value} misses ({ratio:.2})"),
            }
        };
        println!(
            "| {} | {} |",
            workload.title,
            [0, 1, 2, 3].map(cell).join(" | ")
        );
    }
    Ok(())
}
