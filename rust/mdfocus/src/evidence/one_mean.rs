//! The evidence of any family that has one natural coordinate, such as the Poisson or the gamma.
//!
//! The family supplies its [`Divergence`] and its [`QuickBound`]. [`OneMean`] adds up the two
//! segments' divergences, and deals with known means, directions and rounding.

use super::{
    AtChangepoint, AtLeaf, AtRows, AtRunEnd, Direction, Evidence, Excess, Expansion, Pooled,
    QuickBound, Split, SplitSums, SumOf, TileEvidence,
};

use crate::vector::{Simd, Vector};

/// A family of distributions, told apart by their mean.
pub(crate) trait Divergence: QuickBound {
    /// Whether the sum after a changepoint needs [`SplitSums::with_newest`].
    const READS_NEWEST: bool = false;

    /// The no-change fit of one component.
    type NullFit<S: Simd>: Copy;

    /// Fits to the rows so far, unless the mean is `known`.
    fn null<S: Simd>(
        &self,
        component: usize,
        known: Option<f64>,
        all: Pooled<S>,
    ) -> Self::NullFit<S>;

    /// Twice the log-likelihood ratio of a segment's own fit against `null`. `sum` is centred, and
    /// `excess` is what it has over the sum that `null` expects.
    fn divergence<S: Simd>(
        null: Self::NullFit<S>,
        rows: Vector<S>,
        sum: Vector<S>,
        excess: Vector<S>,
    ) -> Vector<S>;

    /// The coefficients of the family's bound.
    fn expansion<S: Simd>(null: Self::NullFit<S>) -> Expansion<Vector<S>>;
}

/// The most that rounding can leave in an excess near 0. Its two products are then about equal. One
/// leaves out a low part of up to 8 ε, and the rest allows for a few roundings in each.
#[cfg_attr(not(debug_assertions), inline(always))]
fn rounding<S: Simd>(split: &Split<S>, sums: SplitSums<S>) -> Vector<S> {
    (sums.after * split.before_share).abs() * (24.0 * f64::EPSILON)
}

#[derive(Debug)]
pub(crate) struct OneMean<F> {
    pub family: F,
    /// Each component's pre-change mean, if it is known.
    pub known: Option<Vec<f64>>,
    pub direction: Direction,
}

impl<F: Divergence> Evidence for OneMean<F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let all = leaf.totals.pooled(leaf.split.before.simd, component);
        self.evidence(component, all, &leaf.split, Self::split_sums(component, leaf))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn leaf_bound<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let (all, split) = (leaf.totals.pooled(leaf.split.before.simd, component), &leaf.split);
        let sums = Self::split_sums(component, leaf);
        self.quick_bound(component, all, split, sums, rounding(split, sums))
    }

    fn has_leaf_bound(&self) -> bool {
        true
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run_bound<S: Simd>(
        &self,
        component: usize,
        end: &AtRunEnd<'_, S>,
        tight: bool,
    ) -> Vector<S> {
        let (all, split) = (end.totals.pooled(end.split.before.simd, component), &end.split);
        let (sums, radius) = end.split_sums(component);
        let radius = radius + rounding(split, sums);
        if !tight {
            return self.quick_bound(component, all, split, sums, radius);
        }
        // With one coordinate, the box has two corners.
        let mut highest = split.constant(0.0);
        for offset in [radius, -radius] {
            highest = highest.max(self.evidence(component, all, split, sums.shifted(offset)));
        }
        highest
    }
}

impl<F: Divergence> TileEvidence for OneMean<F> {
    const IS_QUADRATIC: bool = false;

    type Bound = F;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn known_mean(&self, component: usize, centre: f64) -> f64 {
        self.known.as_ref().map_or(0.0, |means| means[component] - centre)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expansion<S: Simd>(&self, component: usize, at: &AtRows<'_, S>) -> Expansion<Vector<S>> {
        F::expansion(self.null(component, at.pooled(component)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn term<S: Simd>(&self, component: usize, at: &AtChangepoint<'_, S, impl SumOf>) -> Vector<S> {
        let mut sums = at.split_sums(component);
        if F::READS_NEWEST {
            sums = sums.with_newest(at.rows.newest(component), &at.split);
        }
        self.evidence(component, at.rows.pooled(component), &at.split, sums)
    }
}

impl<F: Divergence> OneMean<F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn split_sums<S: Simd>(component: usize, leaf: &AtLeaf<'_, S>) -> SplitSums<S> {
        let (sums, newest) = (leaf.split_sums(component), leaf.totals.running[component].newest);
        if F::READS_NEWEST {
            sums.with_newest(leaf.split.constant(newest), &leaf.split)
        } else {
            sums
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, component: usize, all: Pooled<S>) -> F::NullFit<S> {
        self.family.null(component, self.known.as_ref().map(|means| means[component]), all)
    }

    /// What the sum after the changepoint has over the one that the no-change fit expects.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn excess<S: Simd>(
        &self,
        component: usize,
        centre: f64,
        split: &Split<S>,
        sums: SplitSums<S>,
    ) -> Vector<S> {
        split.excess(sums) - split.after * self.known_mean(component, centre)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn evidence<S: Simd>(
        &self,
        component: usize,
        all: Pooled<S>,
        split: &Split<S>,
        sums: SplitSums<S>,
    ) -> Vector<S> {
        let excess = self.excess(component, all.centre, split, sums);
        let null = self.null(component, all);
        let mut evidence = F::divergence(null, split.after, sums.after, excess);
        if self.known.is_none() {
            evidence += F::divergence(null, split.before, sums.before, -excess);
        }
        // An excess within rounding of 0 is none, so that a stuck column gives no evidence at all.
        let counts =
            self.direction.largest(excess, split.constant(0.0)).simd_gt(rounding(split, sums));
        counts.select(evidence, split.constant(0.0))
    }

    /// The family's bound, wherever the excess is within `radius` of that of these sums.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn quick_bound<S: Simd>(
        &self,
        component: usize,
        all: Pooled<S>,
        split: &Split<S>,
        sums: SplitSums<S>,
        radius: Vector<S>,
    ) -> Vector<S> {
        let excess = Excess {
            middle: self.excess(component, all.centre, split, sums),
            radius,
            weight: split.variance().recip(),
            after: split.after,
            before_share: split.before_share,
            direction: self.direction,
        };
        F::bound(F::expansion(self.null(component, all)), [excess; 2])
    }
}
