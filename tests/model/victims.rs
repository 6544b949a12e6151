//! Steps on victims and their iterators, which both live across other steps.

use crate::journal::Value;
use crate::model::{Amount, Entry, Id, Loan, NodeId};
use crate::referee::Call;
use crate::scopes::Goal;
use crate::script::Rule;
use crate::world::World;
use magazine::{Cause, Victim};
use std::collections::VecDeque;

pub struct Lender {
    victims: Box<dyn Iterator<Item = Victim<u8, Value>>>,
    plan: Plan,
}

enum Plan {
    Shrink(Shrink),
    Aged(u64, VecDeque<Entry>),
    Dirty(VecDeque<Entry>),
    Done,
}

#[derive(Clone, Copy)]
struct Reach {
    scope: NodeId,
    with_children: bool,
}

struct Shrink {
    reach: Reach,
    most: Amount,
    /// It ends after as many as there were entries at its start.
    most_loans: usize,
    lent: Vec<Entry>,
}

/// An iterator is free to take a key's new entry for the one that it replaced.
fn has_same_key(one: &Entry, other: &Entry) -> bool {
    (one.node, one.key) == (other.node, other.key)
}

impl World {
    pub fn start_victims(&mut self, scope: NodeId, rule: Rule) {
        let (rule, goal) = self.translate(rule);
        let with_children = false;
        let plan = self.plan(
            Reach {
                scope,
                with_children,
            },
            goal,
        );
        self.add_lender(self.magazines[&scope].victims(rule), plan);
    }

    pub fn start_any_victims(&mut self, scope: NodeId, rule: Rule) {
        let (rule, goal) = self.translate(rule);
        let with_children = true;
        let plan = self.plan(
            Reach {
                scope,
                with_children,
            },
            goal,
        );
        let victims = self.scope(scope).any_victims(rule).map(|any| {
            let any = any
                .downcast::<u8, String>()
                .expect_err("it has other types");
            any.downcast().unwrap()
        });
        self.add_lender(victims, plan);
    }

    pub fn start_dirty(&mut self, node: NodeId) {
        let dirty = self.by_last_use(|entry| entry.node == node && entry.cached && entry.dirty);
        self.add_lender(self.magazines[&node].dirty(), Plan::Dirty(dirty));
    }

    fn add_lender(
        &mut self,
        victims: impl Iterator<Item = Victim<u8, Value>> + 'static,
        plan: Plan,
    ) {
        let (id, victims) = (self.new_id(), Box::new(victims));
        self.lenders.insert(id, Lender { victims, plan });
        self.settle(Call::Plain);
    }

    fn covers(&self, reach: Reach, node: NodeId) -> bool {
        node == reach.scope || (reach.with_children && self.model.is_within(node, reach.scope))
    }

    fn by_last_use(&self, test: impl Fn(&Entry) -> bool) -> VecDeque<Entry> {
        let mut entries: Vec<Entry> = self.model.entries.values().copied().filter(test).collect();
        entries.sort_by_key(|entry| entry.used_at_tick);
        entries.into()
    }

    fn plan(&self, reach: Reach, goal: Goal) -> Plan {
        let covers = |entry: &Entry| entry.cached && self.covers(reach, entry.node);
        match goal {
            Goal::UsedSince(cutoff) => Plan::Aged(
                cutoff,
                self.by_last_use(|entry| covers(entry) && self.is_aged(entry, cutoff)),
            ),
            Goal::AtMost(most) => Plan::Shrink(Shrink {
                reach,
                most,
                most_loans: self.model.ids_where(covers).len(),
                lent: Vec::new(),
            }),
        }
    }

    pub fn next_victim(&mut self, id: Id) {
        let mut lender = self.lenders.remove(&id).unwrap();
        let victim = lender.victims.next();
        let lent = victim.as_ref().map(|value| self.model.entries[&value.id]);
        match &mut lender.plan {
            Plan::Shrink(shrink) => self.check_shrinking(shrink, lent),
            Plan::Aged(cutoff, turns) => {
                self.check_turn(turns, lent, |it| self.is_aged(it, *cutoff))
            }
            Plan::Dirty(turns) => {
                self.check_turn(turns, lent, |it| it.cached && it.dirty && it.loan.is_none());
            }
            Plan::Done => assert!(lent.is_none(), "lent {lent:?} after its end"),
        }
        match victim {
            Some(victim) => {
                self.model.entry(victim.id).loan = Some(Loan::default());
                self.victims.insert(victim.id, victim);
            }
            None => lender.plan = Plan::Done,
        }
        self.lenders.insert(id, lender);
        self.settle(Call::Plain);
    }

    fn check_shrinking(&self, shrink: &mut Shrink, lent: Option<Entry>) {
        let (model, reach) = (&self.model, shrink.reach);
        let covers = |entry: &Entry| self.covers(reach, entry.node);
        let mut staying = model.total(reach.scope, |entry| covers(entry) && entry.loan.is_none());
        staying.heft -= model
            .reserved_where(|node| model.is_within(node, reach.scope) && !self.covers(reach, node));
        let wants_more = staying.exceeds(shrink.most) && shrink.lent.len() < shrink.most_loans;
        let is_new = |entry: &Entry| {
            covers(entry) && !shrink.lent.iter().any(|old| has_same_key(old, entry))
        };
        let Some(entry) = lent else {
            let left = model.surely_exposed(reach.scope, &is_new);
            return assert!(!wants_more || left.is_empty(), "ended before {left:?}");
        };
        assert!(wants_more && covers(&entry), "no need to lend {entry:?}");
        assert!(
            shrink.lent.iter().all(|old| old.id != entry.id),
            "lent {entry:?} twice"
        );
        let is_next = model.may_pick(reach.scope, &entry, &is_new, self.order);
        assert!(is_next, "it is not the turn of {entry:?}");
        shrink.lent.push(entry);
    }

    fn check_turn(
        &self,
        turns: &mut VecDeque<Entry>,
        lent: Option<Entry>,
        is_due: impl Fn(&Entry) -> bool,
    ) {
        while let Some(turn) = turns.pop_front() {
            if let Some(entry) = lent.filter(|entry| has_same_key(entry, &turn)) {
                return assert!(is_due(&entry), "{entry:?} is not due");
            }
            let skipped = self.model.entries.get(&turn.id);
            assert!(!skipped.is_some_and(&is_due), "skipped {skipped:?}");
        }
        assert!(lent.is_none(), "{lent:?} had no turn");
    }

    pub fn mark_clean(&mut self, id: Id) {
        let entry = self.model.entry(id);
        let is_current = !entry.loan.unwrap().marked_since;
        match is_current {
            true => entry.make_clean(),
            false => entry.dirty = true,
        }
        assert_eq!(self.victims[&id].mark_clean(), is_current);
        self.settle(Call::Plain);
    }

    pub fn evict_victim(&mut self, id: Id) {
        let entry = self.model.entry(id);
        let loan = entry.loan.take().unwrap();
        let goes = entry.is_idle() && !entry.dirty && !loan.used_since;
        match goes {
            true => self.model.take_out(id, Cause::Evicted),
            false => self.model.free_if_unused(id),
        }
        assert_eq!(self.victims.remove(&id).unwrap().evict(), goes);
        self.settle(Call::Plain);
    }

    pub fn drop_victim(&mut self, id: Id) {
        self.model.entry(id).loan = None;
        self.model.free_if_unused(id);
        self.victims.remove(&id);
        self.settle(Call::Plain);
    }
}
