//! A detector's settings, and the checks that they go together.

use crate::error::{Result, require};
use crate::evidence::Direction;
use crate::model::{Gaussian, Likelihood, Model};
use crate::pruning::{Pruning, Strategy};
use crate::statistic::Statistic;
use crate::threshold::Threshold;
use crate::vector::Backend;

/// The most statistics on one detector.
const MAX_STATISTICS: usize = 1024;

/// What to do with a row that has a NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Missing {
    /// Refuse it.
    #[default]
    Raise,
    /// Pass over it, but count it in positions.
    Skip,
}

/// The settings in force. [`Builder`] describes each.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Settings {
    pub model: Model,
    pub statistics: Vec<Statistic>,
    pub threshold: Threshold,
    pub pruning: Pruning,
    pub restart: bool,
    pub min_segment: u64,
    pub direction: Direction,
    pub missing: Missing,
    pub max_memory: usize,
}

/// Settings for a [`Detector`](super::Detector), which are checked together by `build`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    settings: Settings,
    /// Whether `settings.pruning` is the user's, and not a placeholder for the model's default.
    has_pruning: bool,
    backend: Backend,
}

impl Builder {
    pub(super) fn new(model: Model) -> Self {
        let min_segment = model.min_segment();
        let model = match model {
            Model::Mixed(_) => Model::Mixed(model.parts().into_iter().cloned().collect()),
            single => single,
        };
        let settings = Settings {
            model,
            statistics: vec![Statistic::Dense],
            threshold: Threshold::Never,
            pruning: Pruning::KeepAll,
            restart: true,
            min_segment,
            direction: Direction::Both,
            missing: Missing::Raise,
            max_memory: 1 << 30,
        };
        Self { settings, has_pruning: false, backend: Backend::default() }
    }

    pub(super) fn like(setup: &Setup) -> Self {
        Self { settings: setup.settings.clone(), has_pruning: true, backend: setup.backend }
    }

    /// The statistics to maximise, all on one set of candidates. The default is `Dense` alone.
    pub fn statistics(mut self, statistics: impl IntoIterator<Item = Statistic>) -> Self {
        self.settings.statistics = statistics.into_iter().collect();
        self
    }

    /// When to alarm. The default is never.
    pub fn threshold(mut self, threshold: impl Into<Threshold>) -> Self {
        self.settings.threshold = threshold.into();
        self
    }

    /// The default is `Incremental` up to 6 natural coordinates, and `Deferred` above.
    pub fn pruning(mut self, pruning: Pruning) -> Self {
        (self.settings.pruning, self.has_pruning) = (pruning, true);
        self
    }

    /// Whether to start afresh on the row after an alarm, which is the default.
    pub fn restart(mut self, restart: bool) -> Self {
        self.settings.restart = restart;
        self
    }

    /// The fewest rows after a change, and before it unless the pre-change parameters are known.
    /// The default is 1, but 2 for `MeanVariance` and one more than the columns for `Covariance`.
    pub fn min_segment(mut self, rows: u64) -> Self {
        self.settings.min_segment = rows;
        self
    }

    /// Which way a column must move to give evidence. The default is either.
    pub fn direction(mut self, direction: Direction) -> Self {
        self.settings.direction = direction;
        self
    }

    /// What to do with a row that has a NaN. The default is to refuse it.
    pub fn missing(mut self, missing: Missing) -> Self {
        self.settings.missing = missing;
        self
    }

    /// The most bytes that the candidates may take. The default is 2³⁰.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.settings.max_memory = bytes;
        self
    }

    /// The vector instructions to use. They change the speed, and no result.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    pub(super) fn check(self) -> Result<Setup> {
        let Self { mut settings, has_pruning, backend } = self;
        let likelihood = Likelihood::new(&settings.model, settings.direction)?;
        check_statistics(&settings, likelihood.components)?;
        settings.threshold = settings.threshold.fitted_to(&settings.model, &settings.statistics)?;
        let min_segment = settings.min_segment;
        require!(
            (1..=1 << 40).contains(&min_segment),
            "min_segment must be from 1 to 2^40, got {min_segment}"
        );
        require!(settings.max_memory > 0, "max_memory must be positive, got 0");
        let natural = likelihood.natural_coordinates();
        if !has_pruning {
            settings.pruning =
                Pruning::default_for(&natural, &likelihood.layout(), settings.max_memory);
        }
        // An outlier that goes the wrong way gives no evidence, yet it stretches the hull.
        let one_sided = settings.direction != Direction::Both;
        let (layout, scale_sums) = (likelihood.layout(), likelihood.scale_sums.clone());
        let pruning = settings.pruning.within(settings.max_memory);
        let strategy = Strategy::new(&pruning, &natural, layout, one_sided, scale_sums, backend)?;
        Ok(Setup { settings, likelihood, strategy, backend })
    }
}

fn check_statistics(settings: &Settings, components: usize) -> Result<()> {
    let statistics = &settings.statistics;
    require!(
        (1..=MAX_STATISTICS).contains(&statistics.len()),
        "statistics needs 1 to {MAX_STATISTICS} entries, got {}",
        statistics.len()
    );
    let has_cov = |part: &&Model| matches!(part, Model::Gaussian(Gaussian { cov: Some(_), .. }));
    let is_whitened = settings.model.parts().iter().any(has_cov);
    for (index, &statistic) in statistics.iter().enumerate() {
        statistic.validate()?;
        require!(!statistics[..index].contains(&statistic), "statistics names {statistic} twice");
        require!(
            !matches!(statistic, Statistic::Sparse(s) if s > components),
            "{statistic} asks for more components than the model's {components}"
        );
        require!(
            !is_whitened || statistic == Statistic::Dense,
            "only Dense applies with cov, whose whitening mixes the columns, but got {statistic}"
        );
    }
    Ok(())
}

/// Checked settings, with all that follows from them.
#[derive(Debug)]
pub(crate) struct Setup {
    pub settings: Settings,
    pub likelihood: Likelihood,
    pub strategy: Strategy,
    pub backend: Backend,
}

impl Setup {
    /// Each statistic's threshold after `rows` rows. Those that vary are written to `buffer`.
    #[inline]
    pub fn levels<'a>(&'a self, rows: f64, buffer: &'a mut Vec<f64>) -> Option<&'a [f64]> {
        let Settings { threshold, statistics, .. } = &self.settings;
        threshold.levels(statistics, self.likelihood.components, rows, buffer)
    }

    /// The fewest rows before a changepoint.
    #[inline]
    pub fn first_count(&self) -> f64 {
        if self.likelihood.is_known { 0.0 } else { self.settings.min_segment as f64 }
    }
}
