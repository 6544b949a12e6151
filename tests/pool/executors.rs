//! The async calls, on tokio and on an executor that has no runtime.

use crate::support::*;
use magazine::Pool;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// Runs the tasks side by side, and gives their outputs in order.
trait Executor {
    fn run_all<F>(tasks: impl Iterator<Item = F>) -> Vec<u64>
    where
        F: Future<Output = u64> + Send + 'static;
}

/// With one worker, a task that blocked its thread would hang the rest.
struct Tokio<const WORKERS: usize>;

impl<const WORKERS: usize> Executor for Tokio<WORKERS> {
    fn run_all<F>(tasks: impl Iterator<Item = F>) -> Vec<u64>
    where
        F: Future<Output = u64> + Send + 'static,
    {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(WORKERS).build().unwrap();
        let handles: Vec<_> = tasks.map(|task| runtime.spawn(task)).collect();
        let outputs = handles.into_iter().map(|handle| runtime.block_on(handle));
        outputs.map(Result::unwrap).collect()
    }
}

struct ThreadEach;

impl Executor for ThreadEach {
    fn run_all<F>(tasks: impl Iterator<Item = F>) -> Vec<u64>
    where
        F: Future<Output = u64> + Send + 'static,
    {
        let spawn = |task| std::thread::spawn(|| futures_executor::block_on(task));
        let threads: Vec<_> = tasks.map(spawn).collect();
        threads.into_iter().map(|it| it.join().unwrap()).collect()
    }
}

const TASKS: u64 = 16;

/// The loads end only when every task has asked, so all but one have to wait.
/// The first `failures` loads fail, and each of those callers gives 0.
fn load_together<E: Executor>(failures: u64) -> (Vec<u64>, magazine::Stats) {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    let (asked, loads) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicU64::new(0)));
    let outputs = E::run_all((0..TASKS).map(|_| {
        let (numbers, asked, loads) = (numbers.clone(), asked.clone(), loads.clone());
        async move {
            asked.fetch_add(1, SeqCst);
            let load = async {
                while asked.load(SeqCst) < TASKS {
                    yield_once().await;
                }
                let attempt = loads.fetch_add(1, SeqCst) + 1;
                (attempt > failures).then_some((attempt, 1)).ok_or(())
            };
            let entry = numbers.hold_or_load_async(1, load).await;
            yield_once().await;
            entry.map_or(0, |entry| *entry)
        }
    }));
    assert_at_rest(&numbers);
    (sorted(outputs), numbers.stats())
}

fn tasks_share_one_load<E: Executor>() {
    let (outputs, stats) = load_together::<E>(0);
    assert_eq!((outputs, stats.misses), (vec![1; TASKS as usize], 1));
}

fn only_its_own_caller_sees_a_failed_load<E: Executor>() {
    let (outputs, stats) = load_together::<E>(2);
    assert_eq!((&outputs[..2], stats.load_failures), (&[0, 0][..], 2));
    assert_eq!(outputs[2..], [3; TASKS as usize - 2]);
}

fn tasks_take_turns_with_room_that_dirty_pages_fill<E: Executor>() {
    let disk = Disk::default();
    let pages = Pool::new(100).magazine_with("pages", disk.options());
    let inside = Arc::new(AtomicU64::new(0));
    let most_inside = E::run_all((0..TASKS).map(|task| {
        let (pages, inside) = (pages.clone(), inside.clone());
        async move {
            let mut most = 0;
            for round in 0..20 {
                let _turn = pages.reserve_async(60).await.unwrap();
                most = most.max(inside.fetch_add(1, SeqCst) + 1);
                fill_dirty(&pages, [task * 20 + round], 30);
                yield_once().await;
                inside.fetch_sub(1, SeqCst);
            }
            most
        }
    }));
    assert_eq!(most_inside, [1; TASKS as usize]);
    pages.close().unwrap();
    assert_eq!(sorted(disk.take_keys()), Vec::from_iter(0..TASKS * 20));
}

macro_rules! on_each_executor {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            fn on_tokio_with_one_worker() {
                super::$test::<super::Tokio<1>>();
            }

            #[test]
            fn on_tokio_with_four_workers() {
                super::$test::<super::Tokio<4>>();
            }

            #[test]
            fn on_futures_executor() {
                super::$test::<super::ThreadEach>();
            }
        }
    )*};
}

on_each_executor!(
    tasks_share_one_load,
    only_its_own_caller_sees_a_failed_load,
    tasks_take_turns_with_room_that_dirty_pages_fill
);
