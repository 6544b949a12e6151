//! One resource's way from open to closed.

use super::changes::Changes;
use parking_lot::Mutex;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

pub(super) type Pending<T> = Pin<Box<dyn Future<Output = T> + Send>>;
pub(super) type Close<K, R, E> = Arc<dyn Fn(K, R) -> Pending<Result<(), E>> + Send + Sync>;

/// One of a family's `max_open` places.
pub(super) struct Permit {
    free: Arc<AtomicUsize>,
    changes: Changes,
}

impl Permit {
    pub(super) fn take(free: &Arc<AtomicUsize>, changes: &Changes) -> Option<Permit> {
        free.try_update(SeqCst, SeqCst, |free| free.checked_sub(1))
            .ok()?;
        Some(Permit {
            free: Arc::clone(free),
            changes: changes.clone(),
        })
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.free.fetch_add(1, SeqCst);
        self.changes.announce();
    }
}

enum Stage<R, E> {
    /// The resource comes first, so that it is dropped before its permit.
    Open(Arc<R>, Permit),
    /// The close, unless someone has taken it to poll.
    Closing(Option<Pending<Result<(), E>>>),
    Closed,
    Failed(Arc<E>),
}

pub(super) struct Slot<K, R, E> {
    stage: Mutex<Stage<R, E>>,
    close: Close<K, R, E>,
    changes: Changes,
}

/// Where a slot stands when no close is running.
pub(super) enum Settled<R, E> {
    Open(Arc<R>),
    Closed,
    Failed(Arc<E>),
}

/// The right to poll a close. Dropped early, it leaves the close for the next caller.
struct Driver<'a, K, R, E> {
    slot: &'a Slot<K, R, E>,
    /// `None` during a poll, so that a close that panicked is not polled again.
    close: Option<Pending<Result<(), E>>>,
    failure: Option<E>,
}

impl<K, R, E> Drop for Driver<'_, K, R, E> {
    fn drop(&mut self) {
        *self.slot.stage.lock() = match (self.close.take(), self.failure.take()) {
            (Some(close), _) => Stage::Closing(Some(close)),
            (None, Some(cause)) => Stage::Failed(Arc::new(cause)),
            (None, None) => Stage::Closed,
        };
        self.slot.changes.announce();
    }
}

impl<K, R, E> Driver<'_, K, R, E> {
    async fn run(mut self) {
        let outcome = poll_fn(|context| {
            let mut close = self.close.take().expect("the close has not ended");
            let poll = close.as_mut().poll(context);
            self.close = poll.is_pending().then_some(close);
            poll
        });
        self.failure = outcome.await.err();
    }
}

impl<K: Clone + Send + 'static, R: Send + Sync + 'static, E: Send + 'static> Slot<K, R, E> {
    pub(super) fn new(resource: R, permit: Permit, close: &Close<K, R, E>) -> Self {
        Slot {
            changes: permit.changes.clone(),
            stage: Mutex::new(Stage::Open(Arc::new(resource), permit)),
            close: Arc::clone(close),
        }
    }

    pub(super) fn failure(&self) -> Option<Arc<E>> {
        match &*self.stage.lock() {
            Stage::Failed(cause) => Some(Arc::clone(cause)),
            _ => None,
        }
    }

    /// Returns false if the resource is in use, or its close has failed before.
    pub(super) fn begin_close(&self, key: &K) -> bool {
        let (key, close) = (key.clone(), Arc::clone(&self.close));
        let mut stage = self.stage.lock();
        let (next, is_closing) = match std::mem::replace(&mut *stage, Stage::Closed) {
            Stage::Open(resource, permit) => match Arc::try_unwrap(resource) {
                Ok(resource) => (Self::closing(move || close(key, resource), permit), true),
                Err(resource) => (Stage::Open(resource, permit), false),
            },
            failed @ Stage::Failed(_) => (failed, false),
            under_way => (under_way, true),
        };
        *stage = next;
        is_closing
    }

    /// The user's function is called only at the first poll, outside the lock.
    fn closing(
        close: impl FnOnce() -> Pending<Result<(), E>> + Send + 'static,
        permit: Permit,
    ) -> Stage<R, E> {
        Stage::Closing(Some(Box::pin(async move {
            let _permit = permit;
            close().await
        })))
    }

    /// Waits for any close to end, and runs it if no one else is.
    pub(super) async fn settle(&self) -> Settled<R, E> {
        loop {
            let version = self.changes.version();
            let close = match &mut *self.stage.lock() {
                Stage::Open(resource, _) => return Settled::Open(Arc::clone(resource)),
                Stage::Closed => return Settled::Closed,
                Stage::Failed(cause) => return Settled::Failed(Arc::clone(cause)),
                Stage::Closing(close) => close.take(),
            };
            match close {
                Some(_) => {
                    Driver {
                        slot: self,
                        close,
                        failure: None,
                    }
                    .run()
                    .await
                }
                None => self.changes.after(version).await,
            }
        }
    }
}
