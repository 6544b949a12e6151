//! Paths as JSON.

use super::{Id, Path, Segment, check_length, text};
use crate::path_tree::shape::kind_of;
use crate::path_tree::{Error, MAX_SEGMENTS};
use serde_json::{Value, json};

impl Path {
    /// Reads dotted text, or an array of segments. In an array `{"posts": 5}` is
    /// an id, and a string is one segment as text, in which a dot needs no quotes.
    ///
    /// # Errors
    /// One that names the bad segment, or the limit that is passed.
    ///
    /// ```
    /// # use magazine::path_tree::Path;
    /// let path = Path::from_json(&serde_json::json!([{"posts": 5}, "tags[0]"]))?;
    /// assert_eq!(path.to_string(), "posts/5.tags[0]");
    /// # Ok::<(), magazine::path_tree::Error>(())
    /// ```
    pub fn from_json(json: &Value) -> Result<Path, Error> {
        match json {
            Value::String(text) => text.parse(),
            Value::Array(parts) => {
                let parts = parts.iter().take(MAX_SEGMENTS + 1).enumerate();
                Path::new(
                    parts
                        .map(segment_from_json)
                        .collect::<Result<Vec<_>, _>>()?,
                )
            }
            _ => Err(Error::segment(
                0,
                format!("a path is a string or an array, not {}", kind_of(json)),
            )),
        }
    }

    /// The array that [`from_json`](Self::from_json) reads.
    ///
    /// ```
    /// let path: magazine::path_tree::Path = "users/901.email".parse()?;
    /// assert_eq!(path.to_json(), serde_json::json!([{"users": 901}, "email"]));
    /// # Ok::<(), magazine::path_tree::Error>(())
    /// ```
    pub fn to_json(&self) -> Value {
        let to_json = |segment: &Segment| match segment {
            Segment::Id(list, id) => json!({ list: id.to_json() }),
            _ => Value::String(text::print_lone(segment)),
        };
        self.segments.iter().map(to_json).collect()
    }
}

fn segment_from_json((index, part): (usize, &Value)) -> Result<Segment, Error> {
    let only_member = part
        .as_object()
        .filter(|members| members.len() == 1)
        .and_then(|members| members.iter().next());
    match (part, only_member) {
        (Value::String(text), _) => text::parse_lone(text).map_err(|error| match error {
            Error::Syntax {
                text,
                offset,
                problem,
            } => Error::segment(index, format!("{problem} at byte {offset} of `{text}`")),
            other => other,
        }),
        (_, Some((list, id))) => {
            check_length(list.len() + id.as_str().map_or(0, str::len))?;
            let no_id = || {
                Error::segment(
                    index,
                    format!("an id is a number or a string, not {}", kind_of(id)),
                )
            };
            Ok(Segment::id(list, Id::from_json(id).ok_or_else(no_id)?))
        }
        _ => Err(Error::segment(
            index,
            "expected a string, or an object with one member",
        )),
    }
}
