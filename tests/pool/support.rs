//! Fixtures that the topics share.

use magazine::{Cause, Evict, Magazine, ManualClock, Options, Pool, Scope};
use std::convert::Infallible;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

pub type Numbers = Magazine<u64, u64>;
pub type Pages = Magazine<u64, AtomicU64>;

/// A call whose result keeps any hold that it takes.
pub type MayHold = fn(&Numbers) -> Box<dyn Send>;

pub const SECOND: Duration = Duration::from_secs(1);

/// Only a test that has hung waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Inserts and releases each key, with itself as the value.
pub fn fill<V>(magazine: &Magazine<u64, V>, keys: impl IntoIterator<Item = u64>, heft: u64)
where
    V: From<u64> + Send + Sync + 'static,
{
    for key in keys {
        magazine.insert(key, key.into(), heft);
    }
}

pub fn fill_dirty<V>(magazine: &Magazine<u64, V>, keys: impl IntoIterator<Item = u64>, heft: u64)
where
    V: From<u64> + Send + Sync + 'static,
{
    for key in keys {
        magazine.insert(key, key.into(), heft).mark_dirty();
    }
}

pub fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort();
    items
}

pub fn keys<V: Send + Sync + 'static>(magazine: &Magazine<u64, V>) -> Vec<u64> {
    sorted(magazine.iter().map(|entry| *entry.key()))
}

pub fn eviction_order<V: Send + Sync + 'static>(magazine: &Magazine<u64, V>) -> Vec<u64> {
    let victims = magazine.victims(Evict::Count(0));
    victims.map(|victim| *victim.key()).collect()
}

pub fn dirty_count(scope: &Scope) -> usize {
    scope.report().scopes[0].dirty
}

/// A loader's answer, with a heft of 1.
pub fn loaded<V>(value: V) -> Result<(V, u64), Infallible> {
    Ok((value, 1))
}

pub fn pool_with_clock() -> (Pool, ManualClock) {
    let clock = ManualClock::new();
    (Pool::builder().clock(clock.clone()).build(), clock)
}

/// Checks that the bookkeeping is right and that nothing is held.
#[track_caller]
pub fn assert_at_rest(scope: &Scope) {
    scope.validate();
    scope.assert_no_leaks();
}

#[track_caller]
pub fn panic_message<T>(code: impl FnOnce() -> T) -> String {
    let Err(panic) = catch_unwind(AssertUnwindSafe(code)) else {
        panic!("the call did not panic");
    };
    match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => (*panic.downcast::<&str>().unwrap()).to_owned(),
    }
}

/// Makes it likely that other threads have blocked. Tests must pass either way.
pub fn let_others_block() {
    std::thread::sleep(Duration::from_millis(30));
}

/// A list that hooks and destructors append to.
#[derive(Clone)]
pub struct Log<T>(Arc<Mutex<Vec<T>>>);

impl<T> Default for Log<T> {
    fn default() -> Self {
        Log(Arc::default())
    }
}

impl<T> Log<T> {
    pub fn push(&self, item: T) {
        self.0.lock().unwrap().push(item);
    }

    pub fn take(&self) -> Vec<T> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

pub type Departures = Log<(u64, Cause)>;

impl Departures {
    pub fn options<V>(&self) -> Options<u64, V> {
        let log = self.clone();
        Options::new().on_remove(move |key, _, cause| log.push((*key, cause)))
    }
}

/// Where a write-back hook puts keys and values.
#[derive(Clone, Default)]
pub struct Disk {
    pub writes: Log<(u64, u64)>,
    broken: Arc<AtomicBool>,
}

impl Disk {
    pub fn set_broken(&self, broken: bool) {
        self.broken.store(broken, SeqCst);
    }

    pub fn options(&self) -> Options<u64, AtomicU64> {
        let disk = self.clone();
        Options::new().write_back(move |key, value: &AtomicU64| {
            if disk.broken.load(SeqCst) {
                return Err(io::Error::other(format!("bad sector {key}")));
            }
            disk.writes.push((*key, value.load(SeqCst)));
            Ok(())
        })
    }

    pub fn take_keys(&self) -> Vec<u64> {
        self.writes.take().into_iter().map(|(key, _)| key).collect()
    }
}

/// A value whose destructor runs a closure.
pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

impl OnDrop {
    pub fn new(action: impl FnOnce() + Send + Sync + 'static) -> OnDrop {
        OnDrop(Some(Box::new(action)))
    }

    pub fn nothing() -> OnDrop {
        OnDrop(None)
    }

    pub fn logging(log: &Log<u64>, id: u64) -> OnDrop {
        let log = log.clone();
        OnDrop::new(move || log.push(id))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        if let Some(action) = self.0.take() {
            action();
        }
    }
}

#[derive(Default)]
struct Signal(Mutex<bool>, Condvar);

impl Signal {
    fn raise(&self) {
        *self.0.lock().unwrap() = true;
        self.1.notify_all();
    }

    fn wait(&self) {
        let raised = self.0.lock().unwrap();
        let waited = self.1.wait_timeout_while(raised, PATIENCE, |up| !*up);
        assert!(*waited.unwrap().0, "the other thread never came");
    }
}

/// Stops a thread in the middle of a loader, hook or destructor. It opens once.
#[derive(Clone, Default)]
pub struct Gate {
    reached: Arc<Signal>,
    opened: Arc<Signal>,
}

impl Gate {
    pub fn pass(&self) {
        self.reached.raise();
        self.opened.wait();
    }

    pub fn await_arrival(&self) {
        self.reached.wait();
    }

    pub fn open(&self) {
        self.opened.raise();
    }
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A future that the test polls by hand.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + 'a>>,
    woken: Arc<Woken>,
}

impl<'a, T> Task<'a, T> {
    pub fn new(future: impl Future<Output = T> + 'a) -> Self {
        Task {
            future: Box::pin(future),
            woken: Arc::default(),
        }
    }

    /// Polls the future once, and checks that it has to wait.
    #[track_caller]
    pub fn waiting(future: impl Future<Output = T> + 'a) -> Self {
        let mut task = Task::new(future);
        assert!(task.poll().is_pending(), "the future did not wait");
        task
    }

    /// Each poll brings a new waker, so waking an older one does not count.
    pub fn poll(&mut self) -> Poll<T> {
        self.woken = Arc::default();
        let waker = Waker::from(Arc::clone(&self.woken));
        self.future.as_mut().poll(&mut Context::from_waker(&waker))
    }

    pub fn is_woken(&self) -> bool {
        self.woken.0.load(SeqCst)
    }

    /// Checks that the future was woken, and that one more poll ends it.
    #[track_caller]
    pub fn finish(mut self) -> T {
        assert!(self.is_woken(), "the future was not woken");
        match self.poll() {
            Poll::Ready(output) => output,
            Poll::Pending => panic!("the future still waits"),
        }
    }

    /// Drops the future, and checks that its waker was let go.
    #[track_caller]
    pub fn cancel(self) {
        drop(self.future);
        assert_eq!(Arc::strong_count(&self.woken), 1, "a waker was kept");
    }
}

/// Pending once, on any executor.
pub async fn yield_once() {
    let mut yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
