//! What the models share.

use loom::sync::{Condvar, Mutex};
use magazine::{Key, Magazine, Options, Pool};
use std::cell::Cell;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

/// `LOOM_MAX_PREEMPTIONS` overrides it, for a deeper search.
const PREEMPTIONS: usize = 3;

thread_local! {
    /// Loom runs all of a model's threads on one real thread, so they share this.
    static SPAWNED_GOES_FIRST: Cell<bool> = const { Cell::new(false) };
}

/// Runs `model` on a new pool in each interleaving, and then checks the pool.
///
/// Loom may not try a write before another thread's read if the writer read that
/// word first, as every hit does. Searching from both starting orders finds more of those.
pub fn check(max_heft: u64, model: fn(&Pool)) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(PREEMPTIONS);
    builder.max_branches = 20_000;
    for spawned_goes_first in [false, true] {
        SPAWNED_GOES_FIRST.set(spawned_goes_first);
        builder.check(move || {
            let pool = Pool::builder()
                .max_heft(max_heft)
                .track_holds(false)
                .build();
            model(&pool);
            pool.validate();
            assert_eq!(pool.heft(), 0, "heft outlived every handle and hold");
        });
    }
}

pub fn untimed<K: Key, V: Send + Sync + 'static>(pool: &Pool) -> Magazine<K, V> {
    pool.magazine_with("pages", Options::new().untimed())
}

/// Runs `work` on another thread, with its own clone of `shared`.
pub fn spawn<S: Clone + 'static, T: 'static>(
    shared: &S,
    work: impl FnOnce(&S) -> T + 'static,
) -> Thread<T> {
    let shared = shared.clone();
    let thread = loom::thread::spawn(move || work(&shared));
    if SPAWNED_GOES_FIRST.get() {
        loom::thread::yield_now();
    }
    Thread(thread)
}

pub struct Thread<T>(loom::thread::JoinHandle<T>);

impl<T> Thread<T> {
    pub fn join(self) -> T {
        self.0.join().unwrap()
    }
}

/// A number that loom does not see, so it adds no ordering between threads.
#[derive(Clone, Default)]
pub struct Counter(Arc<AtomicUsize>);

impl Counter {
    pub fn add_one(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    pub fn get(&self) -> usize {
        self.0.load(Relaxed)
    }
}

/// A value that counts its drops.
pub struct Dropped(pub Counter);

impl Drop for Dropped {
    fn drop(&mut self) {
        self.0.add_one();
    }
}

#[derive(Default)]
struct Alarm {
    rung: Mutex<bool>,
    rings: Condvar,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        *self.rung.lock().unwrap() = true;
        self.rings.notify_one();
    }
}

/// Polls again only after a wake-up, so a lost one is a deadlock.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    let alarm = Arc::new(Alarm::default());
    let waker = Waker::from(Arc::clone(&alarm));
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        let mut rung = alarm.rung.lock().unwrap();
        while !std::mem::take(&mut *rung) {
            rung = alarm.rings.wait(rung).unwrap();
        }
    }
}

/// Starts a future that cannot finish yet. Dropping the result cancels it.
pub fn start<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    let mut context = Context::from_waker(Waker::noop());
    assert!(future.as_mut().poll(&mut context).is_pending());
    future
}
