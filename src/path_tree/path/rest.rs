//! Paths as parts of a URL.

use super::{Path, Segment};
use crate::path_tree::Error;

impl Path {
    /// The path of a URL, with each name and id percent-encoded.
    ///
    /// # Errors
    /// For an index or an append, and for a part that is empty, `.` or `..`,
    /// which a URL would take to mean another resource however it is encoded.
    ///
    /// ```
    /// let path: magazine::path_tree::Path = "posts/5.tags/a b".parse()?;
    /// assert_eq!(path.to_rest()?, "/posts/5/tags/a%20b");
    /// # Ok::<(), magazine::path_tree::Error>(())
    /// ```
    pub fn to_rest(&self) -> Result<String, Error> {
        let mut url = String::new();
        for (index, segment) in self.segments.iter().enumerate() {
            let no_form = || Error::segment(index, format!("`{segment}` has no REST form"));
            let id = match segment {
                Segment::Field(_) => None,
                Segment::Id(_, id) => Some(id.to_string()),
                Segment::Index(..) | Segment::Append(_) => return Err(no_form()),
            };
            for part in [segment.name()].into_iter().chain(id.as_deref()) {
                if matches!(part, "" | "." | "..") {
                    return Err(no_form());
                }
                url.push('/');
                push_encoded(&mut url, part);
            }
        }
        Ok(url)
    }
}

fn push_encoded(url: &mut String, part: &str) {
    for byte in part.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            url.push(byte.into());
        } else {
            url.push_str(&format!("%{byte:02X}"));
        }
    }
}
