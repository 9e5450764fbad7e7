//! Thresholds for a chosen rate of false alarms, by simulating streams with no change.
//!
//! `null` makes the rows, `simulate` feeds them to copies of the detector, `runs` turns the result
//! into run lengths, `tail` extends those, and `plan` decides how much of each a target needs.

mod null;
mod plan;
mod runs;
mod simulate;
mod tail;
#[cfg(test)]
mod tests;

use std::num::NonZero;

pub use null::{Null, Simulator};
use plan::Design;
use simulate::Simulation;

use crate::error::{Result, require};
use crate::{Detector, Threshold};

/// How rare false alarms are to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// The mean number of rows to the first false alarm.
    RunLength(f64),
    /// The chance of any false alarm within a number of rows.
    FalseAlarm {
        /// The chance, between 0 and 1.
        probability: f64,
        /// The number of rows.
        horizon: u64,
    },
}

/// A search for the thresholds that meet a [`Target`].
///
/// ```
/// use mdfocus::{Calibration, Detector, Gaussian, Target};
///
/// let detector = Detector::builder(Gaussian::new(2)).build()?;
/// let calibrated = Calibration::new(Target::RunLength(1e5)).seed(7).run(&detector)?;
/// assert!((26.5..28.5).contains(&calibrated.thresholds[0]));
/// # Ok::<(), mdfocus::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Calibration<'a> {
    target: Target,
    null: Null<'a>,
    replicates: usize,
    seed: u64,
    workers: Option<usize>,
}

/// What a [`Calibration`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibrated {
    /// A new, empty detector with the same settings and these thresholds.
    pub detector: Detector,
    /// One threshold for each statistic. Each statistic alone would alarm equally often.
    pub thresholds: Vec<f64>,
    /// Reasons to doubt the thresholds, each with its remedy.
    pub warnings: Vec<String>,
}

impl<'a> Calibration<'a> {
    /// The number of simulated runs, unless [`replicates`](Self::replicates) sets another.
    pub const REPLICATES: usize = 1000;

    /// A calibration that simulates the detector's own model, on every core, from seed 0.
    pub fn new(target: Target) -> Self {
        Self { target, null: Null::Own, replicates: Self::REPLICATES, seed: 0, workers: None }
    }

    /// Where the rows come from.
    pub fn null(self, null: Null<'a>) -> Self {
        Self { null, ..self }
    }

    /// The number of simulated runs. The error falls with its square root.
    pub fn replicates(self, replicates: usize) -> Self {
        Self { replicates, ..self }
    }

    /// The seed, which fixes the result whatever the number of workers.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The number of threads. They last for the call only.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers: Some(workers), ..self }
    }

    /// Finds the thresholds. The detector's own thresholds and rows play no part.
    ///
    /// # Errors
    ///
    /// A setting is out of range, the null needs a parameter that is unknown, or it gives a row
    /// that the detector refuses.
    pub fn run(&self, detector: &Detector) -> Result<Calibrated> {
        self.run_watched(detector, |_, _| true)
    }

    /// [`run`](Self::run), calling `watch` on this thread about 20 times a second with the runs
    /// done and the runs planned. The plan doubles if the first runs prove too short.
    ///
    /// # Errors
    ///
    /// Also [`Error::Interrupted`](crate::Error::Interrupted), once `watch` returns false.
    pub fn run_watched(
        &self,
        detector: &Detector,
        mut watch: impl FnMut(usize, usize) -> bool,
    ) -> Result<Calibrated> {
        self.check()?;
        let mut warnings = Vec::new();
        let source = self.null.open(detector, &mut warnings)?;
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let simulation = Simulation {
            detector,
            source: &source,
            replicates: self.replicates,
            seed: self.seed,
            workers: self.workers.unwrap_or_else(cores),
        };
        let mut plan = Design::new(self.target, detector.settings(), &self.null);
        let mut earlier = 0;
        let reading = loop {
            let planned = earlier + self.replicates;
            let records = simulation.run(plan.length, |done| watch(earlier + done, planned))?;
            let reading = plan.read(records)?;
            match plan.longer() {
                Some(longer) if earlier == 0 && reading.doubt.is_some() => plan = longer,
                _ => break reading,
            }
            earlier = planned;
        };
        warnings.extend(reading.doubt);
        let thresholds = reading.thresholds;
        let detector =
            detector.to_builder().threshold(Threshold::Fixed(thresholds.clone())).build()?;
        Ok(Calibrated { detector, thresholds, warnings })
    }

    fn check(&self) -> Result<()> {
        match self.target {
            Target::RunLength(arl) => {
                require!(
                    arl > 1.0 && arl <= 1e18,
                    "arl must be above 1 and at most 1e18, got {arl:?}"
                );
            }
            Target::FalseAlarm { probability, horizon } => {
                require!(
                    (1e-15..1.0).contains(&probability),
                    "false_alarm must be at least 1e-15 and below 1, got {probability:?}"
                );
                require!(horizon >= 1, "horizon must be at least 1");
            }
        }
        require!(
            (10..=10_000_000).contains(&self.replicates),
            "replicates must lie between 10 and 10,000,000, got {}",
            self.replicates
        );
        require!(self.workers != Some(0), "workers must be at least 1");
        Ok(())
    }
}
