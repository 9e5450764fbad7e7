//! A change in the mean of Poisson or binomial counts.

use super::Whole;
use super::one_mean::{Divergence, NearNull};
use crate::vector::{Simd, Vector, deviance, splat};

/// Stands in for the rate of a column with no events, whose evidence is 0 whatever the rate.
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
    type Null<S: Simd> = Rate<S>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, _: usize, known: Option<f64>, all: Whole<S>) -> Rate<S> {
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
    fn near_null<S: Simd>(null: Rate<S>) -> NearNull<Vector<S>> {
        let has_events = null.mean.simd_gt(SMALLEST_RATE);
        let precision = has_events.select(null.mean.recip(), splat(null.mean.simd, 0.0));
        NearNull { precision, skew: precision, room: splat(precision.simd, f64::INFINITY) }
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
    type Null<S: Simd> = [Rate<S>; 2];

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null<S: Simd>(&self, component: usize, known: Option<f64>, all: Whole<S>) -> [Rate<S>; 2] {
        let failures =
            Whole { total: -all.total, centre: self.trials[component] - all.centre, ..all };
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
    fn near_null<S: Simd>([successes, failures]: [Rate<S>; 2]) -> NearNull<Vector<S>> {
        let (one, other) = (Counts::near_null(successes), Counts::near_null(failures));
        NearNull {
            precision: one.precision + other.precision,
            skew: one.skew.max(other.skew),
            ..one
        }
    }
}
