//! What the pool should contain: flat lists, and totals that are summed afresh.

use crate::journal::Event;
use magazine::{Cause, MAX_HEFT, Stats};
use std::collections::BTreeMap;
use std::fmt;

/// Names an entry, hold, iterator, load or reservation, in order of making.
pub type Id = usize;
/// A position in [`Model::nodes`].
pub type NodeId = usize;
pub const POOL: NodeId = 0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub name: &'static str,
    pub max_heft: Option<u64>,
    pub max_count: Option<usize>,
    pub floor: u64,
    pub max_idle: Option<u64>,
    pub timed: bool,
    pub has_hook: bool,
    pub has_listener: bool,
}

#[derive(Default)]
pub struct Node {
    pub settings: Settings,
    /// This node and its ancestors, innermost first.
    pub ancestry: Vec<NodeId>,
    pub path: String,
    pub closed: bool,
    /// Rolled up from the subtree.
    pub stats: Stats,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    pub id: Id,
    pub node: NodeId,
    pub key: u8,
    pub heft: u64,
    pub cached: bool,
    pub dirty: bool,
    /// It was above a limit all by itself when it got its heft, and still is.
    pub oversize: bool,
    pub cartridges: usize,
    pub loan: Option<Loan>,
    pub used_at_tick: u64,
    pub used_at_second: u64,
    /// The tick of the failed save that sent it to the back of the order.
    pub postponed_to: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Loan {
    pub used_since: bool,
    pub marked_since: bool,
}

impl Entry {
    pub fn holds(&self) -> usize {
        self.cartridges + usize::from(self.loan.is_some())
    }

    pub fn is_idle(&self) -> bool {
        self.cached && self.holds() == 0
    }

    pub fn place_in_order(&self) -> u64 {
        self.used_at_tick.max(self.postponed_to)
    }

    pub fn make_clean(&mut self) {
        (self.dirty, self.postponed_to) = (false, 0);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    Waiting,
    Granted,
    Refused,
}

/// A reservation, or a request for one.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub node: NodeId,
    pub heft: u64,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub owner: Id,
    pub outdated: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Amount {
    pub heft: u64,
    pub count: usize,
}

impl Amount {
    pub fn exceeds(self, limit: Amount) -> bool {
        self.heft > limit.heft || self.count > limit.count
    }
}

#[derive(Default)]
pub struct Model {
    pub nodes: Vec<Node>,
    /// Those that are cached or held.
    pub entries: BTreeMap<Id, Entry>,
    pub claims: BTreeMap<Id, Claim>,
    pub loads: BTreeMap<(NodeId, u8), Load>,
    pub second: u64,
    /// Events that the running call has yet to show, in any order.
    pub owed: Vec<Event>,
    tick: u64,
}

impl Model {
    pub fn settings(&self, node: NodeId) -> &Settings {
        &self.nodes[node].settings
    }

    pub fn ancestry(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.nodes[node].ancestry.iter().copied()
    }

    pub fn is_within(&self, node: NodeId, scope: NodeId) -> bool {
        scope == POOL || self.nodes[node].ancestry.contains(&scope)
    }

    pub fn subtree(&self, scope: NodeId) -> Vec<NodeId> {
        let nodes = scope..self.nodes.len();
        nodes.filter(|node| self.is_within(*node, scope)).collect()
    }

    pub fn children(&self, parent: NodeId) -> impl Iterator<Item = NodeId> {
        (parent..self.nodes.len())
            .filter(move |node| self.nodes[*node].ancestry.get(1) == Some(&parent))
    }

    pub fn entries_in(&self, scope: NodeId) -> impl Iterator<Item = &Entry> {
        let entries = self.entries.values();
        entries.filter(move |entry| self.is_within(entry.node, scope))
    }

    pub fn ids_where(&self, test: impl Fn(&Entry) -> bool) -> Vec<Id> {
        let entries = self.entries.values().filter(|entry| test(entry));
        entries.map(|entry| entry.id).collect()
    }

    pub fn entry(&mut self, id: Id) -> &mut Entry {
        self.entries.get_mut(&id).expect("the entry is alive")
    }

    pub fn find(&self, node: NodeId, key: u8) -> Option<Id> {
        self.ids_where(|entry| entry.cached && (entry.node, entry.key) == (node, key))
            .pop()
    }

    pub fn reserved_where(&self, covers: impl Fn(NodeId) -> bool) -> u64 {
        let claims = self.claims.values();
        claims
            .filter(|claim| claim.standing == Standing::Granted && covers(claim.node))
            .map(|claim| claim.heft)
            .sum()
    }

    /// The reservations of a scope, and those of its entries that `counts`.
    pub fn total(&self, scope: NodeId, counts: impl Fn(&Entry) -> bool) -> Amount {
        let mut total = Amount {
            heft: self.reserved_where(|node| self.is_within(node, scope)),
            count: 0,
        };
        for entry in self.entries_in(scope).filter(|entry| counts(entry)) {
            total.heft += entry.heft;
            total.count += usize::from(entry.cached);
        }
        total
    }

