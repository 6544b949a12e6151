//! Replays the events of one call on the model. Each needs a reason, and when
//! they end no reason may be left.

use crate::choices::{Need, Order};
use crate::journal::Event;
use crate::model::{Amount, Entry, Id, Model, NodeId, Standing};
use magazine::Cause;
use std::collections::{BTreeSet, VecDeque};

/// The hook failures after which a call gives up.
const TRIES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Flush,
    Chosen,
    Rule,
    Oversize,
    Strict,
    Limit,
    Waiter,
}

impl Reason {
    pub const ALL: [Reason; 7] = {
        use Reason::*;
        [Flush, Chosen, Rule, Oversize, Strict, Limit, Waiter]
    };
}

/// What a call wants of the pool, beyond its direct effects.
#[derive(Clone, Debug)]
pub enum Call {
    /// Runs no hook.
    Plain,
    /// Saves and evicts to meet the limits of these scopes.
    Enforce(Vec<NodeId>),
    Shrink(NodeId, Amount),
    /// Evicts these entries, by age or by a predicate.
    Choose(Vec<Id>),
    /// Makes room for the entry or reservation `id`.
    Strict {
        need: Need,
        id: Id,
        granted: bool,
    },
    /// Polls this waiting reservation.
    Poll(Id),
    Flush(Vec<NodeId>, Then),
}

/// What follows a flush.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Then {
    Stay,
    Close,
    Drop,
}

/// What the call should report.
#[derive(Default)]
pub struct Verdict {
    /// What left for the call's own rule or predicate.
    pub evicted: Amount,
    pub saved: usize,
    pub failed: Vec<Id>,
    pub reasons: BTreeSet<Reason>,
    /// Waiters that were served with no room for them, or out of turn.
    pub unexplained_grants: Vec<Id>,
}

pub struct Referee<'a> {
    model: &'a mut Model,
    order: Order,
    call: Call,
    /// Waiters that got their room at some point of the call.
    grants: Vec<Id>,
    /// The call's own insert, reservation or closing is still to come.
    is_unfinished: bool,
    /// At some point it had done all that it could for its rule or request.
    could_stop: bool,
    /// Somewhere it had nothing left to try but entries that had failed.
    ran_out: bool,
    /// Waiters that at some point had no earlier one in their way.
    had_turn: BTreeSet<Id>,
    /// A save that was chosen before waiters, served as its hook began, moved things.
    chosen_save: Option<(Id, Reason)>,
    /// A reservation has grown, which evicts clean entries that a floor lets go.
    has_reserved: bool,
    /// How many of the departures that no listener heard were not evictions.
    unheard_expiries: usize,
    verdict: Verdict,
}

impl<'a> Referee<'a> {
    pub fn new(model: &'a mut Model, order: Order, call: Call, grants: Vec<Id>) -> Self {
        let is_unfinished = matches!(
            call,
            Call::Strict { granted: true, .. } | Call::Flush(_, Then::Close | Then::Drop)
        );
        Referee {
            model,
            order,
            call,
            grants,
            is_unfinished,
            could_stop: false,
            ran_out: false,
            had_turn: BTreeSet::new(),
            chosen_save: None,
            has_reserved: false,
            unheard_expiries: 0,
            verdict: Verdict::default(),
        }
    }

    /// `evictions` is how many the pool has counted during the call.
    pub fn judge(mut self, journal: Vec<Event>, evictions: u64) -> Verdict {
        let mut events = self.name_causes(&journal, evictions);
        let named = events
            .iter()
            .filter(|event| matches!(event, Event::Left(_, Cause::Evicted)));
        self.unheard_expiries = named.count().saturating_sub(evictions as usize);
        self.take_stock();
        // Grants leave no event, so each is put off until an event needs it.
        while let Some(&event) = events.front() {
            self.foresee_save(&events);
            if self.follow(event) {
                events.pop_front();
            } else if !self.follow_displaced(&mut events) && !self.catch_up() {
                panic!("no reason for {event:?} in {journal:?} of {:?}", self.call);
            }
            self.take_stock();
        }
        while self.catch_up() {
            self.take_stock();
        }
        assert!(!self.is_unfinished, "{:?} passed a limit", self.call);
        assert_eq!(self.model.owed, [], "missing from {journal:?}");
        self.check_nothing_is_left(&journal);
        if self.verdict.failed.len() < TRIES && self.may_save() {
            for id in &self.verdict.failed {
                (self.model.entries.entry(*id)).and_modify(|entry| entry.postponed_to = 0);
            }
        }
        self.verdict.unexplained_grants = self.grants;
        self.verdict
    }

