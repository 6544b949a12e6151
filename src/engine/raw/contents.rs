//! What the engine, which knows no types, can do with keys and values.

use super::entry::{Entry, Footprint, Spares};
use crate::engine::header::Flag;
use crate::engine::shelf::Shelf;
use crate::sync::AtomicU64;
use crate::{Cause, Key};
use std::any::{Any, TypeId};
use std::io;
use std::mem::needs_drop;

type WriteBack<K, V> = Box<dyn Fn(&K, &V) -> io::Result<()> + Send + Sync>;
type Listener<K, V> = Box<dyn Fn(&K, &V, Cause) + Send + Sync>;

/// The user's functions on a magazine's entries.
pub(crate) struct Hooks<K, V> {
    pub(crate) write_back: Option<WriteBack<K, V>>,
    pub(crate) on_remove: Option<Listener<K, V>>,
}

/// For every method, `entry` must be of the implementor's types and have a key
/// and a value, which stay in place throughout the call.
trait Typed: Any + Send + Sync {
    unsafe fn describe(&self, entry: Entry) -> String;
    unsafe fn write_back(&self, entry: Entry) -> io::Result<()>;
    unsafe fn announce(&self, entry: Entry, cause: Cause);
    /// Also, nothing else may use the key or value, now or later.
    unsafe fn destroy(&self, entry: Entry);
}

/// # Safety
/// `entry` is a `Record<K, V>` whose key and value stay in place for `'a`.
unsafe fn pair<'a, K, V>(entry: Entry) -> (&'a K, &'a V) {
    entry.contents.read();
    // SAFETY: the caller's promise.
    unsafe { (&*entry.key::<K, V>(), &*entry.value::<K, V>()) }
}

/// # Safety
/// `entry` is a `Record<K, V>` with a key and value that nothing else will use.
#[inline]
pub(super) unsafe fn take_pair<K, V>(entry: Entry) -> (K, V) {
    entry.contents.end();
    // SAFETY: the caller's promise.
    unsafe { (entry.key::<K, V>().read(), entry.value::<K, V>().read()) }
}

impl<K: Key, V: Send + Sync + 'static> Typed for Hooks<K, V> {
    unsafe fn describe(&self, entry: Entry) -> String {
        // SAFETY: the trait's contract.
        format!("{:?}", unsafe { pair::<K, V>(entry) }.0)
    }

    unsafe fn write_back(&self, entry: Entry) -> io::Result<()> {
        // SAFETY: the trait's contract.
        let (key, value) = unsafe { pair(entry) };
        self.write_back.as_ref().expect("the magazine has a hook")(key, value)
    }

    unsafe fn announce(&self, entry: Entry, cause: Cause) {
        if let Some(listen) = &self.on_remove {
            // SAFETY: the trait's contract.
            let (key, value) = unsafe { pair(entry) };
            listen(key, value, cause);
        }
    }

    unsafe fn destroy(&self, entry: Entry) {
        // SAFETY: the trait's contract. As a tuple, the value is dropped even if
        // the key's destructor panics.
        drop(unsafe { take_pair::<K, V>(entry) });
    }
}

/// A magazine's types and hooks.
pub(in crate::engine) struct Contents {
    typed: Box<dyn Typed>,
    footprint: Footprint,
    pub(in crate::engine) has_write_back: bool,
    pub(in crate::engine) has_listener: bool,
    pub(in crate::engine) needs_drop: bool,
}

impl Contents {
    pub(in crate::engine) fn of<K: Key, V: Send + Sync + 'static>(
        hooks: Hooks<K, V>,
        timed: bool,
    ) -> Contents {
        Contents {
            footprint: Footprint::of::<K, V>(timed),
            has_write_back: hooks.write_back.is_some(),
            has_listener: hooks.on_remove.is_some(),
            // Loom must see every entry's contents end.
            needs_drop: needs_drop::<(K, V)>() || cfg!(loom),
            typed: Box::new(hooks),
        }
    }

    pub(in crate::engine) fn are<K: 'static, V: 'static>(&self) -> bool {
        let typed: &dyn Any = &*self.typed;
        typed.type_id() == TypeId::of::<Hooks<K, V>>()
    }

    pub(in crate::engine) fn listener<K: 'static, V: 'static>(&self) -> Option<&Listener<K, V>> {
        let typed: &dyn Any = &*self.typed;
        typed.downcast_ref::<Hooks<K, V>>()?.on_remove.as_ref()
    }

    pub(in crate::engine) fn entry_size(&self) -> usize {
        self.footprint.size()
    }

    /// When one of this shelf's entries was last used, if the shelf is timed.
    #[inline]
    pub(in crate::engine) fn time<'a>(&self, entry: &'a Entry) -> Option<&'a AtomicU64> {
        self.footprint.time(entry)
    }

    pub(in crate::engine) fn spares(&self) -> Spares {
        Spares::new(self.footprint)
    }

    /// The key's `Debug` text. The caller has a hold on the entry.
    pub(in crate::engine) fn describe(&self, entry: Entry) -> String {
        assert!(entry.status().holds() > 0);
        // SAFETY: the types match (M4), and the hold keeps the contents (M2).
        unsafe { self.typed.describe(entry) }
    }

    /// Runs the write-back hook. The caller has a hold on the entry.
    pub(in crate::engine) fn write_back(&self, entry: Entry) -> io::Result<()> {
        assert!(entry.status().holds() > 0);
        // SAFETY: as in `describe`.
        unsafe { self.typed.write_back(entry) }
    }

    /// Runs the listener. The caller has a hold on the entry.
    pub(in crate::engine) fn announce(&self, entry: Entry, cause: Cause) {
        assert!(entry.status().holds() > 0);
        // SAFETY: as in `describe`.
        unsafe { self.typed.announce(entry, cause) }
    }
}

/// The right to drop the key and value of an entry that has left.
pub(in crate::engine) struct Remains(Entry);

impl Remains {
    /// Claims the contents, and checks that rule M2 allows it.
    #[inline]
    pub(in crate::engine) fn claim(entry: Entry) -> Remains {
        let status = entry.status();
        assert!(status.holds() == 0 && !status.is_open() && !entry.is(Flag::Cached));
        Remains(entry)
    }

    #[inline]
    pub(in crate::engine) fn entry(&self) -> Entry {
        self.0
    }

    pub(in crate::engine) fn announce(&self, shelf: &Shelf, cause: Cause) {
        // SAFETY: the types match (M4), and only `self` can end the contents.
        unsafe { shelf.contents.typed.announce(self.0, cause) }
    }

    pub(in crate::engine) fn destroy(self, shelf: &Shelf) {
        // SAFETY: the types match (M4), and an entry leaves, and so is claimed, once.
        unsafe { shelf.contents.typed.destroy(self.0) }
    }
}
