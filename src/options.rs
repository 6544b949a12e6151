//! The settings of a new magazine.

use crate::Cause;
use crate::clock::nanos;
use crate::engine::{Hooks, Settings};
use std::time::Duration;
use std::{fmt, io};

/// The settings of a new magazine, for [`Scope::magazine_with`](crate::Scope::magazine_with).
///
/// ```
/// use magazine::{Options, Pool};
///
/// let pool = Pool::new(1 << 30);
/// let options = Options::new().min_heft(16 << 20).max_heft(256 << 20).untimed();
/// let blocks = pool.magazine_with::<u64, Vec<u8>>("blocks", options);
/// ```
#[must_use]
pub struct Options<K, V> {
    pub(crate) settings: Settings,
    pub(crate) hooks: Hooks<K, V>,
}

impl<K, V> Options<K, V> {
    /// No limits, floor or hooks, and entries that have an age.
    pub fn new() -> Self {
        Options {
            settings: Settings::default(),
            hooks: Hooks {
                write_back: None,
                on_remove: None,
            },
        }
    }

    /// Limits the heft of this magazine and all under it. 0 means 0.
    pub fn max_heft(mut self, heft: u64) -> Self {
        self.settings.max_heft = heft;
        self
    }

    /// Limits the number of entries in this magazine and all under it. 0 means 0.
    pub fn max_count(mut self, count: usize) -> Self {
        self.settings.max_count = count;
        self
    }

    /// Sets a floor: limits and `Heft` or `Count` rules of the scopes above stop
    /// at the first entry whose loss would leave this subtree with less.
    ///
    /// Unused floor is free for others. The magazine's own limits and `evict`,
    /// age rules and `clear` ignore the floor. Floors that add up to more than a
    /// limit win over it.
    pub fn min_heft(mut self, heft: u64) -> Self {
        self.settings.min_heft = heft;
        self
    }

    /// Gives entries no age. Hits then read no clock, which makes them much
    /// faster, and age rules and [`max_idle`](Self::max_idle) pass over them.
    pub fn untimed(mut self) -> Self {
        self.settings.timed = false;
        self
    }

    /// Makes it first in, first out: hits are counted but are not uses, so only an
    /// insert or [`Cartridge::touch`](crate::Cartridge::touch) moves an entry. Its
    /// own limits and rules follow that order exactly, whatever the pool's policy.
    pub fn insertion_order(mut self) -> Self {
        self.settings.insertion_order = true;
        self
    }

    /// For entries that their owner must finish before they may go, such as open
    /// files. They are stored dirty, so that they leave only as victims. `flush`
    /// passes over them, and so do `clear` and `any_victims` of the scopes above,
    /// unless those have this option too.
    pub fn owner_evicted(mut self) -> Self {
        self.settings.owner_evicted = true;
        self
    }

    /// Makes a clean, unheld entry a miss once it has not been used for `idle`.
    ///
    /// Calls on this magazine free expired entries, a few hundred at a time.
    /// It covers the magazine's own entries, and not its children's.
    pub fn max_idle(mut self, idle: Duration) -> Self {
        self.settings.max_idle = Some(nanos(idle));
        self
    }

    /// Hashes keys with the standard library's keyed hash (SipHash), for keys
    /// from someone who can time the cache's answers.
    ///
    /// The default is foldhash, seeded for each magazine from the operating
    /// system's randomness. No list of keys made in advance collides under it,
    /// but it is not cryptographic: an attacker who watches timings for long
    /// enough might learn the seed.
    pub fn keyed_hash(mut self) -> Self {
        self.settings.keyed_hash = true;
        self
    }

    /// Seeds the default hash with `seed` instead of at random, so that a test or
    /// a simulation under [`Policy::Adaptive`](crate::Policy::Adaptive) repeats
    /// exactly. Anyone who knows the seed can make keys collide.
    pub fn hash_seed(mut self, seed: u64) -> Self {
        self.settings.hash_seed = Some(seed);
        self
    }

    /// Saves a dirty entry, so that it can be evicted or flushed.
    ///
    /// The hook runs on whichever thread needs the room, outside the pool's
    /// locks, and never twice at once for one key, nor inside itself. That thread may
    /// hold latches of its own, so **try** the value's latch and return an error rather than
    /// wait for it.
    ///
    /// After an error the entry stays dirty, and
    /// [`Stats::write_back_failures`](crate::Stats::write_back_failures) counts
    /// it. A call gives up on hooks after four failures. A panic counts as a
    /// failure, and goes on to the call that ran the hook.
    pub fn write_back(
        mut self,
        save: impl Fn(&K, &V) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.hooks.write_back = Some(Box::new(save));
        self
    }

    /// Tells `listen` of each entry that leaves, once, outside the pool's locks
    /// and before the call that removed it returns. That includes entries that
    /// are still held, and excludes values that were never cached.
    pub fn on_remove(mut self, listen: impl Fn(&K, &V, Cause) + Send + Sync + 'static) -> Self {
        self.hooks.on_remove = Some(Box::new(listen));
        self
    }
}

impl<K, V> Default for Options<K, V> {
    fn default() -> Self {
        Options::new()
    }
}

impl<K, V> fmt::Debug for Options<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("settings", &self.settings)
            .field("write_back", &self.hooks.write_back.is_some())
            .field("on_remove", &self.hooks.on_remove.is_some())
            .finish()
    }
}
