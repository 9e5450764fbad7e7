//! A change in the scale of gamma-distributed values.
//!
//! Each row of a segment whose mean is `r` times that of the no-change fit diverges by
//! `2 · shape · (r − 1 − ln r)`. That is infinite at 0, so no mean is fitted below a floor.

use super::bound::HUGE;
use super::one_mean::Divergence;
use super::{Excess, Expansion, Pooled, QuickBound};
use crate::vector::{Simd, Vector, deviance, splat};

/// The lowest floor, and the lowest value that a model with no floor takes. The square of its
/// inverse still fits in a double.
pub(crate) const SMALLEST_MEAN: f64 = 1e-150;

/// A mean that has lost more than this share of the null's gets no quick bound, as rounding could
/// swamp what is left of it.
const DEEPEST_FALL: f64 = 0.999;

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
    const READS_NEWEST: bool = true;

    type NullFit<S: Simd> = Mean<S>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, component: usize, known: Option<f64>, all: Pooled<S>) -> Mean<S> {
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
        rows * floored(sum / rows, null.floor, null.mean) * (2.0 * null.shape)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expansion<S: Simd>(Mean { mean, shape, floor }: Mean<S>) -> Expansion<Vector<S>> {
        // A fit that rests on the floor is not the mean of the rows, so no segment counts as near.
        let room =
            mean.simd_gt(floor).select(splat(mean.simd, DEEPEST_FALL), splat(mean.simd, 0.0));
        Expansion { precision: splat(mean.simd, shape), skews: [mean.recip(); 2], room }
    }
}

impl QuickBound for Scale {
    /// Here `precision` is the shape, and a skew is the inverse of the no-change mean. Each row of
    /// a segment whose mean has risen by the share `d` diverges by at most `shape · d²`. For a
    /// fall, that grows by the factor `(1 − d/3) / (1 − d)`. One segment rises as the other falls,
    /// and the falling one's factor is applied to both. A fall beyond `room` has no finite bound.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(expansion: Expansion<Vector<S>>, [excess, _]: [Excess<S>; 2]) -> Vector<S> {
        let ([rise, fall], [before, after]) = (excess.rise_and_fall(), excess.per_row());
        let (rise, fall, weight) =
            (rise * expansion.skews[0], fall * expansion.skews[0], excess.weight);
        // The share by which the first segment falls with a rise, and the second with a fall.
        let (depths, one) = ([rise * before, fall * after], splat(rise.simd, 1.0));
        let risen = rise * rise * depths[0].mul_add(-1.0 / 3.0, 1.0);
        let fallen = fall * fall * depths[1].mul_add(-1.0 / 3.0, 1.0);
        let left = [one - depths[0], one - depths[1]];
        let higher = (risen * left[1]).max(fallen * left[0]) / (left[0] * left[1]);
        let (bound, depth) = (higher * (weight * expansion.precision), depths[0].max(depths[1]));
        depth.simd_lt(expansion.room).select(bound.min(HUGE), splat(rise.simd, HUGE))
    }
}

/// How much better a mean of `max(observed, floor)` fits than `expected`, in log-likelihood per row
/// of exponential values whose mean is `observed`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn floored<S: Simd>(observed: Vector<S>, floor: f64, expected: Vector<S>) -> Vector<S> {
    let fitted = observed.max(floor);
    let gap = expected - fitted;
    let free = deviance(expected, fitted, gap);
    let below_floor = (fitted - observed) * floor.recip() * gap;
    (free + below_floor) * expected.recip()
}
