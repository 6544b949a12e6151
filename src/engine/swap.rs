//! The usual insert into a full pool, which takes the place of one entry like it.
//!
//! When the next to go is clean, in the same magazine and of the same heft, no
//! total changes. The outcome is that of `admit` and `enforce`, for half the work.

use super::header::Flag;
use super::node::NodeId;
use super::order::{Class, Reach};
use super::raw::Entry;
use super::state::State;
use super::totals::Amount;
use crate::Cause;

impl State {
    /// The innermost scope that `heft` would take over its limit, if no scope is
    /// over already.
    #[inline(always)]
    fn only_just_full(&self, id: NodeId, heft: u64) -> Option<NodeId> {
        let mut full = None;
        for (scope, node) in self.ancestry(id) {
            let mut amount = node.subtree.all;
            if amount.exceeds(node.limit) || node.subtree.of(Flag::Oversize) != Amount::default() {
                return None;
            }
            amount += Amount {
                heft: heft.into(),
                count: 1,
            };
            if full.is_none() && amount.exceeds(node.limit) {
                full = Some(scope);
            }
        }
        full
    }

    /// Caches a new, stamped entry in place of the next to go. Returns false, with
    /// nothing evicted, if that is not the whole job.
    #[inline(never)]
    pub(super) fn admit_by_swap(&mut self, id: NodeId, entry: Entry) -> bool {
        // A floor would have to count the new entry.
        if self.floors > 0 {
            return false;
        }
        let Some(scope) = self.only_just_full(id, entry.heft()) else {
            return false;
        };
        let Some(candidate) = self.next_candidate(scope, Reach::Subtree, &[Class::Saveable]) else {
            return false;
        };
        let old = candidate.place.entry;
        let alike =
            candidate.node == id && candidate.class.is_queued() && old.heft() == entry.heft();
        if !alike || !old.shut_if_idle(0, candidate.place.stamp) {
            return false;
        }

        self.dequeue(id, old);
        if self.adaptive {
            self.remember(id, old);
        }
        let node = &mut *self.nodes[id];
        node.table.remove(old.hash(), old);
        old.set(Flag::Cached, false);
        node.stats.evictions += 1;
        node.stats.inserts += 1;

        entry.set(Flag::Cached, true);
        node.table.insert(entry.hash(), entry);
        entry.open_new();
        if let Some(next) = node.queues[candidate.class as usize].look_ahead() {
            node.table.prefetch(next.hash());
            self.prefetch_history(id, next.hash());
        }
        self.enqueue_new(id, entry);
        self.bury(id, old, Some(Cause::Evicted));
        true
    }
}
