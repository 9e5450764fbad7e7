//! A change in the mean of Poisson or binomial counts.

use super::Now;
use super::one_mean::{Divergence, NearNull};
use crate::vector::{Simd, Vector, deviance};

/// Stands in for the rate of a column with no events, whose evidence is 0 whatever the rate.
const SMALLEST_RATE: f64 = 1e-200;

/// The Poisson family.
#[derive(Debug)]
pub(crate) struct Counts;

#[derive(Clone, Copy)]
pub(crate) struct Rate {
    mean: f64,
    centre: f64,
}

impl Rate {
    #[inline(always)]
    fn new(known: Option<f64>, total: f64, centre: f64, rows: f64) -> Self {
        let mean = known.unwrap_or_else(|| (total + rows * centre) / rows);
        Self { mean: mean.max(SMALLEST_RATE), centre }
    }
}

impl Divergence for Counts {
    type Null = Rate;

    #[inline(always)]
    fn null(&self, component: usize, known: Option<f64>, now: Now<'_>) -> Rate {
        let running = &now.running[component];
        Rate::new(known, running.total.high, running.centre, now.rows)
    }

    #[inline(always)]
    fn divergence<S: Simd>(
        null: Rate,
        rows: Vector<S>,
        sum: Vector<S>,
        excess: Vector<S>,
    ) -> Vector<S> {
        deviance(sum + rows * null.centre, rows * null.mean, excess) * 2.0
    }

    #[inline(always)]
    fn near_null(null: Rate) -> NearNull {
        NearNull { variance: null.mean, room: null.mean, skew: 0.5 }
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
    type Null = [Rate; 2];

    #[inline(always)]
    fn null(&self, component: usize, known: Option<f64>, now: Now<'_>) -> [Rate; 2] {
        let running = &now.running[component];
        let failures = self.failures.as_ref().map(|means| means[component]);
        let centre = self.trials[component] - running.centre;
        let failures = Rate::new(failures, -running.total.high, centre, now.rows);
        [Counts.null(component, known, now), failures]
    }

    #[inline(always)]
    fn divergence<S: Simd>(
        [successes, failures]: [Rate; 2],
        rows: Vector<S>,
        sum: Vector<S>,
        excess: Vector<S>,
    ) -> Vector<S> {
        Counts::divergence(successes, rows, sum, excess)
            + Counts::divergence(failures, rows, -sum, -excess)
    }

    #[inline(always)]
    fn near_null([successes, failures]: [Rate; 2]) -> NearNull {
        let (successes, failures) = (successes.mean, failures.mean);
        let variance = successes * (failures / (successes + failures));
        NearNull { variance, room: successes.min(failures), skew: 0.5 }
    }
}
