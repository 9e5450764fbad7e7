//! What can be proved without simulation: safe thresholds, bounds on the delay, and hull sizes.
//!
//! The thresholds and delays are those of the supplement to the MdFOCuS paper (arXiv 2311.01174).
//! They are for a change in the mean of independent Gaussian columns of known variance, and they
//! are conservative: a threshold from simulation is about a third as high.

use crate::bounds::check_probability;
pub use crate::bounds::{
    anytime_delay_bound, anytime_threshold, arl_threshold, average_delay_bound, delay_bound,
    expected_facets, expected_vertices,
};
use crate::error::{Error, Result, require};
use crate::model::cholesky;
use crate::{Detector, Direction, Gaussian, Model, PerColumn, Statistic, Threshold};

/// The bounds for a whole detector, refused wherever the proofs do not cover its settings.
///
/// ```
/// use mdfocus::{Detector, Gaussian, theory::Guarantees};
///
/// let detector = Detector::builder(Gaussian::new(2).mean(0.0).sd(2.0)).threshold(30.0).build()?;
/// let delay = Guarantees::of(&detector)?.average_delay([2.0, 0.0])?;
/// assert!((32.0..33.0).contains(&delay));
/// # Ok::<(), mdfocus::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Guarantees<'a>(&'a Detector);

impl<'a> Guarantees<'a> {
    /// # Errors
    ///
    /// The model is not Gaussian.
    pub fn of(detector: &'a Detector) -> Result<Self> {
        let parts = detector.settings().model.parts();
        require!(
            parts.iter().all(|part| matches!(part, Model::Gaussian(_))),
            "the analytic bounds cover only Gaussian models: use calibrate for this one"
        );
        Ok(Self(detector))
    }

    /// Each statistic's [`anytime_threshold`], with `alpha` shared among them.
    pub fn anytime_thresholds(self, time: u64, alpha: f64) -> Result<Vec<f64>> {
        check_probability("alpha", alpha)?;
        let share = alpha / self.statistics().len() as f64;
        self.statistics()
            .iter()
            .map(|&each| anytime_threshold(each, self.0.dim(), time, share))
            .collect()
    }

    /// Each statistic's [`arl_threshold`]. Together they have a run length of at least `arl`.
    pub fn arl_thresholds(self, arl: f64) -> Result<Vec<f64>> {
        let count = self.statistics().len();
        self.statistics()
            .iter()
            .map(|&each| arl_threshold(each, self.0.dim(), arl, count))
            .collect()
    }

    /// The best of the statistics' [`average_delay_bound`]s, for a shift in the data's units.
    ///
    /// # Errors
    ///
    /// The detector must have a known mean, fixed thresholds and an exact search, look both ways,
    /// and allow segments of one row.
    pub fn average_delay(self, shift: impl Into<PerColumn>) -> Result<f64> {
        let shift = self.standardise(&shift.into())?;
        let levels = self.levels()?;
        self.soonest(|i, statistic| average_delay_bound(statistic, &shift, levels[i]))
    }

    /// The best of the statistics' [`delay_bound`]s, for a shift in the data's units.
    ///
    /// # Errors
    ///
    /// As for [`Self::average_delay`], except that [`Threshold::Anytime`] will do if `changepoint`
    /// gives the rows between the detector's last start and the change.
    pub fn delay(
        self,
        shift: impl Into<PerColumn>,
        miss: f64,
        changepoint: Option<u64>,
    ) -> Result<f64> {
        let shift = self.standardise(&shift.into())?;
        if let Threshold::Anytime(alpha) = self.0.settings().threshold {
            let before = changepoint.ok_or_else(|| {
                Error::Setting(
                    "an Anytime threshold rises with time, so give the changepoint".into(),
                )
            })?;
            let share = alpha / self.statistics().len() as f64;
            return self.soonest(|_, each| anytime_delay_bound(each, &shift, share, before, miss));
        }
        let levels = self.levels()?;
        self.soonest(|i, statistic| delay_bound(statistic, &shift, levels[i], miss))
    }

    fn statistics(self) -> &'a [Statistic] {
        &self.0.settings().statistics
    }

    fn levels(self) -> Result<&'a [f64]> {
        match &self.0.settings().threshold {
            Threshold::Fixed(levels) => Ok(levels),
            _ => Err(Error::Setting("this bound needs a detector with a fixed threshold".into())),
        }
    }

    fn soonest(self, bound: impl Fn(usize, Statistic) -> Result<f64>) -> Result<f64> {
        let mut statistics = self.statistics().iter().enumerate();
        statistics.try_fold(f64::INFINITY, |soonest, (i, &each)| Ok(bound(i, each)?.min(soonest)))
    }

    /// The shift in units of the noise, if the proofs of the delays cover the detector.
    fn standardise(self, shift: &PerColumn) -> Result<Vec<f64>> {
        let (settings, dim, given) = (self.0.settings(), self.0.dim(), shift.values().len());
        require!(settings.model.is_known(), "the delay bounds need a known pre-change mean");
        require!(settings.direction == Direction::Both, "the delay bounds need direction both");
        require!(settings.min_segment == 1, "the delay bounds need a min_segment of 1");
        require!(
            self.0.prunes_exactly(),
            "the delay bounds need an exact detector: prune with KeepAll"
        );
        require!(given == 1 || given == dim, "shift has {given} values, expected 1 or {dim}");
        let mut standard = Vec::with_capacity(dim);
        for part in settings.model.parts() {
            let Model::Gaussian(Gaussian { dim, sd, cov, tolerance, .. }) = part else { continue };
            require!(tolerance.is_none(), "the delay bounds need a model with no tolerance");
            let first = standard.len();
            let factor = cov.as_ref().map(|cov| cholesky(cov, *dim)).transpose()?;
            for column in 0..*dim {
                let own = shift.get(first + column);
                standard.push(factor.as_ref().map_or(own / sd.get(column), |factor| {
                    let weights = factor[column].iter().zip(&standard[first..]);
                    (own - weights.map(|(a, b)| a * b).sum::<f64>()) / factor[column][column]
                }));
            }
        }
        Ok(standard)
    }
}
