//! What is known of every entry without reading its file.

use super::name::FileName;
use crate::service::store::{Metadata, Totals};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, PartialEq)]
pub struct Slot {
    pub file: FileName,
    pub bytes: u64,
    pub metadata: Metadata,
}

#[derive(Default)]
pub struct Index {
    slots: BTreeMap<String, Slot>,
    /// One for each slot that has a deadline.
    deadlines: BTreeSet<(u64, String)>,
    /// The sum over the slots.
    bytes: u64,
}

impl Index {
    pub fn get(&self, key: &str) -> Option<&Slot> {
        self.slots.get(key)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Slot)> {
        self.slots.iter()
    }

    pub fn insert(&mut self, key: &str, slot: Slot) {
        self.remove(key);
        self.bytes += slot.bytes;
        if let Some(deadline) = slot.metadata.expires_at {
            self.deadlines.insert((deadline, key.to_owned()));
        }
        self.slots.insert(key.to_owned(), slot);
    }

    pub fn remove(&mut self, key: &str) {
        let Some((key, slot)) = self.slots.remove_entry(key) else {
            return;
        };
        self.bytes -= slot.bytes;
        if let Some(deadline) = slot.metadata.expires_at {
            self.deadlines.remove(&(deadline, key));
        }
    }

    pub fn expired(&self, now: u64) -> impl Iterator<Item = &String> {
        let due = self.deadlines.iter().take_while(move |(at, _)| *at <= now);
        due.map(|(_, key)| key)
    }

    pub fn totals(&self) -> Totals {
        Totals {
            keys: self.slots.len() as u64,
            bytes: self.bytes,
        }
    }
}
