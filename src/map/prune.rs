//! Taking entries out of a map.

use super::slot::{Content, Slot, Stored};
use super::{Entry, Map};
use crate::{Cartridge, Evict, Key};
use std::borrow::Borrow;
use std::hash::Hash;

impl<K: Key + Clone, V: Clone + Send + Sync + 'static> Map<K, V> {
    /// Takes a slot's entry out, if it has one that passes `test`.
    fn take_if(
        slot: &Cartridge<K, Slot<K, V>>,
        test: impl FnOnce(&Content<V>) -> bool,
    ) -> Option<Stored<V>> {
        let content = slot.retire_if(|content| content.stored().is_some() && test(content))?;
        slot.invalidate();
        match content {
            Content::Full(stored) => Some(stored),
            Content::Empty | Content::Retired => None,
        }
    }

    fn removed(&self, key: K, stored: Stored<V>) -> Entry<K, V> {
        Entry {
            key,
            created: stored.age.created,
            deadline: stored.age.deadline(self.max_age()),
            value: stored.value,
        }
    }

    /// Removes the key's entry, and returns its value unless that had expired.
    #[doc(alias = "expire")]
    pub fn remove<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.remove_entry(key).map(|entry| entry.value)
    }

    /// As [`remove`](Self::remove), with the entry's key and times.
    pub fn remove_entry<Q>(&self, key: &Q) -> Option<Entry<K, V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let taken = self
            .0
            .slots
            .peek(key)
            .and_then(|slot| Some((Self::take_if(&slot, |_| true)?, slot)));
        let Some((stored, slot)) = taken else {
            // A value that is being made may be from before this removal.
            self.0.slots.invalidate_load(key);
            return None;
        };
        let entry = self.removed(slot.key().clone(), stored);
        entry
            .deadline
            .is_none_or(|deadline| self.0.slots.now() < deadline)
            .then_some(entry)
    }

    /// Prunes by age, then by length, and returns what each removed.
    pub fn prune(&self) -> Vec<Entry<K, V>> {
        let mut removed = self.prune_by_age();
        removed.append(&mut self.prune_by_len());
        removed
    }

    /// Removes the entries that have expired, and returns them, the earliest
    /// created first. It costs what it removes, whatever the size of the map.
    pub fn prune_by_age(&self) -> Vec<Entry<K, V>> {
        let take = |key: K| {
            let slot = self.0.slots.peek(&key)?;
            Some((
                key,
                Self::take_if(&slot, |content| self.live(content).is_none())?,
            ))
        };
        let due = self.0.ages.due(self.0.slots.now(), self.max_age());
        let mut expired: Vec<_> = due.into_iter().filter_map(take).collect();
        expired.sort_by_key(|(_, stored)| stored.age.seniority());
        expired
            .into_iter()
            .map(|(key, stored)| self.removed(key, stored))
            .collect()
    }

    /// Removes the oldest entries until the map is within its length limit, and
    /// returns them, oldest first.
    pub fn prune_by_len(&self) -> Vec<Entry<K, V>> {
        let mut removed = Vec::new();
        for victim in self
            .0
            .slots
            .victims(Evict::Count(self.max_len().unwrap_or(usize::MAX)))
        {
            let slot = self.0.slots.peek(victim.key());
            if let Some(stored) = slot.and_then(|slot| Self::take_if(&slot, |_| true)) {
                removed.push(self.removed(victim.key().clone(), stored));
            }
        }
        self.enforce_max_len();
        removed
    }

    /// Removes the entries that pass `test`, which sees expired ones too, and
    /// returns them, oldest first. The test may use the map; an entry that is
    /// written meanwhile stays.
    ///
    /// ```
    /// let stock = magazine::Map::new(100);
    /// stock.insert("pens", 0);
    /// stock.insert("ink", 4);
    /// let sold_out = stock.prune_if(|entry| entry.value == 0);
    /// assert_eq!((sold_out[0].key, stock.len()), ("pens", 1));
    /// ```
    pub fn prune_if(&self, mut test: impl FnMut(&Entry<K, V>) -> bool) -> Vec<Entry<K, V>> {
        let prune = |slot: Cartridge<K, Slot<K, V>>| {
            let read = |stored: &Stored<V>| (self.entry_of(slot.key(), stored), stored.writes);
            let (entry, writes) = slot.content.read().stored().map(read)?;
            let is_unchanged = |content: &Content<V>| {
                content
                    .stored()
                    .is_some_and(|stored| stored.writes == writes)
            };
            (test(&entry) && Self::take_if(&slot, is_unchanged).is_some()).then_some(entry)
        };
        self.0.slots.iter().filter_map(prune).collect()
    }
}
