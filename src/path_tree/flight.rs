//! Fetches that are under way, and the gets that wait for them.

use super::panics::DeferredPanic;
use super::path::Step;
use super::{Error, Path};
use parking_lot::Mutex;
use serde_json::Value;
use std::collections::{BTreeMap, HashMap};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::thread::{self, ThreadId};

pub(super) type Answer = Result<Arc<Value>, Error>;

/// The fetches that a get may still join, and whose answers may still be stored.
#[derive(Default)]
pub(super) struct Flights(HashMap<Vec<Step>, Arc<Flight>>);

pub(super) enum Role {
    Lead(Arc<Flight>),
    Wait(Arc<Flight>),
}

impl Flights {
    pub fn join(&mut self, steps: &[Step]) -> Role {
        if let Some(flight) = self.0.get(steps) {
            return Role::Wait(Arc::clone(flight));
        }
        let flight = Arc::<Flight>::default();
        self.0.insert(steps.to_vec(), Arc::clone(&flight));
        Role::Lead(flight)
    }

    /// Returns false if a write has outdated the flight.
    pub fn leave(&mut self, steps: &[Step], flight: &Arc<Flight>) -> bool {
        let is_current = self
            .0
            .get(steps)
            .is_some_and(|listed| Arc::ptr_eq(listed, flight));
        if is_current {
            self.0.remove(steps);
        }
        is_current
    }

    /// Outdates each fetch whose answer a write at `written` may contradict.
    /// `shifts` says that the write may move the elements of a list.
    pub fn outdate(&mut self, written: &[Step], shifts: bool) {
        let parts_ways = |pair: (&Step, &Step)| match pair {
            (Step::Member(one), Step::Member(other)) => one != other,
            (Step::Id(one), Step::Id(other)) => one != other,
            (Step::Index(one), Step::Index(other)) => one != other && !shifts,
            _ => false,
        };
        self.0
            .retain(|fetched, _| fetched.iter().zip(written).any(parts_ways));
    }

    pub fn outdate_all(&mut self) {
        self.0.clear();
    }
}

#[derive(Default)]
pub(super) struct Flight(Mutex<Progress>);

#[derive(Default)]
struct Progress {
    has_ended: bool,
    answer: Option<Answer>,
    /// The thread that is inside the fetch at this moment.
    polled_by: Option<ThreadId>,
    wakers: BTreeMap<u64, Waker>,
    seats_given: u64,
}

/// A waiter's place, which it gives up when dropped.
struct Seat<'a>(&'a Flight, u64);

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        // Bound to a name, so that it is dropped after the lock.
        let _waker = self.0.0.lock().wakers.remove(&self.1);
    }
}

impl Flight {
    /// Runs the fetch, marked so that a get of the same path inside it can tell.
    pub async fn run<T>(&self, fetch: impl Future<Output = T>) -> T {
        let mut fetch = pin!(fetch);
        poll_fn(|context| {
            self.0.lock().polled_by = Some(thread::current().id());
            let poll = fetch.as_mut().poll(context);
            self.0.lock().polled_by = None;
            poll
        })
        .await
    }

    /// Wakes the waiters. With no answer, one of them fetches in its turn.
    pub fn end(&self, answer: Option<Answer>) {
        let mut progress = self.0.lock();
        (progress.has_ended, progress.answer) = (true, answer);
        let wakers = std::mem::take(&mut progress.wakers);
        drop(progress);
        let mut panic = DeferredPanic::default();
        for waker in wakers.into_values() {
            panic.run(|| waker.wake());
        }
    }

    pub async fn wait(&self, path: &Path) -> Option<Answer> {
        let seat = {
            let mut progress = self.0.lock();
            progress.seats_given += 1;
            Seat(self, progress.seats_given)
        };
        poll_fn(|context| {
            let waker = context.waker().clone();
            let mut progress = self.0.lock();
            if progress.has_ended {
                return Poll::Ready(progress.answer.clone());
            }
            if progress.polled_by == Some(thread::current().id()) {
                return Poll::Ready(Some(Err(Error::FetchAwaitsItself(path.clone()))));
            }
            let _replaced = progress.wakers.insert(seat.1, waker);
            drop(progress);
            Poll::Pending
        })
        .await
    }
}
