//! Holds, and the only ways to put keys and values into entries or take them out.

use super::contents::{Remains, take_pair};
use super::entry::Entry;
use crate::Key;
use crate::engine::header::Flag;
use crate::engine::shelf::Shelf;
use crate::engine::sites::{Site, Ticket};
use crate::engine::state::State;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;

/// Invariant, because entries are both written and read as `K` and `V`. `Send`
/// and `Sync` need no bound, as a shelf exists only for types that are both.
pub(crate) type Types<K, V> = PhantomData<fn(K, V) -> (K, V)>;

/// One hold on an entry of any types. Dropping it releases the hold.
pub(crate) struct AnyHold {
    entry: Entry,
    home: Home,
}

/// A hold's shelf, or with the low bit set its boxed [`Tracked`]. One word, so
/// that a hold lives in two registers.
#[derive(Clone, Copy)]
struct Home(NonNull<Shelf>);

struct Tracked {
    shelf: NonNull<Shelf>,
    ticket: Ticket,
}

impl Home {
    #[inline]
    fn tracked(self) -> Option<*mut Tracked> {
        (self.0.addr().get() & 1 == 1)
            .then(|| self.0.as_ptr().map_addr(|address| address - 1).cast())
    }

    #[inline]
    fn shelf(self) -> NonNull<Shelf> {
        // SAFETY: the box lives until `untracked`, which is given the hold's only `Home`.
        self.tracked()
            .map_or(self.0, |tracked| unsafe { (*tracked).shelf })
    }

    #[cold]
    fn with_ticket(self, ticket: Ticket) -> Home {
        assert!(self.tracked().is_none());
        let tracked = NonNull::from(Box::leak(Box::new(Tracked {
            shelf: self.0,
            ticket,
        })));
        Home(tracked.map_addr(|address| address | 1).cast())
    }

    /// # Safety
    /// It is the `Home` of a live hold on `entry`, and no copy of it is used again.
    #[cold]
    unsafe fn untracked(self, entry: Entry) -> Home {
        let Some(tracked) = self.tracked() else {
            return self;
        };
        // SAFETY: `with_ticket` leaked this box, and the hold keeps the shelf (M3).
        unsafe {
            let tracked = Box::from_raw(tracked);
            tracked.shelf.as_ref().forget_site(entry, tracked.ticket);
            Home(tracked.shelf)
        }
    }
}

// SAFETY: it is a shared reference to a `Shelf`, which is `Sync`, and an `Entry`.
unsafe impl Send for AnyHold {}
// SAFETY: as for `Send`.
unsafe impl Sync for AnyHold {}
impl UnwindSafe for AnyHold {}
impl RefUnwindSafe for AnyHold {}

impl AnyHold {
    /// Takes a hold on a cached entry of `shelf`, under the lock.
    pub(in crate::engine) fn take(_locked: &State, shelf: &Arc<Shelf>, entry: Entry) -> AnyHold {
        assert!(entry.is(Flag::Cached));
        entry.hold();
        AnyHold::adopt(shelf, entry)
    }

    #[inline]
    fn adopt(shelf: &Arc<Shelf>, entry: Entry) -> AnyHold {
        AnyHold {
            entry,
            // SAFETY: an `Arc` is never null. `as_ptr` keeps the right to reach
            // its count, which `into_parts` needs.
            home: Home(unsafe { NonNull::new_unchecked(Arc::as_ptr(shelf).cast_mut()) }),
        }
    }

    #[inline]
    pub(in crate::engine) fn entry(&self) -> Entry {
        self.entry
    }

    #[inline]
    pub(crate) fn shelf(&self) -> &Shelf {
        // SAFETY: the hold keeps the entry's contents, and they keep the shelf (M3).
        unsafe { self.home.shelf().as_ref() }
    }

    /// Gives up the guard but not the hold, which the caller must end under the lock.
    pub(in crate::engine) fn into_parts(self) -> (Arc<Shelf>, Entry) {
        let hold = ManuallyDrop::new(self);
        // SAFETY: the hold is live and its guard is not used again. The pointer came
        // from `Arc::as_ptr`, and that `Arc` is alive (M3).
        unsafe {
            let shelf = hold.home.untracked(hold.entry).0.as_ptr();
            Arc::increment_strong_count(shelf);
            (Arc::from_raw(shelf), hold.entry)
        }
    }

    #[cold]
    #[inline(never)]
    fn release_slowly(self) {
        let (shelf, entry) = self.into_parts();
        if !entry.try_release() {
            shelf.release_watched(entry);
        }
    }

    /// The key and value. Panics unless the entry has these types.
    pub(in crate::engine) fn pair<K: 'static, V: 'static>(&self) -> (&K, &V) {
        assert!(self.shelf().contents.are::<K, V>());
        self.entry.contents.read();
        // SAFETY: the types match, and the hold keeps the contents (M2).
        unsafe { (&*self.entry.key::<K, V>(), &*self.entry.value::<K, V>()) }
    }
}

impl Drop for AnyHold {
    #[inline]
    fn drop(&mut self) {
        if self.home.tracked().is_some() || !self.entry.try_release() {
            AnyHold { ..*self }.release_slowly();
        }
    }
}

/// One hold on an entry with a `K` and a `V`.
pub(crate) struct Hold<K, V>(AnyHold, Types<K, V>);

impl<K, V> Hold<K, V> {
    #[inline]
    pub(crate) fn key(&self) -> &K {
        self.0.entry.contents.read();
        // SAFETY: every way to make a `Hold` checks the types, and the hold
        // keeps the contents (M2).
        unsafe { &*self.0.entry.key::<K, V>() }
    }

