//! A change in the scale of gamma-distributed values.

use super::one_mean::{Divergence, NearNull};
use super::{AtLeaf, Sides, Whole};
use crate::vector::{Simd, Vector, deviance, deviance_bound, splat};

/// No floor is lower, and without a floor no value is.
pub(crate) const SMALLEST_MEAN: f64 = 1e-150;

#[derive(Debug)]
pub(crate) struct Scale {
    pub shapes: Vec<f64>,
    /// The least mean that may be fitted.
    pub floors: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Mean<S: Simd> {
    mean: Vector<S>,
    shape: f64,
    floor: f64,
}

impl Divergence for Scale {
    type Null<S: Simd> = Mean<S>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, component: usize, known: Option<f64>, all: Whole<S>) -> Mean<S> {
        let mean = match known {
            Some(mean) => splat(all.rows.simd, mean),
            None => all.total * all.per_row,
        };
        let floor = self.floors[component];
        Mean { mean: mean.max(floor), shape: self.shapes[component], floor }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn divergence<S: Simd>(
        null: Mean<S>,
        rows: Vector<S>,
        sum: Vector<S>,
        _: Vector<S>,
    ) -> Vector<S> {
        rows * floored(sum / rows, null.floor, null.mean, true) * (2.0 * null.shape)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn near_null<S: Simd>(Mean { mean, shape, floor }: Mean<S>) -> NearNull<Vector<S>> {
        // A fit that rests on the floor is not the mean of the rows, so no segment counts as near.
        let room = mean.simd_gt(floor).select(mean * 0.5, splat(mean.simd, 0.0));
        let per_mean = mean.recip();
        NearNull {
            precision: (per_mean * per_mean * shape).min(f64::MAX),
            skew: per_mean * 1.1,
            room,
        }
    }

    /// A small shape gives single values so tiny that even a compensated sum loses them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn sides<S: Simd>(component: usize, leaf: &AtLeaf<'_, S>) -> Sides<S> {
        let (sums, newest) = (leaf.sides(component), leaf.now.running[component].newest);
        let alone = leaf.cut.after.simd_eq(1.0);
        Sides { after: alone.select(leaf.cut.constant(newest), sums.after.max(newest)), ..sums }
    }
}

/// How much better a mean of `max(observed, floor)` fits than `expected`, in log-likelihood per row
/// of exponential values whose mean is `observed`. Unless `exact`, it is a quicker upper bound.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn floored<S: Simd>(
    observed: Vector<S>,
    floor: f64,
    expected: Vector<S>,
    exact: bool,
) -> Vector<S> {
    let fitted = observed.max(floor);
    let gap = expected - fitted;
    let free =
        if exact { deviance(expected, fitted, gap) } else { deviance_bound(expected, fitted) };
    let below_floor = (fitted - observed) * floor.recip() * gap;
    (free + below_floor) * expected.recip()
}
