//! What the families with one natural coordinate have in common.

use super::split::{Cut, Sides};
use super::{AtLeaf, AtRunEnd, Direction, Evidence, Now};
use crate::vector::{Select, Simd, SimdBase, SimdMask, Vector};

/// A family of distributions, told apart by their mean.
pub(crate) trait Divergence {
    /// The no-change fit of one component.
    type Null: Copy;

    /// Fits to the rows so far, unless the mean is `known`.
    fn null(&self, component: usize, known: Option<f64>, now: Now<'_>) -> Self::Null;

    /// Twice the log-likelihood ratio of a segment's own fit against `null`. `sum` is centred, and
    /// `excess` is what it has over the sum that `null` expects.
    fn divergence<S: Simd>(
        null: Self::Null,
        rows: Vector<S>,
        sum: Vector<S>,
        excess: Vector<S>,
    ) -> Vector<S>;

    fn near_null(null: Self::Null) -> NearNull;

    /// The sums on each side, for a family that can improve on the stored ones.
    #[inline(always)]
    fn sides<S: Simd>(component: usize, leaf: &AtLeaf<'_, S>) -> Sides<S> {
        leaf.sides(component)
    }
}

/// A bound that needs no logarithm. While a segment's mean is off by `δ ≤ room / 2`, each of its
/// rows diverges by at most `δ² / variance · (1 + skew · δ / room)`.
pub(crate) struct NearNull {
    pub variance: f64,
    pub room: f64,
    pub skew: f64,
}

#[derive(Debug)]
pub(crate) struct OneMean<F> {
    pub family: F,
    /// Each component's pre-change mean, if it is known.
    pub known: Option<Vec<f64>>,
    pub direction: Direction,
}

impl<F: Divergence> Evidence for OneMean<F> {
    #[inline(always)]
    fn at<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let (null, drift) = self.null(component, leaf.now);
        self.evidence(null, drift, &leaf.cut, F::sides(component, leaf))
    }

    #[inline(always)]
    fn ceiling<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>) -> Vector<S> {
        let ((null, drift), cut) = (self.null(component, end.now), &end.cut);
        let (sums, radius) = end.sides(component);
        let reach = self.direction.reach(cut.excess(sums) - cut.after * drift, radius);
        // This is at least the distance of either side's mean from the null.
        let distance = reach / cut.variance();
        let NearNull { variance, room, skew } = F::near_null(null);
        if !distance.simd_ge(0.5 * room).any_true() {
            return reach * distance * (distance * (skew / room) + 1.0) * variance.recip();
        }
        let mut highest = cut.constant(0.0);
        for offset in [radius, -radius] {
            highest = highest.max(self.evidence(null, drift, cut, sums.shifted(offset)));
        }
        highest
    }
}

impl<F: Divergence> OneMean<F> {
    /// The no-change fit, and the known mean of a centred row.
    #[inline(always)]
    fn null(&self, component: usize, now: Now<'_>) -> (F::Null, f64) {
        let known = self.known.as_ref().map(|means| means[component]);
        let drift = known.map_or(0.0, |mean| mean - now.running[component].centre);
        (self.family.null(component, known, now), drift)
    }

    #[inline(always)]
    fn evidence<S: Simd>(
        &self,
        null: F::Null,
        drift: f64,
        cut: &Cut<S>,
        sums: Sides<S>,
    ) -> Vector<S> {
        let excess = cut.excess(sums) - cut.after * drift;
        let mut evidence = F::divergence(null, cut.after, sums.after, excess);
        if self.known.is_none() {
            evidence += F::divergence(null, cut.before, sums.before, -excess);
        }
        match self.direction {
            Direction::Both => evidence,
            Direction::Up => excess.simd_gt(0.0).select(evidence, cut.constant(0.0)),
            Direction::Down => excess.simd_lt(0.0).select(evidence, cut.constant(0.0)),
        }
    }
}
