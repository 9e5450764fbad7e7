//! The level at which each statistic raises an alarm.

use crate::bounds::anytime_threshold;
use crate::error::{Result, require};
use crate::model::Model;
use crate::statistic::Statistic;

/// When a detector alarms: whenever a statistic is at or above its threshold.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Threshold {
    /// Never.
    #[default]
    Never,
    /// One number for all the statistics, or one for each. Infinity silences a statistic.
    Fixed(Vec<f64>),
    /// Thresholds that grow with the rows since the last restart, so that the probability of ever
    /// raising a false alarm is at most this. For [`Gaussian`](crate::Gaussian) models.
    Anytime(f64),
}

impl From<f64> for Threshold {
    fn from(level: f64) -> Self {
        Self::Fixed(vec![level])
    }
}

impl From<Vec<f64>> for Threshold {
    fn from(levels: Vec<f64>) -> Self {
        Self::Fixed(levels)
    }
}

impl<const N: usize> From<[f64; N]> for Threshold {
    fn from(levels: [f64; N]) -> Self {
        Self::Fixed(levels.to_vec())
    }
}

impl Threshold {
    /// Checks the threshold's own numbers.
    pub fn validate(&self) -> Result<()> {
        match self {
            Self::Never => {}
            Self::Fixed(levels) => {
                for level in levels {
                    require!(*level > 0.0, "threshold must be positive, got {level:?}");
                }
            }
            Self::Anytime(alpha) => {
                require!(
                    (1e-300..1.0).contains(alpha),
                    "alpha must be above 0 and below 1, got {alpha:?}"
                );
            }
        }
        Ok(())
    }

    /// Checks it against a detector's other settings, and gives each statistic its own number.
    pub(crate) fn fitted_to(self, model: &Model, statistics: &[Statistic]) -> Result<Self> {
        self.validate()?;
        let count = statistics.len();
        match &self {
            Self::Never => {}
            Self::Fixed(levels) => {
                require!(
                    levels.len() == 1 || levels.len() == count,
                    "threshold has {} values, expected one, or one for each of the {count} statistics",
                    levels.len()
                );
                return Ok(Self::Fixed(levels.iter().copied().cycle().take(count).collect()));
            }
            Self::Anytime(alpha) => {
                require!(
                    model.parts().iter().all(|part| matches!(part, Model::Gaussian(_))),
                    "Anytime covers only Gaussian models: use calibrate for this one"
                );
                for &statistic in statistics {
                    anytime_threshold(statistic, model.components(), 1, alpha / count as f64)?;
                }
            }
        }
        Ok(self)
    }

    /// Each statistic's level after `rows` rows, or `None` if there is none. Levels that vary are
    /// written to `buffer`.
    #[inline]
    pub(crate) fn levels<'a>(
        &'a self,
        statistics: &[Statistic],
        components: usize,
        rows: f64,
        buffer: &'a mut Vec<f64>,
    ) -> Option<&'a [f64]> {
        match self {
            Self::Never => None,
            Self::Fixed(levels) => Some(levels),
            Self::Anytime(alpha) => {
                let share = alpha / statistics.len() as f64;
                // `fitted_to` has seen that each of these succeeds.
                let level =
                    |&statistic| anytime_threshold(statistic, components, rows as u64, share);
                buffer.clear();
                buffer.extend(statistics.iter().map(level).map(|it| it.unwrap_or(f64::INFINITY)));
                Some(buffer)
            }
        }
    }
}
