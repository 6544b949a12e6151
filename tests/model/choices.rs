//! Which entries may give way in a scope, and which of them must.

use crate::model::{Amount, Claim, Entry, Id, Model, NodeId, Standing};

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// Heft and count pressure takes the least recently used entry.
    Lru,
    /// It takes any entry that is unheld and under no floor.
    Any,
}

/// Which entries a call is able to take.
pub type Takes<'a> = &'a dyn Fn(&Entry) -> bool;

/// What a strict call asks for.
#[derive(Clone, Copy, Debug)]
pub struct Need {
    pub node: NodeId,
    pub heft: u64,
    /// The key of a `try_insert`.
    pub key: Option<u8>,
}

impl From<Claim> for Need {
    fn from(Claim { node, heft, .. }: Claim) -> Need {
        let key = None;
        Need { node, heft, key }
    }
}

impl Model {
    fn floor_needs(&self, node: NodeId, entry: &Entry) -> bool {
        let floor = self.settings(node).floor;
        let stays = |other: &Entry| other.id != entry.id && other.loan.is_none() && !other.oversize;
        floor > 0 && !entry.oversize && self.total(node, stays).heft < floor
    }

    fn nodes_between(&self, entry: &Entry, scope: NodeId) -> impl Iterator<Item = NodeId> {
        self.ancestry(entry.node)
            .take_while(move |node| *node != scope)
    }

    /// The entries that no floor can keep from `scope`, whatever the order: a
    /// floor that needs one entry may shelter all that are behind it.
    pub fn surely_exposed(&self, scope: NodeId, takes: Takes) -> Vec<Entry> {
        let may_shelter = |node| {
            self.settings(node).floor > 0
                && (self.entries_in(node))
                    .any(|entry| entry.cached && self.floor_needs(node, entry))
        };
        self.entries_in(scope)
            .filter(|entry| entry.is_idle() && takes(entry))
            .filter(|entry| !self.nodes_between(entry, scope).any(may_shelter))
            .copied()
            .collect()
    }

    /// The clean entries that come before the first one that a floor needs.
    fn clean_before_floors(&self, scope: NodeId, takes: Takes) -> Vec<&Entry> {
        let mut entries: Vec<&Entry> = (self.entries.values())
            .filter(|entry| entry.node == scope && entry.is_idle() && !entry.dirty && takes(entry))
            .collect();
        for child in self.children(scope) {
            let below = self.clean_before_floors(child, takes).into_iter();
            entries.extend(below.take_while(|entry| !self.floor_needs(child, entry)));
        }
        entries.sort_by_key(|entry| entry.place_in_order());
        entries
    }

    /// Whether pressure on `scope` may pick `entry` ahead of its rivals.
    pub fn may_pick(&self, scope: NodeId, entry: &Entry, rivals: Takes, order: Order) -> bool {
        let is_legal = entry.is_idle()
            && self.is_within(entry.node, scope)
            && !(self.nodes_between(entry, scope)).any(|node| self.floor_needs(node, entry));
        is_legal && (order == Order::Any || self.is_first(scope, entry, rivals))
    }

    fn is_first(&self, scope: NodeId, entry: &Entry, rivals: Takes) -> bool {
        let is_older = |rival: &Entry| rival.place_in_order() < entry.place_in_order();
        let is_in_line = |other: &Entry| other.id == entry.id || rivals(other);
        !self.surely_exposed(scope, rivals).iter().any(is_older)
            && (entry.dirty
                || (self.clean_before_floors(scope, &is_in_line).iter())
                    .any(|other| other.id == entry.id))
    }

    /// The scopes, innermost first, where `need` does not fit beside what `stays`.
    fn refusing(&self, need: Need, stays: Takes) -> Vec<NodeId> {
        let replaced = need.key.and_then(|key| self.find(need.node, key));
        let refuses = |scope: &NodeId| {
            let is_replaced = |entry: &Entry| Some(entry.id) == replaced;
            let with_heft =
                |entry: &Entry| stays(entry) && !(is_replaced(entry) && entry.is_idle());
            let with_count = |entry: &Entry| stays(entry) && !is_replaced(entry);
            let after = Amount {
                heft: self.total(*scope, with_heft).heft + need.heft,
                count: need
                    .key
                    .map_or(0, |_| self.total(*scope, with_count).count + 1),
            };
            after.exceeds(self.limit(*scope))
        };
        self.ancestry(need.node).filter(refuses).collect()
    }

    pub fn short_scopes(&self, need: Need) -> Vec<NodeId> {
        self.refusing(need, &|_| true)
    }

    /// The scope that may evict for `need` now.
    pub fn scope_to_ease(&self, need: Need) -> Option<NodeId> {
        let is_absurd = self.never_fits(need.node, need.heft, need.key.iter().len());
        let innermost = self.short_scopes(need).first().copied();
        innermost.filter(|_| !is_absurd)
    }

    /// Whether a call that can take only these entries is right to refuse `need`.
    pub fn may_refuse(&self, need: Need, takes: Takes) -> bool {
        let is_immovable = |entry: &Entry| {
            !entry.is_idle() || (entry.dirty && !self.settings(entry.node).has_hook)
        };
        let is_spent = |scope| self.surely_exposed(scope, takes).is_empty();
        !self.refusing(need, &is_immovable).is_empty()
            || self.short_scopes(need).into_iter().any(is_spent)
    }

    pub fn waiters(&self) -> impl Iterator<Item = (Id, Need)> {
        let claims = self.claims.iter();
        claims
            .filter(|(_, claim)| claim.standing == Standing::Waiting)
            .map(|(id, claim)| (*id, Need::from(*claim)))
    }

    /// The earlier waiters, and for each the scopes of which it waits on one.
    fn waits_before(&self, waiter: Id) -> impl Iterator<Item = (Id, Vec<NodeId>)> {
        let earlier = self.waiters().filter(move |(id, _)| *id < waiter);
        earlier.map(|(id, need)| (id, self.short_scopes(need)))
    }

    pub fn may_be_held_up(&self, waiter: Id) -> bool {
        let is_around = |scope: &NodeId| self.is_within(self.claims[&waiter].node, *scope);
        self.waits_before(waiter)
            .any(|(_, scopes)| scopes.iter().any(is_around))
    }

    pub fn is_surely_held_up(&self, waiter: Id) -> bool {
        let is_around = |scope: &NodeId| self.is_within(self.claims[&waiter].node, *scope);
        self.waits_before(waiter)
            .any(|(id, scopes)| scopes.first().is_some_and(is_around) && !self.may_be_held_up(id))
    }
}
