//! Ellipsoids around runs, for a likelihood that boxes do not suit.
//!
//! Sums of products of related columns rise and fall together, so a box along the axes is mostly
//! empty, and its corners are no Gram matrices at all. Such a likelihood encloses each run in an
//! ellipsoid that follows the data. It decides what the factor and the radius mean. This module
//! stores them, with the run's first and last point in full precision.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use super::leaf::{Leaf, Sums};
use crate::sums::Compensated;
use crate::vector::{LANES, Lanes};

/// How a likelihood makes a run's ellipsoid from those of its parts.
pub(crate) trait Enclose: Debug + Send + Sync {
    /// Writes the factor to one lane, and returns the radius. `parts` follow one another.
    fn enclose(&self, parts: &[Runs<'_>], factor: &mut [Lanes], lane: usize) -> f64;
}

/// Some consecutive coordinates, and what encloses them.
pub(crate) type Enclosed = (Range<usize>, Box<dyn Enclose>);

/// What a block has to know of the model.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// The number of sums in a point.
    pub width: usize,
    /// The coordinates that get ellipsoids, rising.
    enclosed: Option<Arc<[Enclosed]>>,
}

impl Layout {
    pub fn new(width: usize, enclosed: Vec<Enclosed>) -> Self {
        Self { width, enclosed: (!enclosed.is_empty()).then(|| enclosed.into()) }
    }

    #[inline(always)]
    pub fn enclosed(&self) -> &[Enclosed] {
        self.enclosed.as_deref().unwrap_or_default()
    }

    /// The bytes of one run's ellipsoids: five doubles for each coordinate, and two more.
    pub(super) fn ellipsoid_bytes(&self) -> usize {
        self.enclosed().iter().map(|(coordinates, _)| 40 * coordinates.len() + 16).sum()
    }
}

/// Up to eight runs in the coordinates of one likelihood, one to a lane. A single candidate is a
/// run too, with a radius of 0.
#[derive(Clone, Copy)]
pub(crate) struct Runs<'a> {
    /// The counts at each run's first and last point, and the sums there.
    pub counts: [&'a Lanes; 2],
    pub ends: [&'a [Sums]; 2],
    /// A triangular matrix, row by row. It is empty for single candidates.
    pub factor: &'a [Lanes],
    pub radius: &'a Lanes,
    pub len: usize,
}

impl<'a> Runs<'a> {
    pub(super) fn of_leaf(leaf: Leaf<'a>, coordinates: Range<usize>) -> Self {
        let (counts, ends) = ([leaf.counts; 2], [&leaf.sums[coordinates]; 2]);
        Self { counts, ends, factor: &[], radius: &[0.0; LANES], len: leaf.len }
    }

    /// The count and the sums at the first point of them all, for 0, or at the last, for 1.
    #[inline(always)]
    pub fn outer(parts: &[Self], end: usize) -> (f64, impl Iterator<Item = Compensated> + use<'a>) {
        let part = parts[end * (parts.len() - 1)];
        let lane = end * (part.len - 1) % LANES;
        let sum = move |sums: &Sums| Compensated { high: sums.high[lane], low: sums.low[lane] };
        (part.counts[end][lane], part.ends[end].iter().map(sum))
    }

    /// The largest of one value for each run. An overflow that has left a NaN counts as infinite.
    #[inline(always)]
    pub fn largest(&self, values: Lanes) -> f64 {
        let known = |&value: &f64| if value.is_nan() { f64::INFINITY } else { value };
        values[..self.len].iter().map(known).fold(0.0, f64::max)
    }
}

/// One likelihood's ellipsoids around the runs of a node.
#[derive(Clone, Debug)]
pub(crate) struct Ellipsoids {
    /// The first of its coordinates.
    pub offset: usize,
    ends: [Box<[Sums]>; 2],
    factor: Box<[Lanes]>,
    radius: Lanes,
}

impl Ellipsoids {
    pub(super) fn new(coordinates: &Range<usize>) -> Self {
        let sums = || vec![Sums::default(); coordinates.len()].into();
        // The factor has an entry for the count as well.
        let factor = vec![[0.0; LANES]; coordinates.len() + 1].into();
        Self { offset: coordinates.start, ends: [sums(), sums()], factor, radius: [0.0; LANES] }
    }

    #[inline(always)]
    pub fn runs<'a>(&'a self, counts: &'a [Lanes; 2], len: usize) -> Runs<'a> {
        let Self { ends: [firsts, lasts], factor, radius, .. } = self;
        Runs { counts: counts.each_ref(), ends: [firsts, lasts], factor, radius, len }
    }

    /// Makes one lane the run that holds all these parts.
    pub(super) fn cover(&mut self, lane: usize, parts: &[Runs<'_>], encloser: &dyn Enclose) {
        for (end, slots) in self.ends.iter_mut().enumerate() {
            for (Sums { high, low }, sum) in slots.iter_mut().zip(Runs::outer(parts, end).1) {
                (high[lane], low[lane]) = (sum.high, sum.low);
            }
        }
        self.radius[lane] = encloser.enclose(parts, &mut self.factor, lane);
    }
}
