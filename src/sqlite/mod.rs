//! A pool as SQLite's page cache, so that many databases share one budget.
//!
//! ```
//! use magazine::{Options, Pool, sqlite};
//!
//! let pool = Pool::new(64 << 20);
//! sqlite::install(&pool)?;
//!
//! let tenant = pool.magazine_with::<(), ()>("acme", Options::new().max_heft(8 << 20));
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("orders.db");
//! let orders = sqlite::open(&tenant, "orders", path)?;
//! orders.execute_batch("CREATE TABLE orders (item TEXT)")?;
//! assert!(tenant.heft() > 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A page's heft is in bytes. A statement that needs room may run the hooks of
//! other magazines in the pool, which must not use the connection that is running it:
//! that aborts the process. A panic in such a hook is caught, and the statement goes on.

mod cache;
mod methods;
mod page;
mod pins;
mod placement;

pub use rusqlite;

use crate::Scope;
use libsqlite3_sys as ffi;
use placement::Placement;
use rusqlite::Connection;
use std::error::Error;
use std::fmt;
use std::path::Path;

/// Makes `scope` the page cache of every SQLite connection in this process, for good.
///
/// Call it before anything uses SQLite, and while no other thread can: SQLite's
/// configuration is not thread-safe. Each cache that is not given a place by
/// [`open`] or [`with_caches_in`] is a magazine called `sqlite` in `scope`.
///
/// # Errors
/// [`InstallError`] if it was called before, or SQLite has already started.
pub fn install(scope: &Scope) -> Result<(), InstallError> {
    placement::set_default(scope, || match methods::register() {
        ffi::SQLITE_OK => Ok(()),
        ffi::SQLITE_MISUSE => Err(InstallError::TooLate),
        code => Err(InstallError::Refused(code)),
    })
}

/// Opens a database whose pages are a magazine called `name` in `scope`, so that
/// the floors and ceilings of `scope` apply to it.
///
/// # Errors
/// Those of [`Connection::open`], and `SQLITE_MISUSE` before [`install`].
pub fn open(scope: &Scope, name: &str, path: impl AsRef<Path>) -> rusqlite::Result<Connection> {
    if !placement::is_installed() {
        let advice = "call `magazine::sqlite::install` before opening a database in a pool";
        let misuse = ffi::Error::new(ffi::SQLITE_MISUSE);
        return Err(rusqlite::Error::SqliteFailure(misuse, Some(advice.into())));
    }
    with_caches_in(scope, name, || Connection::open(path))
}

/// Runs `work`, and makes each cache that SQLite creates on this thread meanwhile
/// a magazine called `name` in `scope`.
///
/// Use it to open with flags or through other bindings, and around statements that
/// attach databases or make temporary tables, which have caches of their own. A
/// database that is already open stays where it is, even if its page size changes.
pub fn with_caches_in<T>(scope: &Scope, name: &str, work: impl FnOnce() -> T) -> T {
    Placement::new(scope, name).during(work)
}

/// Why a pool could not become SQLite's page cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstallError {
    /// [`install`] has succeeded before.
    AlreadyInstalled,
    /// SQLite has started with its own cache.
    TooLate,
    /// SQLite refused, with this result code.
    Refused(i32),
}

impl fmt::Display for InstallError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cannot install the pool as SQLite's page cache: ")?;
        match self {
            InstallError::AlreadyInstalled => {
                f.write_str("a process can do that only once, and this one has")
            }
            InstallError::TooLate => {
                f.write_str("SQLite has already started; install before opening any connection")
            }
            InstallError::Refused(code) => write!(f, "{}", ffi::Error::new(*code)),
        }
    }
}

impl Error for InstallError {}
