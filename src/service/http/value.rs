//! A JSON value, kept as the text that was sent.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use std::sync::Arc;

/// Nothing here recurses. The limit protects the parsers of those who read values back.
const MAX_DEPTH: usize = 256;

/// Any JSON but `null`, without the white space between its tokens. It is never
/// parsed into a tree, so numbers, escapes and the order of members survive.
#[derive(Clone, Debug)]
pub struct Value(Arc<RawValue>);

impl Value {
    /// Accepts a client's value, if it is within the limits.
    pub fn new(raw: &RawValue, max_bytes: usize) -> Result<Value, String> {
        let (value, depth) = Value::compact(raw)?;
        if depth > MAX_DEPTH {
            return Err(format!("Value must nest at most {MAX_DEPTH} levels deep"));
        }
        if value.len() > max_bytes {
            return Err(format!("Value must have at most {max_bytes} bytes"));
        }
        Ok(value)
    }

    /// Also gives the depth of nesting.
    fn compact(raw: &RawValue) -> Result<(Value, usize), String> {
        let text = raw.get();
        if text == "null" {
            return Err("Value must not be null".into());
        }
        let (mut compacted, mut copied) = (String::new(), 0);
        let (mut depth, mut deepest) = (0, 0);
        let (mut in_string, mut escaped) = (false, false);
        for (at, byte) in text.bytes().enumerate() {
            match byte {
                _ if escaped => escaped = false,
                b'\\' => escaped = true,
                b'"' => in_string = !in_string,
                _ if in_string => {}
                b'[' | b'{' => {
                    depth += 1;
                    deepest = deepest.max(depth);
                }
                b']' | b'}' => depth -= 1,
                b' ' | b'\t' | b'\n' | b'\r' => {
                    compacted.push_str(&text[copied..at]);
                    copied = at + 1;
                }
                _ => {}
            }
        }
        let raw = if copied == 0 {
            raw.to_owned()
        } else {
            compacted.push_str(&text[copied..]);
            RawValue::from_string(compacted).map_err(|_| "Value must be JSON")?
        };
        Ok((Value(raw.into()), deepest))
    }

    pub fn as_str(&self) -> &str {
        self.0.get()
    }

    /// In bytes.
    pub fn len(&self) -> usize {
        self.as_str().len()
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

/// For what is already stored, which today's limits must not hide.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        let (value, _) = Value::compact(&raw).map_err(serde::de::Error::custom)?;
        Ok(value)
    }
}
