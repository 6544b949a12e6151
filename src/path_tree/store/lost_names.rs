//! Remembers, in a fixed space, which members the root may have lost.

use std::hash::{DefaultHasher, Hasher};

const WORDS: usize = 32;

/// A Bloom filter with one hash. A false yes costs a fetch and nothing else.
#[derive(Default)]
pub(super) struct LostNames([u64; WORDS]);

impl LostNames {
    pub fn insert(&mut self, name: &str) {
        let (word, bit) = locate(name);
        self.0[word] |= bit;
    }

    pub fn may_contain(&self, name: &str) -> bool {
        let (word, bit) = locate(name);
        self.0[word] & bit != 0
    }
}

fn locate(name: &str) -> (usize, u64) {
    let mut hasher = DefaultHasher::new();
    hasher.write(name.as_bytes());
    let hash = hasher.finish();
    ((hash / 64) as usize % WORDS, 1 << (hash % 64))
}
