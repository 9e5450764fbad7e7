//! A change in the mean of Gaussian values whose variance is 1 and whose known mean is 0.

use super::{
    AcrossRows, AtLeaf, AtRows, AtRunEnd, Cut, Direction, Evidence, Excess, NearNull, Sides,
};
use crate::sums::Compensated;
use crate::vector::{Simd, Vector};

#[derive(Debug)]
pub(crate) struct Normal {
    pub direction: Direction,
}

impl Evidence for Normal {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        self.squared_excess(&leaf.cut, leaf.sides(component)) * leaf.cut.variance().recip()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn ceiling<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>, _: bool) -> Vector<S> {
        let reach = self.reach(component, end);
        reach * reach * end.cut.variance().recip()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn total_at<S: Simd>(&self, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let mut total = leaf.cut.constant(0.0);
        for component in 0..leaf.now.running.len() {
            total += self.squared_excess(&leaf.cut, leaf.sides(component));
        }
        total / leaf.cut.variance()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn total_ceiling<S: Simd>(&self, end: &AtRunEnd<'_, S>, _: bool) -> Vector<S> {
        let mut total = end.cut.constant(0.0);
        for component in 0..end.now.running.len() {
            let reach = self.reach(component, end);
            total = reach.mul_add(reach, total);
        }
        total / end.cut.variance()
    }
}

impl AcrossRows for Normal {
    const IS_QUADRATIC: bool = true;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drift(&self, _: usize, _: f64) -> f64 {
        0.0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn near_null<S: Simd>(&self, _: usize, at: &AtRows<'_, S>) -> NearNull<Vector<S>> {
        NearNull::<f64>::default().in_lanes(at.rows.simd)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(_: NearNull<Vector<S>>, [excess, _]: [Excess<S>; 2]) -> Vector<S> {
        let reach = excess.direction.reach(excess.middle, excess.radius);
        reach * reach * excess.weight
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn term<S: Simd>(
        &self,
        component: usize,
        at: &AtRows<'_, S>,
        cut: &Cut<S>,
        sum: &impl Fn(usize) -> Compensated,
    ) -> Vector<S> {
        self.squared_excess(cut, at.sides(component, sum(component)))
    }
}

impl Normal {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn squared_excess<S: Simd>(&self, cut: &Cut<S>, sums: Sides<S>) -> Vector<S> {
        let excess = cut.excess(sums);
        let counted = match self.direction {
            Direction::Both => excess,
            Direction::Up => excess.max(0.0),
            Direction::Down => excess.min(0.0),
        };
        counted * counted
    }

    /// The most excess in the box. Its radius covers the rounding of this shorter formula.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reach<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>) -> Vector<S> {
        let (sums, radius) = end.sides(component);
        let total = end.now.running[component].total.high;
        self.direction.reach(end.cut.before_share.mul_sub(total, sums.before), radius)
    }
}