    /// Adds what a listener would have heard where there is none.
    fn name_causes(&self, journal: &[Event], evictions: u64) -> VecDeque<Event> {
        let unannounced = |event: &Event| match event {
            Event::Dropped(id) => (self.model.entries.get(id))
                .filter(|entry| entry.cached && !self.model.settings(entry.node).has_listener),
            _ => None,
        };
        let is_doomed = |entry: &Entry| match &self.call {
            _ if !self.is_unfinished => false,
            Call::Strict { need, .. } => (need.node, need.key) == (entry.node, Some(entry.key)),
            Call::Flush(nodes, _) => nodes.contains(&entry.node),
            _ => false,
        };
        let is_sure_eviction = |event: &&Event| {
            matches!(event, Event::Left(_, Cause::Evicted))
                || unannounced(event).is_some_and(|entry| !is_doomed(entry))
        };
        // What the call ends by closing or replacing may have been evicted first.
        let sure = journal.iter().filter(is_sure_eviction).count();
        let mut evicted_first = 0..(evictions as usize).saturating_sub(sure);
        let name_cause = |event: &Event| match unannounced(event) {
            Some(entry) if !is_doomed(entry) || evicted_first.next().is_some() => {
                Event::Left(entry.id, Cause::Evicted)
            }
            _ => *event,
        };
        journal.iter().map(name_cause).collect()
    }

    /// Applies the event and returns true, if there is a reason for it now.
    fn follow(&mut self, event: Event) -> bool {
        if let Some(position) = self.model.owed.iter().position(|owed| *owed == event) {
            self.model.owed.remove(position);
            return true;
        }
        let (Event::Saved(id) | Event::SaveFailed(id) | Event::Left(id, _) | Event::Dropped(id)) =
            event;
        let Some(&entry) = self.model.entries.get(&id).filter(|entry| entry.cached) else {
            let is_unheard = self.model.owed.contains(&Event::Dropped(id))
                && !(self.model.owed.iter())
                    .any(|owed| matches!(owed, Event::Left(it, _) if *it == id));
            return is_unheard && self.follow(Event::Dropped(id));
        };
        match event {
            Event::Left(_, cause) => self.follow_departure(&entry, cause),
            Event::Dropped(_) if self.model.settings(entry.node).has_listener => false,
            Event::Dropped(_) => self.follow_departure(&entry, Cause::Expired),
            _ => self.follow_save(&entry, event == Event::Saved(id)),
        }
    }

    /// An insert may drop the last value that it evicted after those of waiters.
    fn follow_displaced(&mut self, events: &mut VecDeque<Event>) -> bool {
        let is_displaced = matches!(events.back(), Some(Event::Left(_, Cause::Evicted)))
            && matches!(self.call, Call::Enforce(_) | Call::Strict { .. })
            && self.model.waiters().next().is_some();
        is_displaced && self.follow(events[events.len() - 1]) && events.pop_back().is_some()
    }

    fn follow_departure(&mut self, entry: &Entry, cause: Cause) -> bool {
        let has_listener = self.model.settings(entry.node).has_listener;
        // A `try_insert` looks for its key again after each save.
        let expires = self.model.has_expired(entry)
            && (cause == Cause::Expired || (!has_listener && self.unheard_expiries > 0))
            && matches!(self.call, Call::Strict { need, .. } if need.node == entry.node && need.key.is_some())
            && !(entry.oversize && cause == Cause::Evicted);
        if expires {
            self.unheard_expiries -= usize::from(cause == Cause::Evicted);
            self.model.take_out(entry.id, Cause::Expired);
        } else {
            let may_go = cause == Cause::Evicted && entry.is_idle() && !entry.dirty;
            let Some(reason) = may_go.then(|| self.reason_to_take(entry)).flatten() else {
                return false;
            };
            if matches!(reason, Reason::Rule | Reason::Chosen) {
                self.verdict.evicted.count += 1;
                self.verdict.evicted.heft += entry.heft;
            }
            self.verdict.reasons.insert(reason);
            self.model.take_out(entry.id, cause);
        }
        self.follow(match has_listener {
            true => Event::Left(entry.id, cause),
            false => Event::Dropped(entry.id),
        })
    }

    fn foresee_save(&mut self, events: &VecDeque<Event>) {
        let next = events.iter().find_map(|event| match event {
            Event::Saved(id) | Event::SaveFailed(id) => self.model.entries.get(id),
            _ => None,
        });
        if self.chosen_save.is_none() && self.model.waiters().next().is_some() {
            self.chosen_save = next.and_then(|entry| Some((entry.id, self.reason_to_save(entry)?)));
        }
    }

    fn reason_to_save(&self, entry: &Entry) -> Option<Reason> {
        match &self.call {
            _ if !entry.dirty || self.verdict.failed.contains(&entry.id) => None,
            Call::Flush(..) => self.must_flush(entry).then_some(Reason::Flush),
            _ if self.may_save() && self.verdict.failed.len() < TRIES => self.reason_to_take(entry),
            _ => None,
        }
    }

