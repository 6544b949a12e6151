//! What a map keeps in its magazine. A value changes in place, so that an update
//! need not move its entry.

use super::ages::{Age, Ages};
use parking_lot::RwLock;
use std::sync::Arc;

pub(super) struct Stored<V> {
    pub(super) value: V,
    pub(super) age: Age,
    pub(super) heft: u64,
    /// How often the value or its age has changed.
    pub(super) writes: u64,
}

pub(super) enum Content<V> {
    /// A writer has made the slot and has yet to fill it.
    Empty,
    Full(Stored<V>),
    /// On its way out of the magazine. A writer needs a new slot.
    Retired,
}

impl<V> Content<V> {
    #[inline]
    pub(super) fn stored(&self) -> Option<&Stored<V>> {
        match self {
            Content::Full(stored) => Some(stored),
            Content::Empty | Content::Retired => None,
        }
    }
}

pub(super) struct Slot<K, V> {
    /// The pool is never called under this lock.
    pub(super) content: RwLock<Content<V>>,
    ages: Arc<Ages<K>>,
}

impl<K, V> Slot<K, V> {
    pub(super) fn new(content: Content<V>, ages: &Arc<Ages<K>>) -> Self {
        Slot {
            content: RwLock::new(content),
            ages: Arc::clone(ages),
        }
    }

    /// Retires the slot if `test` accepts its content, and returns that content.
    pub(super) fn retire_if(&self, test: impl FnOnce(&Content<V>) -> bool) -> Option<Content<V>> {
        let mut content = self.content.write();
        let old = test(&content).then(|| std::mem::replace(&mut *content, Content::Retired))?;
        if let Content::Full(stored) = &old {
            self.ages.unlist(&stored.age);
        }
        Some(old)
    }
}

impl<K, V> Drop for Slot<K, V> {
    fn drop(&mut self) {
        if let Content::Full(stored) = self.content.get_mut() {
            self.ages.unlist(&stored.age);
        }
    }
}
