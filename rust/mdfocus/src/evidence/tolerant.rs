//! A change in a Gaussian mean that is larger than a tolerance.
//!
//! No change here means that the two means differ by at most δ. With `d` the difference of the two
//! sample means, and `v = τ(n − τ)/n` for a changepoint `τ` in `n` rows, twice the log-likelihood
//! ratio is
//!
//! ```text
//! (|d| − δ)₊² · v  =  (|e| − δv)₊² / v,   where e = dv
//! ```
//!
//! The right side is the perspective of a convex function of `e`, and it falls as `v` grows. As `e`
//! is linear in a candidate's count and sum, and `v` is concave, the evidence is convex in both.
//! So its maximum is still at a vertex of the hull.

use super::{AtLeaf, AtRunEnd, Direction, Evidence};
use crate::vector::{Simd, Vector};

/// A bound uses this share of the tolerance. The product `δv` is off by a few ε, and the
/// subtraction magnifies that beyond any padding, so the bound must subtract less than the value
/// does.
const ROUNDED_DOWN: f64 = 1.0 - 16.0 * f64::EPSILON;

#[derive(Debug)]
pub(crate) struct Tolerant {
    pub direction: Direction,
    /// Each component's δ, in standard deviations.
    pub tolerances: Vec<f64>,
}

impl Evidence for Tolerant {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let excess = leaf.split.excess(leaf.split_sums(component));
        let size = self.direction.largest(excess, leaf.split.constant(0.0));
        beyond(size, self.tolerances[component], leaf.split.variance())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run_bound<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>, _: bool) -> Vector<S> {
        let size = end.largest_excess(component, self.direction);
        beyond(size, self.tolerances[component] * ROUNDED_DOWN, end.split.variance())
    }
}

/// `(size − δv)₊² / v`.
#[cfg_attr(not(debug_assertions), inline(always))]
fn beyond<S: Simd>(size: Vector<S>, tolerance: f64, variance: Vector<S>) -> Vector<S> {
    let over = (size - variance * tolerance).max(0.0);
    over * over / variance
}
