//! What the families with one natural coordinate have in common.

use super::{
    AcrossRows, AtLeaf, AtRows, AtRunEnd, Cut, Direction, Evidence, Excess, NearNull, Sides, Whole,
};
use crate::sums::Compensated;
use crate::vector::{Simd, Vector};

/// A family of distributions, told apart by their mean.
pub(crate) trait Divergence {
    /// Whether the sum after a cut needs [`Sides::with_newest`].
    const READS_NEWEST: bool = false;

    /// The no-change fit of one component.
    type Null<S: Simd>: Copy;

    /// Fits to the rows so far, unless the mean is `known`.
    fn null<S: Simd>(&self, component: usize, known: Option<f64>, all: Whole<S>) -> Self::Null<S>;

    /// Twice the log-likelihood ratio of a segment's own fit against `null`. `sum` is centred, and
    /// `excess` is what it has over the sum that `null` expects.
    fn divergence<S: Simd>(
        null: Self::Null<S>,
        rows: Vector<S>,
        sum: Vector<S>,
        excess: Vector<S>,
    ) -> Vector<S>;

    fn near_null<S: Simd>(null: Self::Null<S>) -> NearNull<Vector<S>>;

    /// At least the evidence, with no logarithm. At the corners of a run's box it must be at least
    /// some convex function that is at least the evidence.
    fn bound<S: Simd>(near: NearNull<Vector<S>>, excess: Excess<S>) -> Vector<S>;
}

/// The most that rounding can leave in an excess.
#[cfg_attr(not(debug_assertions), inline(always))]
fn rounding<S: Simd>(cut: &Cut<S>, sums: Sides<S>) -> Vector<S> {
    (sums.after * cut.before_share).abs() * (24.0 * f64::EPSILON)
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
    fn at<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let all = leaf.now.whole(leaf.cut.before.simd, component);
        self.evidence(component, all, &leaf.cut, Self::sides(component, leaf))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn screen<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let (all, cut) = (leaf.now.whole(leaf.cut.before.simd, component), &leaf.cut);
        let sums = Self::sides(component, leaf);
        self.quick_bound(component, all, cut, sums, rounding(cut, sums))
    }

    fn has_screen(&self) -> bool {
        true
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn ceiling<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>, tight: bool) -> Vector<S> {
        let (all, cut) = (end.now.whole(end.cut.before.simd, component), &end.cut);
        let (sums, radius) = end.sides(component);
        let radius = radius + rounding(cut, sums);
        if !tight {
            return self.quick_bound(component, all, cut, sums, radius);
        }
        let mut highest = cut.constant(0.0);
        for offset in [radius, -radius] {
            highest = highest.max(self.evidence(component, all, cut, sums.shifted(offset)));
        }
        highest
    }
}

impl<F: Divergence> AcrossRows for OneMean<F> {
    const IS_QUADRATIC: bool = false;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drift(&self, component: usize, centre: f64) -> f64 {
        self.known.as_ref().map_or(0.0, |means| means[component] - centre)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn near_null<S: Simd>(&self, component: usize, at: &AtRows<'_, S>) -> NearNull<Vector<S>> {
        F::near_null(self.null(component, at.whole(component)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(near: NearNull<Vector<S>>, [excess, _]: [Excess<S>; 2]) -> Vector<S> {
        F::bound(near, excess)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn term<S: Simd>(
        &self,
        component: usize,
        at: &AtRows<'_, S>,
        cut: &Cut<S>,
        sum: &impl Fn(usize) -> Compensated,
    ) -> Vector<S> {
        let sums = at.sides(component, sum(component));
        let sums = if F::READS_NEWEST { sums.with_newest(at.newest(component), cut) } else { sums };
        self.evidence(component, at.whole(component), cut, sums)
    }
}

impl<F: Divergence> OneMean<F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn sides<S: Simd>(component: usize, leaf: &AtLeaf<'_, S>) -> Sides<S> {
        let (sums, newest) = (leaf.sides(component), leaf.now.running[component].newest);
        if F::READS_NEWEST { sums.with_newest(leaf.cut.constant(newest), &leaf.cut) } else { sums }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, component: usize, all: Whole<S>) -> F::Null<S> {
        self.family.null(component, self.known.as_ref().map(|means| means[component]), all)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn evidence<S: Simd>(
        &self,
        component: usize,
        all: Whole<S>,
        cut: &Cut<S>,
        sums: Sides<S>,
    ) -> Vector<S> {
        let excess = cut.excess(sums) - cut.after * self.drift(component, all.centre);
        let null = self.null(component, all);
        let mut evidence = F::divergence(null, cut.after, sums.after, excess);
        if self.known.is_none() {
            evidence += F::divergence(null, cut.before, sums.before, -excess);
        }
        // An excess within rounding of 0 is none, so that a stuck column gives no evidence at all.
        let counts = self.direction.reach(excess, cut.constant(0.0)).simd_gt(rounding(cut, sums));
        counts.select(evidence, cut.constant(0.0))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn quick_bound<S: Simd>(
        &self,
        component: usize,
        all: Whole<S>,
        cut: &Cut<S>,
        sums: Sides<S>,
        radius: Vector<S>,
    ) -> Vector<S> {
        let excess = Excess {
            middle: cut.excess(sums) - cut.after * self.drift(component, all.centre),
            radius,
            weight: cut.variance().recip(),
            after: cut.after,
            before_share: cut.before_share,
            direction: self.direction,
        };
        F::bound(F::near_null(self.null(component, all)), excess)
    }
}
