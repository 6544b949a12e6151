//! After each step, all that the pool shows must match the model.

use crate::model::{Entry, NodeId, POOL, Standing};
use crate::world::World;
use magazine::{HoldKind, ScopeReport};
use std::iter::repeat_n;

impl World {
    pub fn compare(&mut self) {
        self.compare_wakes();
        self.compare_leaks();
        self.settle_late_work();
        self.pool.validate();
        self.compare_report();
        self.compare_handles();
    }

    fn compare_wakes(&self) {
        for (id, task) in &self.waiters {
            let is_answered = self.model.claims[id].standing != Standing::Waiting;
            assert!(!is_answered || task.is_woken(), "waiter {id} sleeps on");
        }
        for (id, loader) in &self.loaders {
            let is_cached = self.model.find(loader.slot.0, loader.slot.1).is_some();
            let load = self.model.loads.get(&loader.slot);
            let can_go_on = load.is_none_or(|load| is_cached && load.owner != *id);
            assert!(!can_go_on || loader.task.is_woken(), "load {id} sleeps on");
        }
    }

    /// The scopes of a report, in its order. A closed one shows while it has contents.
    fn reported(&self, node: NodeId) -> Vec<NodeId> {
        let model = &self.model;
        let below: Vec<NodeId> = model
            .children(node)
            .flat_map(|it| self.reported(it))
            .collect();
        let shows = !model.nodes[node].closed
            || !below.is_empty()
            || model.entries_in(node).next().is_some()
            || model.loads.keys().any(|slot| slot.0 == node)
            || (model.claims.values())
                .any(|it| it.node == node && it.standing == Standing::Granted);
        shows.then_some(node).into_iter().chain(below).collect()
    }

    fn compare_report(&self) {
        let (rows, nodes) = (self.pool.report().scopes, self.reported(POOL));
        assert_eq!(rows.len(), nodes.len(), "{rows:?} are not {nodes:?}");
        for (row, node) in rows.iter().zip(nodes) {
            self.compare_row(row, node);
        }
    }

    fn compare_row(&self, row: &ScopeReport, id: NodeId) {
        let (model, node) = (&self.model, &self.model.nodes[id]);
        let (total, settings) = (model.total(id, |_| true), node.settings);
        let held = model.entries_in(id).filter(|entry| entry.holds() > 0);
        let reserved = model.reserved_where(|it| model.is_within(it, id));
        assert_eq!((&row.path, row.closed), (&node.path, node.closed));
        assert_eq!(
            (row.heft, row.count, row.held, row.dirty, row.reserved),
            (
                total.heft,
                total.count,
                held.count(),
                self.dirty_in(id),
                reserved
            ),
            "heft, count, held, dirty and reserved of {id}"
        );
        assert_eq!(
            (row.max_heft, row.max_count, row.min_heft),
            (settings.max_heft, settings.max_count, settings.floor)
        );
        assert_eq!(row.stats, node.stats, "stats of {id}");
    }

    fn compare_handles(&self) {
        for (node, magazine) in &self.magazines {
            let total = self.model.total(*node, |_| true);
            assert_eq!((magazine.heft(), magazine.len()), (total.heft, total.count));
            assert_eq!(magazine.is_closed(), self.model.nodes[*node].closed);
        }
        let facts = |entry: &Entry| (entry.key, entry.heft, entry.dirty);
        for it in self.cartridges.values() {
            assert_eq!(
                (*it.key(), it.heft(), it.is_dirty()),
                facts(&self.model.entries[&it.id])
            );
        }
        for it in self.victims.values() {
            assert_eq!(
                (*it.key(), it.heft(), it.is_dirty()),
                facts(&self.model.entries[&it.id])
            );
        }
        for (id, reservation) in &self.reservations {
            assert_eq!(reservation.heft(), self.model.claims[id].heft);
        }
    }

    fn compare_leaks(&self) {
        let path = |node: NodeId| self.model.nodes[node].path.as_str();
        let mut expected = Vec::new();
        for entry in self.model.entries.values() {
            let kinds = repeat_n(HoldKind::Cartridge, entry.cartridges)
                .chain(entry.loan.map(|_| HoldKind::Victim));
            expected
                .extend(kinds.map(|kind| (path(entry.node), Some(entry.key.to_string()), kind)));
        }
        for claim in self.model.claims.values() {
            if claim.standing == Standing::Granted {
                expected.push((path(claim.node), None, HoldKind::Reservation(claim.heft)));
            }
        }
        let leaks = self.pool.leaks();
        let mut listed: Vec<_> = (leaks.iter())
            .map(|leak| (leak.path.as_str(), leak.key.clone(), leak.holder.kind))
            .collect();
        expected.sort();
        listed.sort();
        assert_eq!(listed, expected);
    }
}
