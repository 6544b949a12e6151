//! Paths as single moves from a node to its child.

use super::{Id, Path, Segment};
use std::sync::Arc;

/// A segment is one step or two: `posts/5` passes the list, which can expire or
/// be a reference like any other node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path_tree) enum Step {
    Member(Arc<str>),
    Index(usize),
    Id(Id),
    Append,
}

impl Step {
    pub(in crate::path_tree) fn is_member(&self, name: &str) -> bool {
        matches!(self, Step::Member(member) if **member == *name)
    }
}

impl Path {
    pub(in crate::path_tree) fn steps(&self) -> Vec<Step> {
        let mut steps = Vec::with_capacity(2 * self.segments.len());
        for segment in &self.segments {
            steps.push(Step::Member(segment.name().into()));
            steps.extend(match segment {
                Segment::Field(_) => None,
                Segment::Index(_, index) => Some(Step::Index(*index)),
                Segment::Id(_, id) => Some(Step::Id(id.clone())),
                Segment::Append(_) => Some(Step::Append),
            });
        }
        steps
    }

    /// The path of as many steps as a path can say, and how many those are. That
    /// is all of them, unless a reference has led into an array in an array.
    pub(in crate::path_tree) fn along(steps: &[Step]) -> (Path, usize) {
        let (mut segments, mut rest) = (Vec::new(), steps);
        while let [Step::Member(name), after @ ..] = rest {
            let name = name.to_string();
            let (segment, taken) = match after.first() {
                None | Some(Step::Member(_)) => (Segment::Field(name), 0),
                Some(Step::Index(index)) => (Segment::Index(name, *index), 1),
                Some(Step::Id(id)) => (Segment::Id(name, id.clone()), 1),
                Some(Step::Append) => (Segment::Append(name), 1),
            };
            segments.push(segment);
            rest = &after[taken..];
        }
        (Path { segments }, steps.len() - rest.len())
    }
}

/// Names a place for an error's message.
pub(in crate::path_tree) fn describe(steps: &[Step]) -> String {
    Path::along(steps).0.to_string()
}
