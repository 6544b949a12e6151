//! The pool's own holds, which keep an entry in place while a hook, predicate,
//! listener or `Debug` reads it outside the lock.

use super::locked::Locked;
use super::node::NodeId;
use super::raw::Entry;
use super::state::State;
use crate::clock::Instant;
use crate::sync::{CAN_PARK, Parker, thread_local};
use std::cell::Cell;
use std::time::Duration;

thread_local! {
    /// How many borrows this thread is running the user's code under.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// Marks this thread as one that others may be waiting for.
pub(super) struct Borrowing(());

impl Borrowing {
    pub(super) fn begin() -> Borrowing {
        DEPTH.with(|depth| depth.set(depth.get() + 1));
        Borrowing(())
    }
}

impl Drop for Borrowing {
    fn drop(&mut self) {
        DEPTH.with(|depth| depth.set(depth.get() - 1));
    }
}

/// How long a call waits for borrows before it reports them. Without a limit, a
/// hook that wants a latch of the waiting thread would hang them both.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// One call's allowance of waiting.
#[derive(Default)]
pub(super) struct Patience(Option<Instant>);

impl State {
    /// Holds an entry that is cached or detached.
    pub(super) fn borrow(&mut self, id: NodeId, entry: Entry) {
        entry.hold_for_pool();
        self.watch(id, entry);
        *self.borrows.entry(entry).or_default() += 1;
    }

    pub(super) fn end_borrow(&mut self, id: NodeId, entry: Entry) {
        self.unlist_borrow(entry);
        self.release(id, entry);
    }

    /// Turns a borrow into a plain hold, for the caller to end.
    pub(super) fn unlist_borrow(&mut self, entry: Entry) {
        match self.borrows.get_mut(&entry) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(self.borrows.remove(&entry)),
        }
        let waiting = self.awaiting_borrows.drain(..);
        self.chores.wakers.extend(waiting.map(|(_, waker)| waker));
    }

    pub(super) fn borrows_of(&self, entry: Entry) -> usize {
        self.borrows.get(&entry).copied().unwrap_or(0)
    }
}

impl Locked<'_> {
    /// Runs the user's code on a borrowed entry. Returns `None` if it panicked.
    pub(super) fn while_borrowed<T>(&mut self, code: impl FnOnce() -> T) -> Option<T> {
        let _borrowing = Borrowing::begin();
        self.unlocked(code)
    }

    /// Sleeps until some borrow ends. Returns false, without unlocking, if the
    /// patience has run out or this thread may not wait.
    pub(super) fn await_borrow(&mut self, patience: &mut Patience) -> bool {
        let deadline = *patience
            .0
            .get_or_insert_with(|| Instant::now() + LONGEST_WAIT);
        let left = deadline.saturating_duration_since(Instant::now());
        !left.is_zero() && DEPTH.with(Cell::get) == 0 && self.sleep_on_borrows(Some(left))
    }

    pub(super) fn sleep_on_borrows(&mut self, limit: Option<Duration>) -> bool {
        if CAN_PARK {
            let (parker, waker) = Parker::new();
            let serial = self.next_serial();
            self.awaiting_borrows.push((serial, waker));
            self.unlocked(|| parker.park(limit));
            self.awaiting_borrows
                .retain(|(waiter, _)| *waiter != serial);
        }
        CAN_PARK
    }
}