    pub fn limit(&self, scope: NodeId) -> Amount {
        Amount {
            heft: self.settings(scope).max_heft.unwrap_or(u64::MAX),
            count: self.settings(scope).max_count.unwrap_or(usize::MAX),
        }
    }

    pub fn is_over_limit(&self, scope: NodeId) -> bool {
        let pressure = self.total(scope, |entry| !entry.oversize);
        pressure.exceeds(self.limit(scope))
    }

    pub fn never_fits(&self, node: NodeId, heft: u64, count: usize) -> bool {
        self.ancestry(node)
            .any(|scope| Amount { heft, count }.exceeds(self.limit(scope)))
    }

    pub fn has_expired(&self, entry: &Entry) -> bool {
        let settings = self.settings(entry.node);
        let too_old = |idle| self.second - entry.used_at_second >= idle;
        entry.is_idle() && !entry.dirty && settings.timed && settings.max_idle.is_some_and(too_old)
    }

    pub fn count(&mut self, node: NodeId, counter: fn(&mut Stats) -> &mut u64) {
        for scope in self.nodes[node].ancestry.clone() {
            *counter(&mut self.nodes[scope].stats) += 1;
        }
    }

    pub fn next_tick(&mut self) -> u64 {
        self.tick += 1;
        self.tick
    }

    pub fn touch(&mut self, id: Id) {
        let now = (self.next_tick(), self.second);
        let entry = self.entry(id);
        (entry.used_at_tick, entry.used_at_second) = now;
        if let Some(loan) = &mut entry.loan {
            loan.used_since = true;
        }
    }

    /// Holds an entry as a use.
    pub fn hit(&mut self, id: Id) {
        self.touch(id);
        self.entry(id).cartridges += 1;
        self.count(self.entries[&id].node, |stats| &mut stats.hits);
    }

    pub fn weigh(&mut self, id: Id, heft: u64) {
        let heft = heft.min(MAX_HEFT);
        let oversize = self.never_fits(self.entries[&id].node, heft, 1);
        let entry = self.entry(id);
        (entry.heft, entry.oversize) = (heft, oversize);
    }

    /// Adds an entry with one cartridge, in place of the key's old one if it is cached.
    pub fn store(&mut self, id: Id, (node, key): (NodeId, u8), heft: u64, may_cache: bool) {
        let cached = may_cache && !self.nodes[node].closed;
        if cached {
            if let Some(old) = self.find(node, key) {
                self.take_out(old, Cause::Replaced);
            }
            self.outdate_load(node, key);
            self.count(node, |stats| &mut stats.inserts);
        }
        let entry = Entry {
            id,
            node,
            key,
            cached,
            cartridges: 1,
            ..Entry::default()
        };
        self.entries.insert(id, entry);
        self.weigh(id, heft);
        self.touch(id);
    }

    pub fn take_out(&mut self, id: Id, cause: Cause) {
        let node = self.entries[&id].node;
        self.entry(id).cached = false;
        match cause {
            Cause::Evicted => self.count(node, |stats| &mut stats.evictions),
            Cause::Expired => self.count(node, |stats| &mut stats.expirations),
            _ => {}
        }
        if self.settings(node).has_listener {
            self.owed.push(Event::Left(id, cause));
        }
        self.free_if_unused(id);
    }

    pub fn free_if_unused(&mut self, id: Id) {
        if !self.entries[&id].cached && self.entries[&id].holds() == 0 {
            self.entries.remove(&id);
            self.owed.push(Event::Dropped(id));
        }
    }

    /// Any call by key frees all that has expired, since a magazine here is
    /// smaller than one batch.
    pub fn expire(&mut self, node: NodeId) {
        for id in self.ids_where(|entry| entry.node == node && self.has_expired(entry)) {
            self.take_out(id, Cause::Expired);
        }
    }

    pub fn outdate_load(&mut self, node: NodeId, key: u8) {
        if let Some(load) = self.loads.get_mut(&(node, key)) {
            load.outdated = true;
        }
    }

    pub fn empty(&mut self, nodes: &[NodeId]) {
        for id in self.ids_where(|entry| entry.cached && nodes.contains(&entry.node)) {
            self.take_out(id, Cause::Removed);
        }
        for ((node, _), load) in &mut self.loads {
            load.outdated |= nodes.contains(node);
        }
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for node in self.nodes.iter() {
            writeln!(f, "{:?} {:?}", node.ancestry, node.settings)?;
        }
        for entry in self.entries.values() {
            writeln!(f, "{entry:?}")?;
        }
        write!(f, "{:?}\n{:?}", self.claims, self.loads)
    }
}
