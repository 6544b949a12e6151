//! The address of a value in a tree.

mod id;
mod json;
mod rest;
mod step;
mod text;

pub use id::Id;
pub(super) use id::IdKey;
pub(super) use step::{Step, describe};

use super::{Error, MAX_INDEX, MAX_PATH_BYTES, MAX_SEGMENTS};
use serde_json::Value;

/// One part of a [`Path`]. Each names a member, and most an element of the array there.
///
/// ```
/// use magazine::path_tree::{Path, Segment};
///
/// let path = Path::new([Segment::id("posts", 5), Segment::index("tags", 0)])?;
/// assert_eq!(path.to_string(), "posts/5.tags[0]");
/// # Ok::<(), magazine::path_tree::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Segment {
    /// `name`: that member of an object.
    Field(String),
    /// `posts[2]`: that element of the array.
    Index(String, usize),
    /// `posts/5`: the element of the array that has this id.
    Id(String, Id),
    /// `posts[]`: a new last element. Only at the end of a put's path.
    Append(String),
}

impl Segment {
    /// Makes a [`Segment::Field`]. The name is taken as it is, and never parsed.
    pub fn field(name: impl Into<String>) -> Segment {
        Segment::Field(name.into())
    }

    /// Makes a [`Segment::Index`].
    pub fn index(list: impl Into<String>, index: usize) -> Segment {
        Segment::Index(list.into(), index)
    }

    /// Makes a [`Segment::Id`].
    pub fn id(list: impl Into<String>, id: impl Into<Id>) -> Segment {
        Segment::Id(list.into(), id.into())
    }

    /// Makes a [`Segment::Append`].
    pub fn append(list: impl Into<String>) -> Segment {
        Segment::Append(list.into())
    }

    /// The member that it names.
    pub fn name(&self) -> &str {
        let (Segment::Field(name)
        | Segment::Index(name, _)
        | Segment::Id(name, _)
        | Segment::Append(name)) = self;
        name
    }
}

/// The address of a value: one or more [`Segment`]s.
///
/// As text, dots join the segments. A name or id that is empty, or has any of
/// `. / [ ] "`, stands in double quotes, with `\"` and `\\` inside. Every path
/// parses back from what it prints.
///
/// ```
/// use magazine::path_tree::{Path, Segment};
///
/// let path: Path = r#"users/"ada@example.com".name"#.parse()?;
/// assert_eq!(path.segments()[0], Segment::id("users", "ada@example.com"));
/// # Ok::<(), magazine::path_tree::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Path {
    segments: Vec<Segment>,
}

impl Path {
    /// A path of these segments.
    ///
    /// # Errors
    /// If there are none, an append is not the last, or a limit is passed.
    pub fn new(segments: impl IntoIterator<Item = Segment>) -> Result<Path, Error> {
        let path = Path::of_short_text(segments.into_iter().take(MAX_SEGMENTS + 1).collect())?;
        text::check_printed_length(&path)?;
        Ok(path)
    }

    /// As `new`, for segments that are known to print within the limit.
    fn of_short_text(segments: Vec<Segment>) -> Result<Path, Error> {
        Error::check_limit(
            "the number of segments in a path",
            segments.len(),
            MAX_SEGMENTS,
        )?;
        if segments.is_empty() {
            return Err(Error::segment(0, "a path needs at least one segment"));
        }
        for (at, segment) in segments.iter().enumerate() {
            match segment {
                Segment::Index(_, index) => Error::check_limit("an index", *index, MAX_INDEX)?,
                Segment::Append(_) if at + 1 < segments.len() => return Err(misplaced_append(at)),
                _ => {}
            }
        }
        Ok(Path { segments })
    }

    /// Its segments, from the root down.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Refuses an append, which names nothing that exists.
    pub(super) fn without_append(self) -> Result<Path, Error> {
        match self.segments.last() {
            Some(Segment::Append(_)) => Err(misplaced_append(self.segments.len() - 1)),
            _ => Ok(self),
        }
    }
}

fn misplaced_append(index: usize) -> Error {
    Error::segment(index, "`[]` can only be the last segment of a put")
}

fn check_length(bytes: usize) -> Result<(), Error> {
    Error::check_limit("the length of a path in bytes", bytes, MAX_PATH_BYTES)
}

/// What a tree takes as a path: text, segments, JSON or a [`Path`].
///
/// ```
/// use magazine::path_tree::{IntoPath, Segment};
///
/// let path = "posts/5".into_path()?;
/// assert_eq!(path, [Segment::id("posts", 5)].into_path()?);
/// assert_eq!(path, serde_json::json!([{"posts": 5}]).into_path()?);
/// # Ok::<(), magazine::path_tree::Error>(())
/// ```
pub trait IntoPath {
    /// Makes the path.
    ///
    /// # Errors
    /// One that says where the path is bad, or which limit it passes.
    fn into_path(self) -> Result<Path, Error>;
}

macro_rules! into_path {
    ($($source:ty => $convert:expr,)*) => {$(
        impl IntoPath for $source {
            fn into_path(self) -> Result<Path, Error> {
                $convert(self)
            }
        }
    )*};
}

into_path! {
    Path => Ok,
    &Path => |path: &Path| Ok(path.clone()),
    &str => str::parse,
    &String => str::parse,
    String => |text: String| text.parse(),
    &Value => Path::from_json,
    Value => |json| Path::from_json(&json),
    Vec<Segment> => Path::new,
    &[Segment] => |segments: &[Segment]| Path::new(segments.iter().cloned()),
}

impl<const N: usize> IntoPath for [Segment; N] {
    fn into_path(self) -> Result<Path, Error> {
        Path::new(self)
    }
}
