//! What the pool does to the test's values, hooks and wakers.

use crate::model::Id;
use magazine::Cause;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Saved(Id),
    SaveFailed(Id),
    Left(Id, Cause),
    /// In a magazine with no listener, this is the only sign of an eviction.
    Dropped(Id),
}

#[derive(Clone, Default)]
pub struct Journal(Arc<Mutex<Vec<Event>>>);

impl Journal {
    pub fn record(&self, event: Event) {
        self.0.lock().unwrap().push(event);
    }

    pub fn take(&self) -> Vec<Event> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    pub fn value(&self, id: Id) -> Value {
        let journal = self.clone();
        Value { id, journal }
    }
}

pub struct Value {
    pub id: Id,
    pub journal: Journal,
}

impl Drop for Value {
    fn drop(&mut self) {
        self.journal.record(Event::Dropped(self.id));
    }
}

/// A future that steps poll by hand.
pub struct Task<T> {
    future: std::pin::Pin<Box<dyn Future<Output = T>>>,
    woken: Arc<Woken>,
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

impl<T> Task<T> {
    pub fn new(future: impl Future<Output = T> + 'static) -> Task<T> {
        Task {
            future: Box::pin(future),
            woken: Arc::default(),
        }
    }

    /// Each poll has a new waker, so waking an old one counts for nothing.
    pub fn poll(&mut self) -> Poll<T> {
        self.woken = Arc::default();
        let waker = Waker::from(Arc::clone(&self.woken));
        self.future.as_mut().poll(&mut Context::from_waker(&waker))
    }

    pub fn is_woken(&self) -> bool {
        self.woken.0.load(Relaxed)
    }
}