    fn follow_save(&mut self, entry: &Entry, succeeded: bool) -> bool {
        let chosen = self.chosen_save.take_if(|(id, _)| *id == entry.id);
        let reason = (chosen.map(|(_, reason)| reason)).or_else(|| self.reason_to_save(entry));
        self.verdict.reasons.extend(reason);
        if reason.is_some() && succeeded {
            self.verdict.saved += 1;
            self.model.entry(entry.id).make_clean();
            self.model.count(entry.node, |stats| &mut stats.write_backs);
        } else if reason.is_some() {
            self.verdict.failed.push(entry.id);
            (self.model).count(entry.node, |stats| &mut stats.write_back_failures);
            if self.may_save() {
                self.model.entry(entry.id).postponed_to = self.model.next_tick();
            }
        }
        reason.is_some()
    }

    fn reason_to_take(&self, entry: &Entry) -> Option<Reason> {
        let model = &*self.model;
        let picks = |scope| model.may_pick(scope, entry, &|it| self.must_take(it), self.order);
        // A predicate holds each entry in turn, and waiters pass over that one.
        let waiters_order = match self.call {
            Call::Choose(_) => Order::Any,
            _ => self.order,
        };
        let picks_clean =
            |scope| !entry.dirty && model.may_pick(scope, entry, &|it| !it.dirty, waiters_order);
        let picks_for_limit = |scope| picks(scope) || (self.has_reserved && picks_clean(scope));
        // An inner limit goes first, since what it evicts also helps those around it.
        let is_next_limit = |scope| {
            let mut inner = model.subtree(scope).into_iter().skip(1);
            model.is_over_limit(scope)
                && (self.order == Order::Any || !inner.any(|it| self.must_evict_clean(it)))
        };
        let serves = |(id, need)| {
            self.had_turn.contains(&id) && model.scope_to_ease(need).is_some_and(picks_clean)
        };
        let for_call = self.scope_of_call().is_some_and(|scope| {
            picks(scope) || (entry.oversize && !entry.dirty && model.is_within(entry.node, scope))
        });
        match &self.call {
            _ if !entry.is_idle() => None,
            Call::Choose(ids) if ids.contains(&entry.id) => Some(Reason::Chosen),
            Call::Shrink(..) if for_call => Some(Reason::Rule),
            _ if entry.oversize => Some(Reason::Oversize),
            _ if for_call => Some(Reason::Strict),
            _ if (model.ancestry(entry.node))
                .any(|it| is_next_limit(it) && picks_for_limit(it)) =>
            {
                Some(Reason::Limit)
            }
            _ => model.waiters().any(serves).then_some(Reason::Waiter),
        }
    }

    /// The scope that has too much for the call's own rule or request.
    fn scope_of_call(&self) -> Option<NodeId> {
        let model = &*self.model;
        match self.call {
            Call::Shrink(scope, most) => {
                model.total(scope, |_| true).exceeds(most).then_some(scope)
            }
            Call::Strict { need, granted, .. } if self.is_unfinished || !granted => {
                model.scope_to_ease(need)
            }
            Call::Poll(waiter) if !model.is_surely_held_up(waiter) => {
                let (_, need) = model.waiters().find(|(id, _)| *id == waiter)?;
                model.scope_to_ease(need)
            }
            _ => None,
        }
    }

    fn may_save(&self) -> bool {
        !matches!(self.call, Call::Plain | Call::Flush(..))
    }

    /// Whether the call has no excuse to pass over this unheld entry.
    fn must_take(&self, entry: &Entry) -> bool {
        let failed = &self.verdict.failed;
        let still_saves = self.may_save() && failed.len() < TRIES && !self.ran_out;
        let has_hook = self.model.settings(entry.node).has_hook;
        !entry.dirty || (still_saves && has_hook && !failed.contains(&entry.id))
    }

    fn must_evict_clean(&self, scope: NodeId) -> bool {
        self.model.is_over_limit(scope)
            && !(self.model.surely_exposed(scope, &|entry| !entry.dirty)).is_empty()
    }

    fn must_flush(&self, entry: &Entry) -> bool {
        let Call::Flush(nodes, then) = &self.call else {
            return false;
        };
        let failed = &self.verdict.failed;
        let is_neighbour = |id: &&Id| {
            self.model
                .entries
                .get(id)
                .is_some_and(|it| it.node == entry.node)
        };
        (entry.cached && entry.dirty && !failed.contains(&entry.id))
            && (nodes.contains(&entry.node) && self.model.settings(entry.node).has_hook)
            && (*then == Then::Drop || failed.iter().filter(is_neighbour).count() < TRIES)
    }

