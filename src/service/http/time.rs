//! Times as they appear in replies and files.

use std::time::{SystemTime, UNIX_EPOCH};

/// Such as `2030-01-31T08:15:36.587Z`.
pub fn iso_time(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time.max(UNIX_EPOCH)).to_string()
}

pub fn epoch_millis() -> u64 {
    UNIX_EPOCH
        .elapsed()
        .map_or(0, |elapsed| elapsed.as_millis() as u64)
}
