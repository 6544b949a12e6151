//! One look-up in a trace.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Request {
    pub key: Key,
    /// In bytes; 1 in a trace without sizes.
    pub size: u64,
}

impl Request {
    pub fn without_size(key: Key) -> Request {
        Request { key, size: 1 }
    }

    /// At least 1, or a pool would keep empty objects without bound.
    pub fn heft(&self) -> u64 {
        self.size.max(1)
    }
}

/// The whole key, never a digest, so that distinct keys stay distinct.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Key {
    Number(u64),
    Text(Arc<str>),
}

impl Key {
    /// Plain decimals become numbers, which saves an allocation and gives a trace
    /// the same keys in every format. `007` and `+7` are not `7`.
    pub fn from_text(text: &str) -> Key {
        match text.parse() {
            Ok(number) if text == "0" || !text.starts_with(['0', '+']) => Key::Number(number),
            _ => Key::Text(text.into()),
        }
    }

    pub fn allocated_bytes(&self) -> usize {
        match self {
            Key::Number(_) => 0,
            Key::Text(text) => text.len(),
        }
    }
}

/// As a program's own `u64` or `String` would hash.
impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Key::Number(number) => number.hash(state),
            Key::Text(text) => text.hash(state),
        }
    }
}
