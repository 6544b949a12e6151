//! The arithmetic of boxes that the R-tree needs.

use super::page_file::PageId;
use super::places::{Bounds, Place};

const AXES: [usize; 2] = [0, 1];

/// Anything with a smallest box around it.
pub trait Bounded {
    fn bounds(&self) -> Bounds;

    fn touches(&self, other: Bounds) -> bool {
        let Bounds { min, max } = self.bounds();
        AXES.iter()
            .all(|&axis| min[axis] <= other.max[axis] && other.min[axis] <= max[axis])
    }

    /// Measured along the sides, since boxes around points in a line have no area to compare.
    fn growth_to_cover(&self, other: Bounds) -> f64 {
        let bounds = self.bounds();
        let grown = union(bounds, other);
        AXES.iter()
            .map(|&axis| side(grown, axis) - side(bounds, axis))
            .sum()
    }
}

impl Bounded for Bounds {
    fn bounds(&self) -> Bounds {
        *self
    }
}

impl Bounded for (Bounds, PageId) {
    fn bounds(&self) -> Bounds {
        self.0
    }
}

impl Bounded for Place {
    fn bounds(&self) -> Bounds {
        let point = [self.latitude, self.longitude];
        Bounds {
            min: point,
            max: point,
        }
    }
}

impl<T: Bounded> Bounded for [T] {
    fn bounds(&self) -> Bounds {
        let nothing = Bounds {
            min: [f64::INFINITY; 2],
            max: [f64::NEG_INFINITY; 2],
        };
        self.iter().map(T::bounds).fold(nothing, union)
    }
}

/// Orders `entries` so that a cut in the middle leaves two boxes that are near square.
pub fn sort_along_longer_side<T: Bounded>(entries: &mut [T]) {
    let all = entries.bounds();
    let axis = usize::from(side(all, 1) > side(all, 0));
    let centre = |entry: &T| entry.bounds().min[axis].midpoint(entry.bounds().max[axis]);
    entries.sort_by(|a, b| centre(a).total_cmp(&centre(b)));
}

fn union(a: Bounds, b: Bounds) -> Bounds {
    Bounds {
        min: AXES.map(|axis| a.min[axis].min(b.min[axis])),
        max: AXES.map(|axis| a.max[axis].max(b.max[axis])),
    }
}

fn side(bounds: Bounds, axis: usize) -> f64 {
    bounds.max[axis] - bounds.min[axis]
}
