//! The choice of eviction policy.

/// Which entry a limit, or an [`Evict::Heft`](crate::Evict::Heft) or
/// [`Evict::Count`](crate::Evict::Count) rule, picks first.
///
/// Nothing else depends on it: holds, dirty entries, floors and age rules behave
/// the same under both, and so does the path of a hit.
///
/// ```
/// use magazine::{Policy, Pool};
///
/// let pool = Pool::builder().max_heft(100).policy(Policy::Adaptive).build();
/// let pages = pool.magazine::<u64, ()>("pages");
/// for id in (0..20).chain(0..20).chain(1000..5000) {
///     pages.hold_or_insert(id, (), 1);
/// }
/// assert!((0..20).all(|id| pages.hold(&id).is_some()), "the scan flushed none");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
#[non_exhaustive]
pub enum Policy {
    /// The least recently used entry goes first. Easy to predict, but one scan
    /// flushes everything.
    #[default]
    Lru,
    /// Entries that have proved their worth are kept from scans and loops, and
    /// the pool learns how much room to leave to new ones. It remembers recent
    /// evictions, in at most 48 bytes for each cached entry.
    Adaptive,
}
