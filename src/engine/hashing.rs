//! Randomly seeded hashes of keys.

use foldhash::SharedSeed;
use foldhash::quality::SeedableRandomState;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::LazyLock;

pub(super) enum KeyHasher {
    Fast(SeedableRandomState),
    Keyed(RandomState),
}

/// From the operating system's randomness, which foldhash's own seeds are not.
fn random_seed() -> u64 {
    RandomState::new().hash_one(0_u8)
}

impl KeyHasher {
    pub(super) fn new(keyed: bool) -> KeyHasher {
        static SHARED: LazyLock<SharedSeed> = LazyLock::new(|| SharedSeed::from_u64(random_seed()));
        match keyed {
            true => KeyHasher::Keyed(RandomState::new()),
            false => KeyHasher::Fast(SeedableRandomState::with_seed(random_seed(), &SHARED)),
        }
    }

    #[inline]
    pub(super) fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> u32 {
        // Loom replays each model many times, and every run must take the same path.
        if cfg!(loom) {
            return foldhash::quality::FixedState::default().hash_one(key) as u32;
        }
        match self {
            KeyHasher::Fast(hasher) => hasher.hash_one(key) as u32,
            KeyHasher::Keyed(hasher) => keyed_hash(hasher, key),
        }
    }
}

/// Out of line, to keep SipHash out of every caller's hit path.
#[inline(never)]
fn keyed_hash<Q: Hash + ?Sized>(hasher: &RandomState, key: &Q) -> u32 {
    hasher.hash_one(key) as u32
}
