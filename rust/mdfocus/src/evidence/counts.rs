//! A change in the mean of Poisson or binomial counts.
//!
//! A segment with `k` events where the no-change fit expects `m` diverges by
//! `2 (k ln(k/m) − (k − m))`. A binomial segment has that term for its successes, and again for its
//! failures.

use super::bound::HUGE;
use super::one_mean::Divergence;
use super::{Excess, Expansion, Pooled, QuickBound};
use crate::vector::{Simd, Vector, deviance, splat};

/// Stands in for the rate of a column with no events, whose evidence is 0 whatever the rate. It is
/// far below any real rate, and within the range that [`deviance`] takes.
const SMALLEST_RATE: f64 = 1e-200;

/// The Poisson family.
#[derive(Debug)]
pub(crate) struct Counts;

#[derive(Clone, Copy)]
pub(crate) struct Rate<S: Simd> {
    mean: Vector<S>,
    centre: f64,
}

impl Divergence for Counts {
    type NullFit<S: Simd> = Rate<S>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, _: usize, known: Option<f64>, all: Pooled<S>) -> Rate<S> {
        let mean = match known {
            Some(mean) => splat(all.rows.simd, mean),
            None => (all.total + all.rows * all.centre) * all.per_row,
        };
        Rate { mean: mean.max(SMALLEST_RATE), centre: all.centre }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn divergence<S: Simd>(
        null: Rate<S>,
        rows: Vector<S>,
        sum: Vector<S>,
        excess: Vector<S>,
    ) -> Vector<S> {
        deviance(sum + rows * null.centre, rows * null.mean, excess) * 2.0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expansion<S: Simd>(null: Rate<S>) -> Expansion<Vector<S>> {
        let has_events = null.mean.simd_gt(SMALLEST_RATE);
        let zero = splat(null.mean.simd, 0.0);
        let precision = has_events.select(null.mean.recip(), zero);
        Expansion { precision, skews: [zero; 2], room: zero }
    }
}

impl QuickBound for Counts {
    /// Here `precision` is the inverse of the rate. Each row of a segment whose mean has risen by
    /// `δ` diverges by at most `δ² · precision`. For a fall, that grows by the factor
    /// `1 + δ · precision`.
    ///
    /// One segment rises as the other falls, and only the falling one gets the factor. That matters
    /// for rare events: one of them in a short segment is a rise of many times the rate.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(expansion: Expansion<Vector<S>>, [excess, _]: [Excess<S>; 2]) -> Vector<S> {
        let ([rise, fall], [before, after]) = (excess.rise_and_fall(), excess.per_row());
        let (gained, lost) = (rise * expansion.precision, fall * expansion.precision);
        let risen = rise * gained * gained.mul_add(before * before, excess.weight);
        let fallen = fall * lost * lost.mul_add(after * after, excess.weight);
        risen.max(fallen).min(HUGE)
    }
}

/// The binomial family, whose divergence is the Poisson one of the successes plus the failures.
#[derive(Debug)]
pub(crate) struct Successes {
    pub trials: Vec<f64>,
    /// The known mean number of failures. Next to 0, it is not what the successes leave over.
    pub failures: Option<Vec<f64>>,
}

impl Divergence for Successes {
    type NullFit<S: Simd> = [Rate<S>; 2];

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, component: usize, known: Option<f64>, all: Pooled<S>) -> [Rate<S>; 2] {
        let failures =
            Pooled { total: -all.total, centre: self.trials[component] - all.centre, ..all };
        let known_failures = self.failures.as_ref().map(|means| means[component]);
        [Counts.null(component, known, all), Counts.null(component, known_failures, failures)]
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn divergence<S: Simd>(
        [successes, failures]: [Rate<S>; 2],
        rows: Vector<S>,
        sum: Vector<S>,
        excess: Vector<S>,
    ) -> Vector<S> {
        Counts::divergence(successes, rows, sum, excess)
            + Counts::divergence(failures, rows, -sum, -excess)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expansion<S: Simd>([successes, failures]: [Rate<S>; 2]) -> Expansion<Vector<S>> {
        let (one, other) = (Counts::expansion(successes), Counts::expansion(failures));
        let (room, one, other) = (one.room, one.precision, other.precision);
        // The successes' share of the precision is the failures' share of the trials, and vice
        // versa.
        let per_trial = (successes.centre + failures.centre).recip();
        let skews = [one * (failures.mean * per_trial), other * (successes.mean * per_trial)];
        Expansion { precision: one + other, skews, room }
    }
}

impl QuickBound for Successes {
    /// The Poisson bound, on the successes and on the failures. The two skews are what a fall in
    /// each adds to the factor, which here is applied to both segments.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(expansion: Expansion<Vector<S>>, [excess, _]: [Excess<S>; 2]) -> Vector<S> {
        let ([rise, fall], [before, after]) = (excess.rise_and_fall(), excess.per_row());
        let [successes, failures] = expansion.skews;
        let risen = rise * rise * rise.mul_add(before.mul_add(successes, after * failures), 1.0);
        let fallen = fall * fall * fall.mul_add(after.mul_add(successes, before * failures), 1.0);
        (risen.max(fallen) * (excess.weight * expansion.precision)).min(HUGE)
    }
}
