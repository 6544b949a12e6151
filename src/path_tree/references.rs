//! Follows references, and notices cycles.

use super::path::{Step, describe};
use super::{Error, MAX_REFERENCES, Path};
use serde_json::Value;

/// The steps that a walk must take from the root, as references rewrite them.
pub(super) struct Route {
    pub steps: Vec<Step>,
    /// References whose targets the walk has not yet left, each with the number
    /// of steps after it. Only these make a cycle: `ada.friend.friend.friend`
    /// passes one reference twice, and ends.
    open: Vec<(Vec<Step>, usize)>,
    followed: usize,
}

impl Route {
    pub fn new(path: &Path) -> Route {
        Route {
            steps: path.steps(),
            open: Vec::new(),
            followed: 0,
        }
    }

    /// Goes on at `target`, which was found after `depth` steps.
    pub fn follow(&mut self, depth: usize, target: &Value) -> Result<(), Error> {
        let (place, rest) = self.steps.split_at(depth);
        self.open
            .retain(|(_, steps_after)| *steps_after <= rest.len());
        if let Some(first) = self.open.iter().position(|(open, _)| open == place) {
            let places = self.open[first..].iter().map(|(open, _)| &open[..]);
            return Err(Error::Cycle(places.chain([place]).map(describe).collect()));
        }
        self.followed += 1;
        Error::check_limit(
            "the number of references in one walk",
            self.followed,
            MAX_REFERENCES,
        )?;

        let mut steps = parse_target(target, || describe(place))?.steps();
        steps.extend_from_slice(rest);
        // The joined path has the same limits as any other.
        Path::new(Path::along(&steps).0.segments().iter().cloned())?;
        self.open.push((place.to_vec(), rest.len()));
        self.steps = steps;
        Ok(())
    }
}

pub(super) fn parse_target(target: &Value, at: impl FnOnce() -> String) -> Result<Path, Error> {
    let path = Path::from_json(target).and_then(Path::without_append);
    path.map_err(|cause| Error::Reference {
        at: at(),
        cause: Box::new(cause),
    })
}
