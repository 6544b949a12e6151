//! A value, and how long it lives.

use crate::service::http::{Value, epoch_millis};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// The last millisecond that a JavaScript `Date` can hold. A later deadline is never.
const LAST_DEADLINE: f64 = 8.64e15;

#[derive(Clone)]
pub struct Item {
    pub value: Value,
    pub lifetime: Lifetime,
}

/// In the form in which the storage keeps it.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Lifetime {
    /// In seconds; 0 is never. `None` for an entry that was stored without one.
    pub ttl: Option<f64>,
    /// In epoch milliseconds, so that it means the same after a restart.
    pub expires_at: Option<u64>,
}

impl Lifetime {
    pub fn starting_now(ttl: f64) -> Lifetime {
        let deadline = epoch_millis() as f64 + (ttl * 1000.0).ceil();
        Lifetime {
            ttl: Some(ttl),
            expires_at: (ttl > 0.0 && deadline <= LAST_DEADLINE).then_some(deadline as u64),
        }
    }

    pub fn restarted(self) -> Lifetime {
        self.ttl.map_or(self, Lifetime::starting_now)
    }

    /// `Duration::MAX` if it has no deadline.
    pub fn remaining(self) -> Duration {
        let until = |deadline: u64| Duration::from_millis(deadline.saturating_sub(epoch_millis()));
        self.expires_at.map_or(Duration::MAX, until)
    }

    /// How long to cache it. With no lifetime of its own, it stays in the storage
    /// for good, and is read again after `default_ttl`.
    pub fn in_memory(self, default_ttl: f64) -> Duration {
        if self == Lifetime::default() {
            return Lifetime::starting_now(default_ttl).remaining();
        }
        self.remaining()
    }
}
