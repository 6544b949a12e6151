//! An entry, as files, backups and replies show it.

use crate::service::http::{Key, Value};
use serde::{Deserialize, Serialize};
use serde_json::Number;

#[derive(Clone, Deserialize, Serialize)]
#[serde(expecting = "an entry with a key, a value and metadata")]
pub struct Entry {
    pub key: Key,
    pub value: Value,
    pub metadata: Metadata,
}

/// Times are in epoch milliseconds.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
#[serde(expecting = "metadata with createdAt, updatedAt and version")]
pub struct Metadata {
    pub created_at: u64,
    pub updated_at: u64,
    pub version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<u64>,
    /// Seconds. Only remembered, for a cache that restarts the deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ttl: Option<Number>,
}

impl Metadata {
    pub fn is_live(&self, now: u64) -> bool {
        self.expires_at.is_none_or(|deadline| now < deadline)
    }
}
