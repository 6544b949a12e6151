//! The pages that SQLite has pinned, by number.

use super::page::Page;
use crate::Cartridge;
use foldhash::HashMap;
use std::ops::RangeInclusive;

pub(super) enum Pin {
    Held(Cartridge<u32, Page>),
    /// Between two keys, or its cartridge was lost to a panic. The pool may evict
    /// the entry, which ends the charge but leaves the memory.
    Unheld(Page),
}

impl Pin {
    #[inline]
    pub(super) fn page(&self) -> &Page {
        match self {
            Pin::Held(page) => page,
            Pin::Unheld(page) => page,
        }
    }
}

const NEAR: usize = 16;

/// A reader pins a few pages at a time, which mostly find their own slot of `near`
/// and are spared a hash table.
#[derive(Default)]
pub(super) struct Pins {
    near: [Option<(u32, Pin)>; NEAR],
    far: HashMap<u32, Pin>,
}

impl Pins {
    pub(super) fn len(&self) -> usize {
        self.near.iter().flatten().count() + self.far.len()
    }

    #[inline]
    pub(super) fn get(&self, number: u32) -> Option<&Pin> {
        match &self.near[number as usize % NEAR] {
            Some((found, pin)) if *found == number => Some(pin),
            _ => self.far.get(&number),
        }
    }

    /// Returns false if there is no memory for one more pin.
    #[inline]
    pub(super) fn make_room(&mut self, number: u32) -> bool {
        self.near[number as usize % NEAR].is_none() || self.far.try_reserve(1).is_ok()
    }

    /// Adds a page that is not pinned.
    #[inline]
    pub(super) fn add(&mut self, number: u32, pin: Pin) {
        match &mut self.near[number as usize % NEAR] {
            slot @ None => *slot = Some((number, pin)),
            Some(_) => drop(self.far.insert(number, pin)),
        }
    }

    pub(super) fn replace(&mut self, number: u32, pin: Pin) -> Option<Pin> {
        let old = self.remove(number);
        self.add(number, pin);
        old
    }

    #[inline]
    pub(super) fn remove(&mut self, number: u32) -> Option<Pin> {
        let near = self.near[number as usize % NEAR].take_if(|(found, _)| *found == number);
        near.map(|(_, pin)| pin).or_else(|| self.remove_far(number))
    }

    #[inline(never)]
    fn remove_far(&mut self, number: u32) -> Option<Pin> {
        let pin = self.far.remove(&number);
        // A large transaction's table would otherwise stay for good.
        if self.far.capacity() > 8 * self.far.len() + 64 {
            self.far.shrink_to(2 * self.far.len() + 16);
        }
        pin
    }

    /// Costs the shorter of the range and the pins, which in memory are the whole database.
    pub(super) fn remove_range(&mut self, numbers: RangeInclusive<u32>) -> Vec<Pin> {
        let numbers: Vec<u32> = if ((numbers.end() - numbers.start()) as usize) < self.len() {
            numbers.collect()
        } else {
            let near = self.near.iter().flatten().map(|(number, _)| number);
            near.chain(self.far.keys())
                .copied()
                .filter(|number| numbers.contains(number))
                .collect()
        };
        numbers
            .into_iter()
            .filter_map(|number| self.remove(number))
            .collect()
    }
}
