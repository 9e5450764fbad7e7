//! A change in the mean of Gaussian values whose variance is 1 and whose known mean is 0.
//!
//! The evidence is `excess² / variance`. All components share the variance, so their total takes a
//! single division.

use super::{
    AtChangepoint, AtLeaf, AtRows, AtRunEnd, Direction, Evidence, Excess, Expansion, QuickBound,
    Split, SplitSums, SumOf, TileEvidence,
};

use crate::vector::{Simd, Vector};

#[derive(Debug)]
pub(crate) struct Normal {
    pub direction: Direction,
}

impl Evidence for Normal {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        self.squared_excess(&leaf.split, leaf.split_sums(component)) * leaf.split.variance().recip()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run_bound<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>, _: bool) -> Vector<S> {
        let size = end.largest_excess(component, self.direction);
        size * size * end.split.variance().recip()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn total_value<S: Simd>(&self, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let mut total = leaf.split.constant(0.0);
        for component in 0..leaf.totals.running.len() {
            total += self.squared_excess(&leaf.split, leaf.split_sums(component));
        }
        total / leaf.split.variance()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn total_run_bound<S: Simd>(&self, end: &AtRunEnd<'_, S>, _: bool) -> Vector<S> {
        let mut total = end.split.constant(0.0);
        for component in 0..end.totals.running.len() {
            let size = end.largest_excess(component, self.direction);
            total = size.mul_add(size, total);
        }
        total / end.split.variance()
    }
}

impl TileEvidence for Normal {
    const IS_QUADRATIC: bool = true;

    type Bound = Self;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn known_mean(&self, _: usize, _: f64) -> f64 {
        0.0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expansion<S: Simd>(&self, _: usize, at: &AtRows<'_, S>) -> Expansion<Vector<S>> {
        Expansion::<f64>::default().in_lanes(at.rows.simd)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn term<S: Simd>(&self, component: usize, at: &AtChangepoint<'_, S, impl SumOf>) -> Vector<S> {
        self.squared_excess(&at.split, at.split_sums(component))
    }
}

impl QuickBound for Normal {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(_: Expansion<Vector<S>>, [excess, _]: [Excess<S>; 2]) -> Vector<S> {
        let size = excess.direction.largest(excess.middle, excess.radius);
        size * size * excess.weight
    }
}

impl Normal {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn squared_excess<S: Simd>(&self, split: &Split<S>, sums: SplitSums<S>) -> Vector<S> {
        let excess = split.excess(sums);
        let counted = match self.direction {
            Direction::Both => excess,
            Direction::Up => excess.max(0.0),
            Direction::Down => excess.min(0.0),
        };
        counted * counted
    }
}
