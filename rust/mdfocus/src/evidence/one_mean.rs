//! What the families with one natural coordinate have in common.

use super::{
    AtLeaf, AtRows, AtRunEnd, Direction, Evidence, Excess, Expansion, Pooled, Split, SplitSums,
    TileEvidence,
};
use crate::sums::Compensated;
use crate::vector::{Simd, Vector};

/// A family of distributions, told apart by their mean.
pub(crate) trait Divergence {
    /// Whether the sum after a cut needs [`SplitSums::with_newest`].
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

    fn expansion<S: Simd>(null: Self::NullFit<S>) -> Expansion<Vector<S>>;

    /// At least the evidence, with no logarithm. At the corners of a run's box it must be at least
    /// some convex function that is at least the evidence.
    fn bound<S: Simd>(expansion: Expansion<Vector<S>>, excess: Excess<S>) -> Vector<S>;
}

/// The most that rounding can leave in an excess.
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
        let mut highest = split.constant(0.0);
        for offset in [radius, -radius] {
            highest = highest.max(self.evidence(component, all, split, sums.shifted(offset)));
        }
        highest
    }
}

impl<F: Divergence> TileEvidence for OneMean<F> {
    const IS_QUADRATIC: bool = false;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn known_mean(&self, component: usize, centre: f64) -> f64 {
        self.known.as_ref().map_or(0.0, |means| means[component] - centre)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expansion<S: Simd>(&self, component: usize, at: &AtRows<'_, S>) -> Expansion<Vector<S>> {
        F::expansion(self.null(component, at.pooled(component)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(expansion: Expansion<Vector<S>>, [excess, _]: [Excess<S>; 2]) -> Vector<S> {
        F::bound(expansion, excess)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn term<S: Simd>(
        &self,
        component: usize,
        at: &AtRows<'_, S>,
        split: &Split<S>,
        sum: &impl Fn(usize) -> Compensated,
    ) -> Vector<S> {
        let sums = at.split_sums(component, sum(component));
        let sums =
            if F::READS_NEWEST { sums.with_newest(at.newest(component), split) } else { sums };
        self.evidence(component, at.pooled(component), split, sums)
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

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn evidence<S: Simd>(
        &self,
        component: usize,
        all: Pooled<S>,
        split: &Split<S>,
        sums: SplitSums<S>,
    ) -> Vector<S> {
        let excess = split.excess(sums) - split.after * self.known_mean(component, all.centre);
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
            middle: split.excess(sums) - split.after * self.known_mean(component, all.centre),
            radius,
            weight: split.variance().recip(),
            after: split.after,
            before_share: split.before_share,
            direction: self.direction,
        };
        F::bound(F::expansion(self.null(component, all)), excess)
    }
}
