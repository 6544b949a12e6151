//! Steps that reserve, at once or by waiting.

use crate::choices::Need;
use crate::journal::Task;
use crate::model::{Claim, Id, NodeId, Standing};
use crate::referee::Call;
use crate::world::World;
use magazine::{Full, Limit};
use std::collections::BTreeMap;
use std::task::Poll;
use std::time::Duration;

impl World {
    pub fn reserve(&mut self, node: NodeId, heft: u64) {
        let id = self.add_claim(node, 0, Standing::Granted);
        let result = self.scope(node).reserve(heft).map(|reservation| {
            self.reservations.insert(id, reservation);
        });
        self.settle_growing_claim(id, heft, &result);
        if result.is_err() {
            self.model.claims.remove(&id);
        }
    }

    pub fn resize(&mut self, id: Id, heft: u64) {
        let result = self.reservations.get_mut(&id).unwrap().resize(heft);
        let claim = self.model.claims.get_mut(&id).unwrap();
        if heft > claim.heft {
            let growth = heft - claim.heft;
            return self.settle_growing_claim(id, growth, &result);
        }
        claim.heft = heft;
        assert_eq!(result, Ok(()));
        self.settle(Call::Plain);
    }

    fn settle_growing_claim(&mut self, id: Id, heft: u64, result: &Result<(), Full>) {
        let need = Need::from(Claim {
            heft,
            ..self.model.claims[&id]
        });
        if let Err(full) = result {
            self.check_full(full, need);
        }
        let granted = result.is_ok();
        self.settle(Call::Strict { need, id, granted });
    }

    pub fn reserve_with_no_wait(&mut self, node: NodeId, heft: u64) {
        let id = self.add_claim(node, heft, Standing::Waiting);
        let result = self.scope(node).reserve_timeout(heft, Duration::ZERO);
        self.settle(Call::Poll(id));
        let is_granted = self.model.claims[&id].standing == Standing::Granted;
        assert_eq!(result.is_ok(), is_granted);
        match result {
            Ok(reservation) => drop(self.reservations.insert(id, reservation)),
            Err(_) => drop(self.model.claims.remove(&id)),
        }
    }

    pub fn start_waiter(&mut self, node: NodeId, heft: u64) {
        let id = self.add_claim(node, heft, Standing::Waiting);
        let task = Task::new(self.scope(node).reserve_async(heft));
        self.waiters.insert(id, task);
        self.poll_waiter(id);
    }

    pub fn poll_waiter(&mut self, id: Id) {
        let poll = self.waiters.get_mut(&id).unwrap().poll();
        self.settle(Call::Poll(id));
        match (poll, self.model.claims[&id].standing) {
            (Poll::Pending, Standing::Waiting) => return,
            (Poll::Ready(Ok(reservation)), Standing::Granted) => {
                self.reservations.insert(id, reservation);
            }
            (Poll::Ready(Err(_)), Standing::Refused) => drop(self.model.claims.remove(&id)),
            (poll, standing) => panic!("a waiter that is {standing:?} gave {poll:?}"),
        }
        self.waiters.remove(&id);
    }

    pub fn drop_claim(&mut self, id: Id) {
        self.model.claims.remove(&id);
        self.reservations.remove(&id);
        self.waiters.remove(&id);
        self.settle(Call::Plain);
    }

    fn add_claim(&mut self, node: NodeId, heft: u64, standing: Standing) -> Id {
        let id = self.new_id();
        (self.model.claims).insert(
            id,
            Claim {
                node,
                heft,
                standing,
            },
        );
        self.refuse_hopeless_waiters();
        id
    }

    pub fn refuse_hopeless_waiters(&mut self) {
        for (id, need) in self.model.waiters().collect::<Vec<_>>() {
            if self.model.never_fits(need.node, need.heft, 0) {
                self.model.claims.get_mut(&id).unwrap().standing = Standing::Refused;
            }
        }
    }

    pub fn check_full(&self, full: &Full, need: Need) {
        assert_eq!(full.requested, need.heft);
        let mut scopes = self.model.ancestry(need.node);
        let scope = scopes.find(|scope| self.model.nodes[*scope].path == full.scope);
        let limit = self.model.limit(scope.expect("a scope on the way refuses"));
        assert!([Limit::Heft(limit.heft), Limit::Count(limit.count)].contains(&full.limit));
    }

    /// The waiters that the pool has just served. Those of one scope go in
    /// order, so the growth of what it has reserved tells how many.
    pub fn new_grants(&self, call: &Call) -> Vec<Id> {
        let unexplained = |node| {
            let scopes = self.scope(node).report().scopes;
            let below = scopes.iter().filter(|scope| scope.depth == 1);
            let own = scopes[0].reserved - below.map(|scope| scope.reserved).sum::<u64>();
            let by_call = match call {
                Call::Strict {
                    need,
                    granted: true,
                    ..
                } if need.node == node && need.key.is_none() => need.heft,
                _ => 0,
            };
            own.saturating_sub(self.model.reserved_where(|it| it == node) + by_call)
        };
        let (mut growth, mut grants) = (BTreeMap::new(), Vec::new());
        for (id, need) in self.model.waiters() {
            let left = growth
                .entry(need.node)
                .or_insert_with(|| unexplained(need.node));
            if *left > 0 {
                *left = (left.checked_sub(need.heft)).expect("waiters are served in order");
                grants.push(id);
            }
        }
        grants
    }
}
