//! What each kind of write does to a key, whatever the store.

use super::{Metadata, Result};
use crate::service::http::{Key, Value};
use serde_json::Number;
use std::collections::BTreeMap;

pub struct Change {
    pub key: Key,
    pub edit: Edit,
}

pub enum Edit {
    /// Creates or replaces the entry. What the expiry leaves out is cleared.
    Set(Value, Expiry),
    /// Changes an entry that exists. What is left out is kept.
    Update(Option<Value>, Expiry),
    /// Stores the entry with the metadata that it had in a backup.
    Restore(Value, Metadata),
    Delete,
    DeleteIfExpired,
}

/// In each field, `None` was left out and `Some(None)` is an explicit null.
pub struct Expiry {
    pub expires_at: Option<Option<u64>>,
    pub ttl: Option<Option<Number>>,
}

/// The metadata that was written or deleted, or `None` if there was no entry to edit.
pub type Outcome = Option<Metadata>;

impl Change {
    pub fn value(&self) -> Option<&Value> {
        match &self.edit {
            Edit::Set(value, _) | Edit::Restore(value, _) => Some(value),
            Edit::Update(value, _) => value.as_ref(),
            Edit::Delete | Edit::DeleteIfExpired => None,
        }
    }
}

/// The changes of one batch to one key, in order, each with its place in the batch.
pub struct KeyChanges<'a> {
    pub key: &'a Key,
    changes: Vec<(usize, &'a Change)>,
}

/// What a store must do to a key for all its changes to have happened.
pub enum Effect<'a> {
    Nothing,
    /// Without a value, the stored one stays.
    Write(Option<&'a Value>, Metadata),
    Remove,
}

impl<'a> KeyChanges<'a> {
    pub fn group(changes: &'a [Change]) -> Vec<KeyChanges<'a>> {
        let mut groups = BTreeMap::new();
        for (place, change) in changes.iter().enumerate() {
            let group = groups.entry(&*change.key).or_insert(KeyChanges {
                key: &change.key,
                changes: Vec::new(),
            });
            group.changes.push((place, change));
        }
        groups.into_values().collect()
    }

    /// Plays the changes over what is stored, and notes their outcomes in `results`.
    pub fn play(
        &self,
        stored: Option<&Metadata>,
        now: u64,
        results: &mut [Result<Outcome>],
    ) -> Effect<'a> {
        let mut current = stored.cloned();
        let mut value = None;
        for &(place, change) in &self.changes {
            let live = current.take().filter(|metadata| metadata.is_live(now));
            current = match &change.edit {
                Edit::Set(_, expiry) => Some(Metadata {
                    expires_at: expiry.expires_at.flatten(),
                    ttl: expiry.ttl.clone().flatten(),
                    ..next_version(live.as_ref(), now)
                }),
                Edit::Update(_, expiry) => live.as_ref().map(|old| Metadata {
                    expires_at: expiry.expires_at.unwrap_or(old.expires_at),
                    ttl: expiry.ttl.clone().unwrap_or_else(|| old.ttl.clone()),
                    ..next_version(Some(old), now)
                }),
                Edit::Restore(_, metadata) => Some(metadata.clone()),
                Edit::Delete => None,
                Edit::DeleteIfExpired => live.clone(),
            };
            value = change.value().or(value);
            results[place] = Ok(current.clone().or(live));
        }
        match current {
            None if stored.is_none() => Effect::Nothing,
            None => Effect::Remove,
            Some(metadata) if value.is_none() && Some(&metadata) == stored => Effect::Nothing,
            Some(metadata) => Effect::Write(value, metadata),
        }
    }

    pub fn fail(&self, error: &super::Error, results: &mut [Result<Outcome>]) {
        for &(place, _) in &self.changes {
            results[place] = Err(error.clone());
        }
    }
}

fn next_version(old: Option<&Metadata>, now: u64) -> Metadata {
    Metadata {
        created_at: old.map_or(now, |old| old.created_at),
        updated_at: now,
        version: old.map_or(1, |old| old.version.saturating_add(1)),
        expires_at: None,
        ttl: None,
    }
}
