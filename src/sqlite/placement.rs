//! Where in the pool each of SQLite's caches goes. SQLite does not say which
//! database a cache is for, so the calling thread has to.

use super::InstallError;
use crate::Scope;
use parking_lot::Mutex;
use std::cell::{Cell, RefCell};
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub(super) struct Placement {
    pub(super) scope: Scope,
    pub(super) name: Arc<str>,
}

static DEFAULT: OnceLock<Placement> = OnceLock::new();

/// A cache that this thread has just created, and the calls that it has had.
struct Newcomer {
    place: Arc<OnceLock<Placement>>,
    was_sized: bool,
}

thread_local! {
    static CHOSEN: RefCell<Option<Placement>> = const { RefCell::new(None) };
    static NEWCOMER: Cell<Option<Newcomer>> = const { Cell::new(None) };
}

pub(super) fn is_installed() -> bool {
    DEFAULT.get().is_some()
}

/// Sets the default place if `register` succeeds, at most once.
pub(super) fn set_default(
    scope: &Scope,
    register: impl FnOnce() -> Result<(), InstallError>,
) -> Result<(), InstallError> {
    static INSTALLING: Mutex<()> = Mutex::new(());
    let _one_at_a_time = INSTALLING.lock();
    if is_installed() {
        return Err(InstallError::AlreadyInstalled);
    }
    register()?;
    DEFAULT.get_or_init(|| Placement::new(scope, "sqlite"));
    Ok(())
}

impl Placement {
    pub(super) fn new(scope: &Scope, name: &str) -> Placement {
        Placement {
            scope: scope.clone(),
            name: name.into(),
        }
    }

    pub(super) fn during<T>(self, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Placement>);
        impl Drop for Restore {
            fn drop(&mut self) {
                CHOSEN.replace(self.0.take());
            }
        }
        let _restore = Restore(CHOSEN.replace(Some(self)));
        work()
    }
}

/// One cache's place, which is settled by the time of its first page.
///
/// To change the page size SQLite creates a cache, sizes it once and destroys the
/// old one, with nothing between. A new database's cache is sized twice. So the
/// first is told from the second, and inherits the place of the cache it replaces.
pub(super) struct Place(Arc<OnceLock<Placement>>);

impl Place {
    pub(super) fn for_new_cache() -> Place {
        let chosen = CHOSEN
            .try_with(|chosen| chosen.borrow().clone())
            .ok()
            .flatten();
        let place = Arc::new(chosen.map_or_else(OnceLock::new, OnceLock::from));
        let newcomer = Newcomer {
            place: Arc::clone(&place),
            was_sized: false,
        };
        // A cache that has a place needs no other, and must not be kept from here.
        swap_newcomer(place.get().is_none().then_some(newcomer));
        Place(place)
    }

    pub(super) fn note_sized(&self) {
        let first_time =
            swap_newcomer(None).filter(|new| !new.was_sized && Arc::ptr_eq(&new.place, &self.0));
        swap_newcomer(first_time.map(|new| Newcomer {
            was_sized: true,
            ..new
        }));
    }

    pub(super) fn settle(&self) -> Option<&Placement> {
        swap_newcomer(None);
        let default = DEFAULT.get()?;
        Some(self.0.get_or_init(|| default.clone()))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        if let (Some(heir), Some(placement)) = (swap_newcomer(None), self.0.get()) {
            heir.place.get_or_init(|| placement.clone());
        }
    }
}

/// A connection may be closed while its thread's locals are being destroyed.
fn swap_newcomer(new: Option<Newcomer>) -> Option<Newcomer> {
    NEWCOMER
        .try_with(|newcomer| newcomer.replace(new))
        .ok()
        .flatten()
}