    /// Notes what is true now and may not be once waiters have taken the room.
    fn take_stock(&mut self) {
        let model = &*self.model;
        let waiters = model.waiters().map(|(id, _)| id);
        self.had_turn
            .extend(waiters.filter(|id| !model.is_surely_held_up(*id)));

        let is_spent = |scope| {
            model
                .surely_exposed(scope, &|it| self.must_take(it))
                .is_empty()
        };
        let is_pressed = |scope| model.is_over_limit(scope) || self.scope_of_call() == Some(scope);
        self.ran_out |= (self.verdict.failed.iter())
            .filter_map(|id| model.entries.get(id))
            .any(|entry| {
                model
                    .ancestry(entry.node)
                    .any(|it| is_pressed(it) && is_spent(it))
            });

        let takes = |entry: &Entry| self.must_take(entry);
        self.could_stop |= match self.call {
            Call::Shrink(..) => (self.scope_of_call())
                .is_none_or(|scope| model.surely_exposed(scope, &takes).is_empty()),
            Call::Strict { need, granted, .. } => granted || model.may_refuse(need, &takes),
            Call::Poll(waiter) => {
                (model.waiters().find(|(id, _)| *id == waiter)).is_none_or(|(id, need)| {
                    model.may_be_held_up(id) || model.may_refuse(need, &takes)
                })
            }
            _ => true,
        };
    }

    /// Applies one effect that leaves no event. Waiters get ahead of a strict
    /// call only while it runs a hook.
    fn catch_up(&mut self) -> bool {
        let ran_a_hook = self.verdict.saved + self.verdict.failed.len() > 0;
        let was_overtaken = ran_a_hook && matches!(self.call, Call::Strict { .. });
        (was_overtaken && self.grant()) || self.finish() || self.grant()
    }

    /// Applies the call's own last effect, if it is due.
    fn finish(&mut self) -> bool {
        match self.call.clone() {
            _ if !self.is_unfinished => return false,
            Call::Strict { need, id, .. } if self.model.short_scopes(need).is_empty() => {
                self.has_reserved |= need.key.is_none();
                match need.key {
                    Some(key) => self.model.store(id, (need.node, key), need.heft, true),
                    None => self.model.claims.get_mut(&id).unwrap().heft += need.heft,
                }
            }
            Call::Flush(nodes, then) => {
                let is_unsaved = |entry: &Entry| match then {
                    Then::Drop => self.must_flush(entry),
                    _ => entry.dirty && nodes.contains(&entry.node),
                };
                if self.model.entries.values().any(is_unsaved) {
                    return false;
                }
                self.model.empty(&nodes);
                for node in nodes {
                    self.model.nodes[node].closed = true;
                }
            }
            _ => return false,
        }
        self.is_unfinished = false;
        true
    }

    fn grant(&mut self) -> bool {
        let is_due = |id: &Id| {
            let need = Need::from(self.model.claims[id]);
            self.model.short_scopes(need).is_empty() && self.had_turn.contains(id)
        };
        let Some(position) = self.grants.iter().position(is_due) else {
            return false;
        };
        let id = self.grants.remove(position);
        self.has_reserved = true;
        self.model.claims.get_mut(&id).unwrap().standing = Standing::Granted;
        true
    }

    fn check_nothing_is_left(&self, journal: &[Event]) {
        let (model, call) = (&*self.model, &self.call);
        assert!(self.could_stop, "{call:?} stopped early after {journal:?}");
        for entry in model.entries.values() {
            let is_due = match call {
                Call::Choose(ids) if ids.contains(&entry.id) => true,
                Call::Enforce(_) => entry.oversize,
                _ => entry.oversize && !entry.dirty,
            };
            let must_go = is_due && entry.is_idle() && self.must_take(entry);
            assert!(!must_go, "{entry:?} stays after {journal:?}");
            assert!(!self.must_flush(entry), "{entry:?} was not flushed");
        }
        for scope in (0..model.nodes.len()).filter(|scope| model.is_over_limit(*scope)) {
            // Waiters are served last, when the hooks have had their turn.
            let saves = !self.has_reserved
                && matches!(call, Call::Enforce(scopes) if scopes.contains(&scope));
            let takes = |entry: &Entry| !entry.dirty || (saves && self.must_take(entry));
            let left = model.surely_exposed(scope, &takes);
            assert!(
                left.is_empty(),
                "{scope} is over its limit with {left:?} after {journal:?}"
            );
        }
        for (id, need) in model.waiters() {
            let must_wait = model.may_be_held_up(id) || model.may_refuse(need, &|it| !it.dirty);
            assert!(must_wait, "there is room for waiter {id} after {journal:?}");
        }
    }
}
