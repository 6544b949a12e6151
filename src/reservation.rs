//! Memory that is kept elsewhere and charged to a scope.

use crate::engine::{Request, Shelf};
use crate::{Full, Scope};
use std::fmt;
use std::future::poll_fn;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

/// Heft that is charged to a scope until this is dropped, for memory that lives
/// outside the pool, such as a memtable or a sort buffer.
///
/// ```
/// let pool = magazine::Pool::new(100);
/// let pages = pool.magazine::<u64, ()>("pages");
/// pages.insert(1, (), 50);
///
/// let mut memtable = pool.reserve(40)?;
/// memtable.resize(80)?;
/// assert_eq!((pool.heft(), pool.len()), (80, 0));
/// assert!(memtable.resize(101).is_err());
/// # Ok::<(), magazine::Full>(())
/// ```
#[must_use = "the heft is given back when the reservation is dropped"]
pub struct Reservation {
    shelf: Arc<Shelf>,
    serial: u64,
    heft: u64,
}

impl Reservation {
    /// How much is reserved.
    pub fn heft(&self) -> u64 {
        self.heft
    }

    /// Changes how much is reserved. Growing is strict, as [`Scope::reserve`] is.
    ///
    /// # Errors
    /// [`Full`], for the growth, if it does not fit. The size is then unchanged.
    pub fn resize(&mut self, heft: u64) -> Result<(), Full> {
        self.shelf
            .resize_reservation(self.serial, &mut self.heft, heft)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shelf.end_reservation(self.serial);
    }
}

impl fmt::Debug for Reservation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reservation")
            .field("path", &self.shelf.path())
            .field("heft", &self.heft)
            .finish()
    }
}

impl Scope {
    fn reservation(&self, serial: u64, heft: u64) -> Reservation {
        Reservation {
            shelf: Arc::clone(self.shelf()),
            serial,
            heft,
        }
    }

    /// Charges `heft` to this scope, after evicting and saving to make room. It
    /// never passes a limit, and does not queue behind waiting reservations.
    ///
    /// # Errors
    /// [`Full`] if too much is held, dirty, reserved or under floors. A request
    /// above a limit fails at once and evicts nothing.
    #[track_caller]
    pub fn reserve(&self, heft: u64) -> Result<Reservation, Full> {
        self.shelf().reserve(heft, Location::caller(), |serial| {
            self.reservation(serial, heft)
        })
    }

    /// As [`reserve`](Self::reserve), but waits up to `wait` of real time for room.
    ///
    /// Waiters are served in order of arrival. One holds up only the later
    /// requests inside the scope whose limit it waits on.
    ///
    /// # Errors
    /// [`Full`] when the time is up, or as soon as the request is above a limit.
    #[track_caller]
    pub fn reserve_timeout(&self, heft: u64, wait: Duration) -> Result<Reservation, Full> {
        let serial = Request::new(self.shelf(), heft, Location::caller()).wait(wait)?;
        Ok(self.reservation(serial, heft))
    }

    /// As [`reserve_timeout`](Self::reserve_timeout), on any executor and with no
    /// time limit.
    ///
    /// The request joins the queue when it is first polled, and dropping the
    /// future gives up its place. Making room may run write-back hooks on the
    /// polling thread.
    ///
    /// # Errors
    /// [`Full`] as soon as the request is above a limit.
    ///
    /// ```
    /// # tokio::runtime::Runtime::new().unwrap().block_on(async {
    /// let pool = magazine::Pool::new(100);
    /// let first = pool.reserve(80).unwrap();
    /// let second = tokio::spawn(pool.reserve_async(50));
    /// drop(first);
    /// assert_eq!(second.await.unwrap().unwrap().heft(), 50);
    /// # });
    /// ```
    #[track_caller]
    pub fn reserve_async(
        &self,
        heft: u64,
    ) -> impl Future<Output = Result<Reservation, Full>> + Send + use<> {
        let (scope, site) = (self.clone(), Location::caller());
        async move {
            let mut request = Request::new(scope.shelf(), heft, site);
            let serial = poll_fn(|context| request.poll(context.waker())).await?;
            Ok(scope.reservation(serial, heft))
        }
    }
}
