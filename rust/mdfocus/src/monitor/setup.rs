//! What follows from a monitor's settings: its thresholds, and new detectors to copy.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::regime::View;
use super::settings::{Kind, MinShift, MonitorSettings};
use crate::error::Result;
use crate::{Binomial, Detector, Direction, Gaussian, Missing, Model, Pruning};

/// A threshold is the chi-square quantile of this over `arl`. The many changepoints tested at a row
/// are so alike that they count as about ten independent tests, which simulation confirms.
const CHANCE: f64 = 0.1;

/// Which detector a view's scores go to.
///
/// All but one are Gaussian with a tolerance: how far the two means may differ and still count as no
/// change. No fit is perfect, and over a long segment the least bias would be significant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Test {
    /// The level of noise with no memory, slope or cycle.
    Clean,
    /// The level of any other.
    Rough,
    /// The far and spread views, whose scores are the least like normal ones.
    Wide,
    /// The trials of a column with two values.
    Rate,
}

impl Test {
    fn model(self, dim: usize) -> Model {
        let tolerance = match self {
            // It adds 8% to the delay at a step of one standard deviation.
            Self::Clean => 0.04,
            // What an estimated cycle or slope may leave.
            Self::Rough => 0.15,
            // The spread must change by half, or one row in six lie far out.
            Self::Wide => 0.4,
            Self::Rate => return Binomial::new(dim).into(),
        };
        Gaussian::new(dim).tolerance(tolerance).into()
    }
}

/// Checked settings, and what is worked out from them once.
#[derive(Debug)]
pub(crate) struct Setup {
    pub settings: MonitorSettings,
    /// The thresholds of one column's evidence, and of the sum over all the columns.
    pub single_threshold: f64,
    pub dense_threshold: f64,
    /// A new detector for one view of one column, at each [`Test`], and one for all columns.
    singles: [Detector; 4],
    dense: Detector,
    /// The detectors at work look both ways, as a change in either direction must be learned. If
    /// only one is watched, `statistics` reads their state through these one-way twins: those of
    /// the five above, and last that of the detector of trials, the other way. Otherwise it is
    /// empty.
    twins: Vec<Detector>,
}

impl Setup {
    pub(super) fn new(settings: MonitorSettings) -> Result<Self> {
        let (dim, chance) = (settings.dim, CHANCE / settings.arl);
        let single_threshold = chi_square_quantile(1, chance / dim as f64);
        let dense_threshold = chi_square_quantile(dim, chance);
        let detector = |dim, test: Test, threshold: f64| {
            let builder = Detector::builder(test.model(dim));
            // A detector lasts only until the next fit, so a hull in many dimensions would not pay.
            let builder = if dim > 1 { builder.pruning(Pruning::KeepAll) } else { builder };
            let builder = builder.threshold(threshold).restart(false).missing(Missing::Skip);
            builder.max_memory(usize::MAX).build()
        };
        let single = |test| detector(1, test, single_threshold);
        let singles =
            [single(Test::Clean)?, single(Test::Rough)?, single(Test::Wide)?, single(Test::Rate)?];
        let dense = detector(dim, Test::Rough, dense_threshold)?;
        let twin =
            |detector: &Detector, direction| detector.to_builder().direction(direction).build();
        let mut twins = Vec::new();
        if settings.direction != Direction::Both {
            for detector in singles.iter().chain([&dense]) {
                twins.push(twin(detector, settings.direction)?);
            }
            let other =
                if settings.direction == Direction::Up { Direction::Down } else { Direction::Up };
            twins.push(twin(&singles[Test::Rate as usize], other)?);
        }
        Ok(Self { settings, single_threshold, dense_threshold, singles, dense, twins })
    }

    /// A test's one-way twin, if there is one. Trials are `is_reversed` if an event is a fall.
    pub(super) fn twin(&self, test: Test, is_reversed: bool) -> Option<&Detector> {
        if is_reversed { self.twins.last() } else { self.twins.get(test as usize) }
    }

    pub(super) fn dense_twin(&self) -> Option<&Detector> {
        self.twins.get(self.singles.len())
    }

    /// The threshold of a view's statistic, or of the dense one.
    pub(super) fn threshold(&self, view: Option<View>) -> f64 {
        if view.is_some() { self.single_threshold } else { self.dense_threshold }
    }

    pub(super) fn single(&self, test: Test) -> Detector {
        self.singles[test as usize].clone()
    }

    pub(super) fn dense(&self) -> Option<Detector> {
        (self.settings.dim > 1 && self.watches(Kind::Level)).then(|| self.dense.clone())
    }

    pub(super) fn watches(&self, kind: Kind) -> bool {
        self.settings.watch.contains(&kind)
    }

    pub(super) fn min_shift(&self, column: usize) -> MinShift {
        let shifts = &self.settings.min_shift;
        shifts.get(column).or(shifts.first()).copied().unwrap_or(MinShift::Absolute(0.0))
    }
}

/// The value that a chi-square variable exceeds with this chance. It bisects the upper tail, since
/// an inverse of the distribution function would have to round `1 − chance`.
fn chi_square_quantile(degrees: usize, chance: f64) -> f64 {
    let distribution = ChiSquared::new(degrees as f64).expect("there is at least one column");
    // Laurent and Massart's bound on the tail.
    let (mut low, mut high) = (0.0, 2.0 * degrees as f64 - 3.0 * chance.ln());
    while high - low > 1e-9 * high {
        let middle = 0.5 * (low + high);
        *if distribution.sf(middle) > chance { &mut low } else { &mut high } = middle;
    }
    high
}