    #[inline]
    pub(crate) fn value(&self) -> &V {
        self.0.entry.contents.read();
        // SAFETY: as in `key`.
        unsafe { &*self.0.entry.value::<K, V>() }
    }

    #[inline]
    pub(crate) fn any(&self) -> &AnyHold {
        &self.0
    }

    /// Records where the hold was taken, if the pool tracks that.
    #[inline]
    pub(crate) fn tracked(mut self, site: Site) -> Self {
        if let Some(sites) = &self.0.shelf().sites {
            self.0.home = self.0.home.with_ticket(sites.add(self.0.entry, site));
        }
        self
    }

    /// Another hold on the same entry.
    #[inline]
    pub(crate) fn share(&self) -> Self {
        self.0.entry.hold();
        let home = Home(self.0.home.shelf());
        Hold(AnyHold { home, ..self.0 }, PhantomData)
    }

    /// As [`AnyHold::into_parts`].
    pub(in crate::engine) fn into_parts(self) -> (TypedShelf<K, V>, Entry) {
        let (shelf, entry) = self.0.into_parts();
        (TypedShelf(shelf, PhantomData), entry)
    }
}

/// A shelf that is known to hold `K` and `V`.
pub(crate) struct TypedShelf<K, V>(Arc<Shelf>, Types<K, V>);

impl<K, V> Clone for TypedShelf<K, V> {
    fn clone(&self) -> Self {
        TypedShelf(Arc::clone(&self.0), PhantomData)
    }
}

impl<K: Key, V: Send + Sync + 'static> TypedShelf<K, V> {
    pub(crate) fn new(shelf: Arc<Shelf>) -> Self {
        assert!(shelf.contents.are::<K, V>());
        TypedShelf(shelf, PhantomData)
    }
}

impl<K, V> TypedShelf<K, V> {
    #[inline]
    pub(crate) fn shelf(&self) -> &Arc<Shelf> {
        &self.0
    }

    /// # Safety
    /// `entry` is this shelf's and has contents, and the caller gives up a hold on it.
    #[inline]
    pub(super) unsafe fn adopt(&self, entry: Entry) -> Hold<K, V> {
        Hold(AnyHold::adopt(&self.0, entry), PhantomData)
    }

    /// Takes a hold on a cached entry.
    pub(in crate::engine) fn take_hold(&self, locked: &State, entry: Entry) -> Hold<K, V> {
        Hold(AnyHold::take(locked, &self.0, entry), PhantomData)
    }

    /// The key of an entry that is cached or loading.
    #[inline]
    pub(in crate::engine) fn key_of<'a>(&self, _locked: &'a State, entry: Entry) -> &'a K {
        entry.contents.read();
        // SAFETY: the types match (M4), and such an entry keeps its key until
        // the state is next changed, which the borrow prevents.
        unsafe { &*entry.key::<K, V>() }
    }

    /// Shows the contents of an entry that the caller has borrowed.
    pub(in crate::engine) fn read_borrowed<T>(
        &self,
        entry: Entry,
        read: impl FnOnce(&K, &V) -> T,
    ) -> T {
        assert!(entry.status().holds() > 0);
        entry.contents.read();
        // SAFETY: the types match (M4), and the borrow keeps the contents (M2).
        unsafe { read(&*entry.key::<K, V>(), &*entry.value::<K, V>()) }
    }

    /// Starts an entry that has a key and awaits its value.
    #[inline]
    pub(in crate::engine) fn begin(&self, state: &mut State, hash: u32, key: K) -> Loading<K, V> {
        let entry = state.allocate(self.0.node);
        entry.reset(hash);
        entry.contents.begin();
        // SAFETY: the memory is this shelf's, so a `Record<K, V>`. It is vacant
        // and shut, so late readers touch only its header.
        unsafe { entry.key::<K, V>().write(key) };
        Loading(entry, PhantomData)
    }

    /// Gives the entry its value. The hold must not be dropped before the entry
    /// is admitted and the lock released, hence the wrapper.
    #[inline]
    pub(in crate::engine) fn fill(
        &self,
        loading: Loading<K, V>,
        value: V,
    ) -> ManuallyDrop<Hold<K, V>> {
        // SAFETY: `begin` made this record, wrote its key and left one hold; no
        // one reads the value before the entry is opened.
        ManuallyDrop::new(unsafe {
            loading.0.value::<K, V>().write(value);
            self.adopt(loading.0)
        })
    }

    /// Moves the key and value out of an entry of this shelf that has left.
    #[inline]
    pub(in crate::engine) fn unpack(&self, remains: Remains) -> (K, V) {
        // SAFETY: the types match (M4), and `remains` is the only claim.
        unsafe { take_pair(remains.entry()) }
    }
}

/// An entry with a key and no value yet.
pub(crate) struct Loading<K, V>(Entry, Types<K, V>);

impl<K, V> Loading<K, V> {
    #[inline]
    pub(in crate::engine) fn entry(&self) -> Entry {
        self.0
    }

    pub(crate) fn key(&self) -> &K {
        // SAFETY: `begin` wrote the key, and only consuming `self` ends it.
        unsafe { &*self.0.key::<K, V>() }
    }

    /// Takes the key back. The entry is no longer listed as a load.
    pub(in crate::engine) fn cancel(self, _locked: &mut State) -> K {
        self.0.contents.end();
        // SAFETY: `begin` wrote the key, and others read it only under the lock,
        // through the list of loads.
        unsafe { self.0.key::<K, V>().read() }
    }
}
