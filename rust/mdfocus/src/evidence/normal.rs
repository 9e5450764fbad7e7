//! A change in the mean of Gaussian values whose variance is 1 and whose known mean is 0.

use std::ops::Range;

use super::{AtLeaf, AtRunEnd, Direction, Evidence};
use crate::vector::{Simd, SimdBase, SimdFloat, Vector};

#[derive(Debug)]
pub(crate) struct Normal {
    pub direction: Direction,
}

impl Evidence for Normal {
    #[inline(always)]
    fn at<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        self.squared_excess(component, leaf) * leaf.cut.variance().recip()
    }

    #[inline(always)]
    fn ceiling<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>) -> Vector<S> {
        let reach = self.reach(component, end);
        reach * reach * end.cut.variance().recip()
    }

    #[inline(always)]
    fn total_at<S: Simd>(&self, components: Range<usize>, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let mut total = leaf.cut.constant(0.0);
        for component in components {
            total += self.squared_excess(component, leaf);
        }
        total / leaf.cut.variance()
    }

    #[inline(always)]
    fn total_ceiling<S: Simd>(&self, components: Range<usize>, end: &AtRunEnd<'_, S>) -> Vector<S> {
        let mut total = end.cut.constant(0.0);
        for component in components {
            let reach = self.reach(component, end);
            total = reach.mul_add(reach, total);
        }
        total / end.cut.variance()
    }
}

impl Normal {
    #[inline(always)]
    fn squared_excess<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let excess = leaf.cut.excess(leaf.sides(component));
        let counted = match self.direction {
            Direction::Both => excess,
            Direction::Up => excess.max(0.0),
            Direction::Down => excess.min(0.0),
        };
        counted * counted
    }

    /// The most excess in the box. Its radius covers the rounding of this shorter formula.
    #[inline(always)]
    fn reach<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>) -> Vector<S> {
        let (sums, radius) = end.sides(component);
        let total = end.now.running[component].total.high;
        self.direction.reach(end.cut.before_share.mul_sub(total, sums.before), radius)
    }
}
