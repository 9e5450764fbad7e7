//! Each component's evidence for a change, at eight changepoints at once.
//!
//! Evidence is twice the log-likelihood ratio. It is written as each segment's divergence from the
//! no-change fit, and never as a difference of log-likelihoods, which would cancel.

mod any;
mod bound;
mod classes;
mod counts;
mod departure;
mod normal;
mod one_mean;
mod scale;
mod split;
mod spread;
mod tolerant;

pub(crate) use any::{AnyEvidence, with_evidence};
pub(crate) use bound::{Excess, Expansion};
pub(crate) use classes::Classes;
pub(crate) use counts::{Counts, Successes};
pub(crate) use normal::Normal;
pub(crate) use one_mean::OneMean;
pub(crate) use scale::{SMALLEST_MEAN, Scale};
pub(crate) use split::{AtLeaf, AtRows, AtRunEnd, Pooled, Split, SplitSums, Totals};
pub(crate) use spread::Spread;
pub(crate) use tolerant::Tolerant;

use crate::sums::Compensated;
use crate::vector::{Simd, Vector};

/// Which way a column must move to give evidence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// Either way.
    #[default]
    Both,
    /// Towards larger values.
    Up,
    /// Towards smaller values.
    Down,
}

impl Direction {
    /// How far `excess` goes this way at most, if it is off by up to `radius`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn largest<S: Simd>(self, excess: Vector<S>, radius: Vector<S>) -> Vector<S> {
        match self {
            Self::Both => excess.abs() + radius,
            Self::Up => (radius + excess).max(0.0),
            Self::Down => (radius - excess).max(0.0),
        }
    }
}

/// The likelihood of a group of components. It must be convex in a changepoint's count and sums.
pub(crate) trait Evidence {
    /// One component's evidence at each candidate of a leaf.
    fn value<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S>;

    /// At least one component's evidence anywhere in the box at one end of each run. A bound that
    /// is not tight may be quicker. Both ends of a run must get the same kind.
    fn run_bound<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>, tight: bool)
    -> Vector<S>;

    /// At least [`Self::value`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn leaf_bound<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        self.value(component, leaf)
    }

    /// Whether [`Self::leaf_bound`] is much the quicker of the two.
    fn has_leaf_bound(&self) -> bool {
        false
    }

    /// The sum of [`Self::value`] over components that have one coordinate each.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn total_value<S: Simd>(&self, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let mut total = leaf.split.constant(0.0);
        for component in 0..leaf.totals.running.len() {
            total += self.value(component, leaf);
        }
        total
    }

    /// The same for [`Self::run_bound`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn total_run_bound<S: Simd>(&self, end: &AtRunEnd<'_, S>, tight: bool) -> Vector<S> {
        let mut total = end.split.constant(0.0);
        for component in 0..end.totals.running.len() {
            total += self.run_bound(component, end, tight);
        }
        total
    }
}

/// Evidence that can also be worked out with rows in the lanes.
pub(crate) trait TileEvidence {
    /// Whether evidence is the squared excess over its variance. [`Self::term`] is then the square.
    const IS_QUADRATIC: bool;

    /// The coordinates of a component: one or two.
    const WIDTH: usize = 1;

    /// The known mean of what a row adds to a coordinate, or 0.
    fn known_mean(&self, coordinate: usize, centre: f64) -> f64;

    fn expansion<S: Simd>(&self, component: usize, at: &AtRows<'_, S>) -> Expansion<Vector<S>>;

    /// At least a component's evidence, from the excess of its first and of its last coordinate.
    fn bound<S: Simd>(expansion: Expansion<Vector<S>>, excesses: [Excess<S>; 2]) -> Vector<S>;

    /// What [`Evidence::value`] works out, to the bit. `sum` gives the changepoint's sums.
    fn term<S: Simd>(
        &self,
        component: usize,
        at: &AtRows<'_, S>,
        split: &Split<S>,
        sum: &impl Fn(usize) -> Compensated,
    ) -> Vector<S>;
}
