//! A change in the scale of gamma-distributed values.

use super::one_mean::{Divergence, NearNull};
use super::split::Sides;
use super::{AtLeaf, Now};
use crate::vector::{Select, Simd, SimdBase, SimdFloat, Vector, deviance, splat};

/// No floor is lower, and without a floor no value is.
pub(crate) const SMALLEST_MEAN: f64 = 1e-150;

#[derive(Debug)]
pub(crate) struct Scale {
    pub shapes: Vec<f64>,
    /// The least mean that may be fitted.
    pub floors: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Mean {
    mean: f64,
    shape: f64,
    floor: f64,
}

impl Divergence for Scale {
    type Null = Mean;

    #[inline(always)]
    fn null(&self, component: usize, known: Option<f64>, now: Now<'_>) -> Mean {
        let floor = self.floors[component];
        let mean = known.unwrap_or(now.running[component].total.high * now.per_row);
        Mean { mean: mean.max(floor), shape: self.shapes[component], floor }
    }

    #[inline(always)]
    fn divergence<S: Simd>(null: Mean, rows: Vector<S>, sum: Vector<S>, _: Vector<S>) -> Vector<S> {
        let expected = splat(sum.simd, null.mean);
        rows * floored(sum / rows, null.floor, expected) * (2.0 * null.shape)
    }

    #[inline(always)]
    fn near_null(null: Mean) -> NearNull {
        // A fit that rests on the floor is not the mean of the rows, so no segment counts as near.
        let room = if null.mean > null.floor { null.mean } else { 0.0 };
        NearNull { variance: null.mean * null.mean / null.shape, room, skew: 1.1 }
    }

    /// A small shape gives single values so tiny that even a compensated sum loses them.
    #[inline(always)]
    fn sides<S: Simd>(component: usize, leaf: &AtLeaf<'_, S>) -> Sides<S> {
        let (sums, newest) = (leaf.sides(component), leaf.now.running[component].newest);
        let alone = leaf.cut.after.simd_eq(1.0);
        Sides { after: alone.select(leaf.cut.constant(newest), sums.after.max(newest)), ..sums }
    }
}

/// How much better a mean of `max(observed, floor)` fits than `expected`, in log-likelihood per row
/// of exponential values whose mean is `observed`.
#[inline(always)]
pub(super) fn floored<S: Simd>(observed: Vector<S>, floor: f64, expected: Vector<S>) -> Vector<S> {
    let fitted = observed.max(floor);
    let (per_expected, gap) = (expected.recip(), expected - fitted);
    let below_floor = (fitted - observed) / fitted * gap;
    (deviance(expected, fitted, gap) + below_floor) * per_expected
}
