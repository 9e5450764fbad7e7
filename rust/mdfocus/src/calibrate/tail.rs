//! Thresholds for run lengths beyond the reach of the simulation.
//!
//! At a high threshold c the run length A of a likelihood ratio follows
//!
//! ```text
//! log A = intercept + slope · c − power · log c,    with slope = 1/2.
//! ```
//!
//! The intercept, and at most one of the other two, are fitted to the run lengths that the
//! simulation can measure. The curve must then pass through all of those within sampling error.

use super::runs::{SimulatedRuns, bisect};

/// What is known of a statistic's tail before simulating. `degrees` counts the parameters that
/// the statistic fits to a segment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TailForm {
    /// Chi-squared at every changepoint: all but the intercept is known.
    ChiSquared { degrees: f64 },
    /// The rows follow the detector's model: the slope is known.
    LikelihoodRatio,
    /// They may not: the slope is fitted, at the power that a likelihood ratio would have.
    Misfit { degrees: f64 },
}

/// A measured run length.
struct Measurement {
    threshold: f64,
    log_run_length: f64,
    alarms: f64,
}

pub(super) struct Tail {
    intercept: f64,
    slope: f64,
    power: f64,
    shape: TailForm,
    /// A sum of maxima creeps up with log log time whatever the threshold, so that log log A
    /// takes the place of log c.
    creeps: bool,
    points: Vec<Measurement>,
}

impl Tail {
    /// Fits the tail of one statistic at the given run lengths, which rise.
    pub fn fit(
        runs: &SimulatedRuns,
        statistic: usize,
        at: &[f64],
        shape: TailForm,
        creeps: bool,
    ) -> Self {
        let points = measure(runs, statistic, at);
        let mut tail = Self { intercept: 0.0, slope: 0.5, power: 0.0, shape, creeps, points };
        match shape {
            TailForm::ChiSquared { degrees } => tail.power = degrees / 2.0 - 1.0,
            TailForm::LikelihoodRatio => {
                tail.power -=
                    tail.regress(|point| tail.bend(point.threshold, point.log_run_length));
            }
            TailForm::Misfit { degrees } => {
                tail.power = if creeps { degrees - 1.0 } else { degrees / 2.0 };
                tail.slope += tail.regress(|point| point.threshold);
            }
        }
        tail.intercept = tail.mean(|point| tail.residual(point));
        tail
    }

    /// Whether the curve rises through every measured point, give or take three standard errors
    /// and this much in the logarithm of the run length.
    pub fn fits(&self, slack: f64) -> bool {
        let close =
            |point: &Measurement| self.residual(point).abs() <= slack + 3.0 / point.alarms.sqrt();
        self.points.len() >= 2 && self.slope > 0.0 && self.points.iter().all(close)
    }

    /// The threshold for a run length, or `None` if the curve never gets there.
    pub fn threshold(&self, run_length: f64) -> Option<f64> {
        // The short runs of a known shape are quieter than a long one, the more so in more columns.
        // The allowance was measured against importance sampling, and is 16% at 100 columns.
        let youth = match self.shape {
            TailForm::ChiSquared { degrees } => 0.035 * degrees.ln(),
            _ => 0.0,
        };
        let target = run_length.ln() + youth;
        let reached = |threshold| self.predict(threshold, target) >= target;
        let low = self.points.first()?.threshold;
        let high = (1..20).map(|doublings| low * 2_f64.powi(doublings)).find(|&c| reached(c))?;
        Some(bisect(low, high, reached))
    }

    fn bend(&self, threshold: f64, log_run_length: f64) -> f64 {
        if self.creeps { log_run_length.ln() } else { threshold.ln() }
    }

    fn predict(&self, threshold: f64, log_run_length: f64) -> f64 {
        let bend = self.bend(threshold, log_run_length);
        let curve = self.intercept + self.slope * threshold - self.power * bend;
        let TailForm::ChiSquared { degrees } = self.shape else { return curve };
        // So far this is the chi-squared density, and alarms come at that times the excess. The
        // next term of the expansion has its 4 from simulations in 1 to 100 columns.
        let excess = (threshold - degrees + 1.0).max(1.0);
        curve - excess.ln() + 4.0 * threshold / (excess * excess)
    }

    fn residual(&self, point: &Measurement) -> f64 {
        point.log_run_length - self.predict(point.threshold, point.log_run_length)
    }

    /// The mean over the points, each weighted by its alarms.
    fn mean(&self, value: impl Fn(&Measurement) -> f64) -> f64 {
        let total: f64 = self.points.iter().map(|point| point.alarms).sum();
        self.points.iter().map(|point| point.alarms * value(point)).sum::<f64>() / total
    }

    /// The least-squares slope of the residuals against `x`.
    fn regress(&self, x: impl Fn(&Measurement) -> f64) -> f64 {
        if self.points.len() < 2 {
            return 0.0;
        }
        let centre = self.mean(&x);
        self.mean(|point| (x(point) - centre) * self.residual(point))
            / self.mean(|point| (x(point) - centre).powi(2))
    }
}

/// The distinct thresholds for these run lengths that enough runs reach.
fn measure(runs: &SimulatedRuns, statistic: usize, at: &[f64]) -> Vec<Measurement> {
    let mut points: Vec<Measurement> = Vec::new();
    for &run_length in at {
        let threshold = runs.threshold(statistic, run_length);
        let estimate = runs.estimate(&[(statistic, threshold)]);
        let rises = points.last().is_none_or(|last| threshold > last.threshold * (1.0 + 1e-6));
        if rises && estimate.alarms >= 3 && estimate.run_length.is_finite() {
            let (log_run_length, alarms) = (estimate.run_length.ln(), estimate.alarms as f64);
            points.push(Measurement { threshold, log_run_length, alarms });
        }
    }
    points
}
