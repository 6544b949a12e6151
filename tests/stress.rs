//! Threads add to counters that live in a small pool and on a pretend disk, while
//! hooks and loaders fail and panic. No addition may be lost.
//!
//! `MAGAZINE_SOAK_SECONDS=600` runs it for longer, and also checks that memory
//! stays flat.
#![cfg(not(loom))]

#[path = "stress/allocator.rs"]
mod allocator;
#[path = "stress/faults.rs"]
mod faults;
#[path = "stress/scratch.rs"]
mod scratch;
#[path = "stress/table.rs"]
mod table;

use faults::Faults;
use magazine::{Evict, Options, Policy, Pool};
use scratch::Scratch;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};
use table::Table;

#[global_allocator]
static ALLOCATOR: allocator::Counting = allocator::Counting::new();

const THREADS: usize = 4;
const BUDGET: u64 = 400;
const ROUND: Duration = Duration::from_millis(250);
const USUAL_SECONDS: u32 = 3;
/// Room for the pool's tables and queues, whose sizes vary with the contents.
const MEMORY_SLACK: usize = 128 << 10;

struct Database {
    pool: Pool,
    faults: Arc<Faults>,
    tables: [Table; 3],
    scratch: Scratch,
}

impl Database {
    fn new(policy: Policy) -> Database {
        // Tracking takes a lock on each hit, which would hide races.
        let pool = Pool::builder()
            .max_heft(BUDGET)
            .policy(policy)
            .track_holds(false)
            .build();
        let faults = Arc::new(Faults::new());
        let floored = Table::with_hook(&pool, Options::new().min_heft(60), &faults);
        let expiring = Options::new()
            .max_count(12)
            .max_idle(Duration::from_millis(2));
        let nested = Table::with_hook(&floored.scope(), expiring, &faults);
        let hookless = Table::without_hook(&pool, &faults);
        Database {
            scratch: Scratch::new(&pool, &faults),
            tables: [floored, nested, hookless],
            pool,
            faults,
        }
    }

    fn work(&self) {
        let table = &self.tables[fastrand::usize(..self.tables.len())];
        match fastrand::u8(..100) {
            0..45 => table.add_one(),
            45..60 => table.read(),
            60..64 => table.save_and_evict(),
            64..66 => table.checkpoint(),
            66 => table.reopen_if_clean(),
            67 => table.evict_some(),
            68..72 => self.press(),
            72..76 => self.reserve(),
            _ => self.scratch.churn(),
        }
    }

    fn press(&self) {
        match fastrand::u8(..7) {
            0 => drop(self.pool.evict(Evict::Heft(BUDGET / 2))),
            1 => drop(self.pool.evict(Evict::Idle(Duration::from_millis(1)))),
            2 => self.pool.set_max_heft(fastrand::u64(BUDGET / 2..=BUDGET)),
            3 => drop(self.pool.flush()),
            4 => drop((self.pool.report(), self.pool.leaks())),
            _ => {
                for victim in self.pool.any_victims(Evict::Count(20)) {
                    victim.evict();
                }
            }
        }
    }

    fn reserve(&self) {
        let heft = fastrand::u64(1..80);
        let reserved = match fastrand::bool() {
            true => self.pool.reserve(heft),
            false => self.pool.reserve_timeout(heft, Duration::from_micros(200)),
        };
        if let Ok(mut reservation) = reserved {
            let grew = reservation.resize(2 * heft).is_ok();
            assert_eq!(reservation.heft(), if grew { 2 * heft } else { heft });
        }
    }

    /// Runs new threads for a while, and checks the pool once they have stopped.
    fn run_round(&self) {
        let end = Instant::now() + ROUND;
        thread::scope(|scope| {
            for _ in 0..THREADS {
                scope.spawn(|| {
                    while Instant::now() < end {
                        faults::survive(|| self.work());
                    }
                });
            }
        });
        self.pool.validate();
        self.pool.assert_no_leaks();
    }
}

#[test]
fn no_update_is_lost() {
    // One after the other, as the allocator counts the whole process.
    run(Policy::Lru);
    run(Policy::Adaptive);
}

fn run(policy: Policy) {
    let soak_seconds = std::env::var("MAGAZINE_SOAK_SECONDS")
        .ok()
        .map(|text| text.parse::<u32>().expect("a whole number of seconds"));
    let rounds = soak_seconds.unwrap_or(USUAL_SECONDS).max(1) * 4;
    let database = Database::new(policy);
    let mut warm_bytes = 0;
    for round in 0..rounds {
        database.run_round();
        let bytes = ALLOCATOR.bytes();
        if round < 8 {
            warm_bytes = warm_bytes.max(bytes);
        } else if soak_seconds.is_some() {
            assert!(
                bytes <= warm_bytes + MEMORY_SLACK,
                "memory grew from {warm_bytes} to {bytes} bytes by round {round}"
            );
        }
    }

    let Database {
        pool,
        faults,
        tables,
        scratch,
    } = database;
    let stats = pool.stats();
    let hardships = [
        stats.evictions,
        stats.write_backs,
        stats.write_back_failures,
        stats.load_failures,
    ];
    assert!(!hardships.contains(&0), "the run was too easy: {stats:?}");

    faults.stop();
    scratch.close();
    for table in tables.into_iter().rev() {
        table.close_and_check_disk();
    }
    pool.validate();
    pool.assert_no_leaks();
    assert_eq!((pool.heft(), pool.len()), (0, 0));
    assert_eq!(
        faults.live_values(),
        0,
        "values were leaked or dropped twice"
    );
}
