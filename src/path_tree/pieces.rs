//! Keeps the nodes of a tree and the entries of its magazine in step.
//!
//! The data stays in the store, under one lock. Each node has an entry that
//! carries its heft, and whose end removes the node. Only the store's own code
//! runs under the lock, so the pool may end an entry on any thread at any time.

use super::flight::Flights;
use super::panics::DeferredPanic;
use super::shape::Shape;
use super::store::{Ledger, NodeId, Store};
use crate::{Magazine, Options, Scope};
use parking_lot::Mutex;
use std::sync::{Arc, Weak};

pub(super) struct State {
    pub store: Store,
    pub flights: Flights,
}

pub(super) struct Pieces {
    state: Mutex<State>,
    magazine: Magazine<NodeId, Ticket>,
}

/// A node's right to stay. A destructor hears of more than a listener would,
/// which is not told of what a closed magazine turns away.
struct Ticket {
    node: NodeId,
    pieces: Weak<Pieces>,
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if let Some(pieces) = self.pieces.upgrade() {
            pieces.with(|state| {
                state.store.lose(self.node);
                state.store.ledger.removed.retain(|&node| node != self.node);
            });
        }
    }
}

impl Pieces {
    pub fn open(scope: &Scope, name: String, max_heft: u64, shape: Shape) -> Arc<Pieces> {
        Arc::new(Pieces {
            state: Mutex::new(State {
                store: Store::new(shape),
                flights: Flights::default(),
            }),
            magazine: scope.magazine_with(name, Options::new().max_heft(max_heft)),
        })
    }

    pub fn scope(&self) -> &Scope {
        &self.magazine
    }

    /// Runs `work` under the lock, then tells the pool what it did.
    pub fn with<T>(self: &Arc<Self>, work: impl FnOnce(&mut State) -> T) -> T {
        self.with_deferred(&mut DeferredPanic::default(), work)
    }

    /// As `with`, for a caller that has more to do if another magazine's listener panics.
    pub fn with_deferred<T>(
        self: &Arc<Self>,
        panic: &mut DeferredPanic,
        work: impl FnOnce(&mut State) -> T,
    ) -> T {
        let mut state = self.state.lock();
        let result = work(&mut state);
        let Ledger {
            added,
            removed,
            used,
        } = std::mem::take(&mut state.store.ledger);
        drop(state);

        self.release(removed, panic);
        if added.is_empty() {
            self.touch(&used, panic);
        } else {
            self.charge(added, &used, panic);
        }
        result
    }

    fn charge(
        self: &Arc<Self>,
        added: Vec<(NodeId, u64)>,
        way: &[NodeId],
        panic: &mut DeferredPanic,
    ) {
        // Held, so that making room for an element does not evict its whole list.
        let mut held: Vec<_> = way
            .iter()
            .filter_map(|node| panic.run(|| self.magazine.peek(node))?)
            .collect();
        for &(node, heft) in &added {
            let ticket = Ticket {
                node,
                pieces: Arc::downgrade(self),
            };
            panic.run(|| {
                let entry = self.magazine.insert(node, ticket, heft);
                if way.contains(&node) {
                    held.push(entry);
                }
            });
        }
        self.touch(way, panic);
        for entry in held.into_iter().rev() {
            panic.run(|| drop(entry));
        }

        // Whoever removed one of these in the meantime may have found no entry yet.
        let state = self.state.lock();
        let gone = added
            .into_iter()
            .map(|(node, _)| node)
            .filter(|&node| !state.store.has(node))
            .collect();
        drop(state);
        self.release(gone, panic);
    }

    /// Parents last, so that they outlast their children.
    fn touch(&self, nodes: &[NodeId], panic: &mut DeferredPanic) {
        for node in nodes.iter().rev() {
            panic.run(|| drop(self.magazine.hold(node)));
        }
    }

    fn release(&self, nodes: Vec<NodeId>, panic: &mut DeferredPanic) {
        for node in nodes {
            panic.run(|| self.magazine.invalidate(&node));
        }
    }
}
