//! How opening and closing fail.

use std::error::Error;
use std::fmt::{self, Debug, Display};
use std::sync::Arc;

/// A resource whose close failed. Its entry stays until it is
/// [discarded](super::Resources::discard).
#[derive(Debug)]
#[non_exhaustive]
pub struct CloseFailed<K, E> {
    /// The resource's key.
    pub key: K,
    /// What its close returned.
    pub cause: Arc<E>,
}

impl<K: Debug, E> Display for CloseFailed<K, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "closing {:?} failed, and it cannot be opened until it is discarded",
            self.key
        )
    }
}

impl<K: Debug, E: Error + 'static> Error for CloseFailed<K, E> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&*self.cause)
    }
}

/// Why [`Resources::get`](super::Resources::get) gave no resource.
#[derive(Debug)]
#[non_exhaustive]
pub enum GetError<K, E> {
    /// This caller's open failed.
    Open(E),
    /// An earlier close of the key failed.
    CloseFailed(CloseFailed<K, E>),
}

impl<K: Debug, E: Display> Display for GetError<K, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            GetError::Open(error) => error.fmt(f),
            GetError::CloseFailed(error) => Display::fmt(error, f),
        }
    }
}

impl<K: Debug, E: Error + 'static> Error for GetError<K, E> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            GetError::Open(error) => error.source(),
            GetError::CloseFailed(error) => error.source(),
        }
    }
}
