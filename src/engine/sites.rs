//! Where each live hold was taken.

use super::raw::Entry;
use crate::sync::Mutex;
use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::panic::Location;

/// A line of the user's code.
pub(crate) type Site = &'static Location<'static>;

/// Names one hold among those of an entry.
pub(super) type Ticket = NonZeroU64;

#[derive(Default)]
struct Register {
    issued: u64,
    live: BTreeMap<(usize, Ticket), Site>,
}

/// Its lock comes after the pool's, and nothing is locked under it.
#[derive(Default)]
pub(super) struct Sites(Mutex<Register>);

impl Sites {
    #[cold]
    pub(super) fn add(&self, entry: Entry, site: Site) -> Ticket {
        let mut register = self.0.lock();
        let ticket = Ticket::MIN.saturating_add(register.issued);
        register.issued += 1;
        register.live.insert((entry.address(), ticket), site);
        ticket
    }

    pub(super) fn remove(&self, entry: Entry, ticket: Ticket) {
        self.0.lock().live.remove(&(entry.address(), ticket));
    }

    /// The sites of an entry's cartridges, oldest first.
    pub(super) fn of(&self, entry: Entry) -> Vec<Site> {
        let tickets = (entry.address(), Ticket::MIN)..=(entry.address(), Ticket::MAX);
        self.0
            .lock()
            .live
            .range(tickets)
            .map(|(_, site)| *site)
            .collect()
    }
}
