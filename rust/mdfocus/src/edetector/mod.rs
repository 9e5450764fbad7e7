//! E-detectors: a rise in the mean, found by betting, with a run length that is guaranteed.
//!
//! After Shin, Ramdas and Rinaldo. Each bet λ stakes its wealth on every row at fair odds, and
//! starts again from 1 whenever it is behind. However the rows depend on one another, the mean
//! wealth of the bets then takes `arl` rows, on average and at least, to reach `arl`.

mod baseline;
mod format;
mod hull;

pub use baseline::Baseline;
use hull::{Hull, Increments};

use crate::error::{Error, Result, require};
use crate::{Alarm, Score};

const MAX_BETS: usize = 100_000;

/// Detects a rise above a [`Baseline`] in one column, assuming no distribution and no independence.
///
/// ```
/// use mdfocus::{Baseline, EDetector};
///
/// let mut detector = EDetector::new(Baseline::Bernoulli { prob: 0.1 }, 1000.0)?;
/// let alarms = detector.update_many(&[[0.0; 50], [1.0; 50]].concat())?;
/// assert_eq!(alarms[0].changepoint, 50);
/// # Ok::<(), mdfocus::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct EDetector {
    baseline: Baseline,
    arl: f64,
    restart: bool,
    max_memory: usize,
    bets: Vec<Bet>,
    hull: Hull,
    time: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Bet {
    size: f64,
    charge: f64,
    log_wealth: f64,
}

impl EDetector {
    /// The limit on the candidates' bytes, unless [`with_max_memory`](Self::with_max_memory) sets another.
    pub const MAX_MEMORY: usize = 1 << 30;

    /// A detector whose mean time to a false alarm is at least `arl`, with the default bets.
    ///
    /// # Errors
    ///
    /// The baseline is out of range, or `arl` is not a finite number above 1.
    pub fn new(baseline: Baseline, arl: f64) -> Result<Self> {
        baseline.check()?;
        require!(arl > 1.0 && arl.is_finite(), "arl must be a finite number above 1, got {arl:?}");
        let (bets, hull) = (Vec::new(), Hull::default());
        Self { baseline, arl, restart: true, max_memory: Self::MAX_MEMORY, bets, hull, time: 0 }
            .with_bets(&baseline.default_bets(arl))
    }

    /// A new, empty detector with this grid of λ.
    ///
    /// # Errors
    ///
    /// There is no bet, or one lies outside the baseline's range.
    pub fn with_bets(mut self, bets: &[f64]) -> Result<Self> {
        let count = bets.len();
        require!(
            (1..=MAX_BETS).contains(&count),
            "there must be 1 to {MAX_BETS} bets, got {count}"
        );
        let bet = |&size: &f64| {
            self.baseline.check_bet(size)?;
            Ok(Bet { size, charge: self.baseline.charge(size), log_wealth: 0.0 })
        };
        self.bets = bets.iter().map(bet).collect::<Result<_>>()?;
        self.reset();
        Ok(self)
    }

    /// Whether to start afresh on the row after an alarm, which is the default.
    #[must_use]
    pub fn with_restart(self, restart: bool) -> Self {
        Self { restart, ..self }
    }

    /// Limits the bytes that the candidates may take.
    #[must_use]
    pub fn with_max_memory(self, max_memory: usize) -> Self {
        Self { max_memory, ..self }
    }

    /// Takes one row.
    ///
    /// # Errors
    ///
    /// The value is outside the baseline's support, or the candidates would pass the memory limit.
    /// The detector is then as it was.
    pub fn update(&mut self, x: f64) -> Result<Option<Alarm>> {
        self.check(&[x])?;
        self.step(x)
    }

    /// Takes many rows, as a loop over [`update`](Self::update) would.
    ///
    /// # Errors
    ///
    /// As for `update`. Every value is checked before any is applied.
    pub fn update_many(&mut self, rows: &[f64]) -> Result<Vec<Alarm>> {
        self.check(rows)?;
        let mut alarms = Vec::new();
        for &x in rows {
            match self.step(x) {
                Ok(alarm) => alarms.extend(alarm),
                Err(Error::Memory { limit, .. }) => return Err(Error::Memory { limit, alarms }),
                Err(error) => return Err(error),
            }
        }
        Ok(alarms)
    }

    /// Checks rows without taking them.
    ///
    /// # Errors
    ///
    /// The first value outside the baseline's support.
    pub fn check(&self, rows: &[f64]) -> Result<()> {
        rows.iter().position(|&x| !self.baseline.allows(x)).map_or(Ok(()), |row| {
            Err(Error::Value {
                row,
                column: 0,
                value: rows[row],
                expected: self.baseline.support(),
            })
        })
    }

    fn step(&mut self, x: f64) -> Result<Option<Alarm>> {
        if self.restart && self.is_alarmed() {
            self.forget();
        }
        if (self.hull.edges.len() + 1) * size_of::<Increments>() > self.max_memory {
            return Err(Error::Memory { limit: self.max_memory, alarms: Vec::new() });
        }
        let (excess, spread) = self.baseline.score(x);
        self.hull.push(Increments { start: self.time, excess, spread });
        for bet in &mut self.bets {
            bet.log_wealth = bet.log_wealth.max(0.0) + (bet.size * excess - bet.charge * spread);
        }
        self.time += 1;
        Ok(if self.is_alarmed() { self.alarm() } else { None })
    }

    fn is_alarmed(&self) -> bool {
        // The mean is never above the richest bet, which spares most rows the exponentials.
        let threshold = self.threshold();
        self.bets.iter().any(|bet| bet.log_wealth >= threshold) && self.statistic() >= threshold
    }

    fn alarm(&self) -> Option<Alarm> {
        let (gain, best) = self.best()?;
        Some(Alarm {
            time: self.time,
            changepoint: best.start,
            statistic: "mixture".into(),
            value: self.statistic(),
            threshold: self.threshold(),
            evidence: vec![gain],
            before: vec![self.baseline.mean(0.0)],
            after: vec![self.baseline.mean(best.excess / (self.time - best.start) as f64)],
        })
    }

    /// The greatest gain of any bet, and the stretch that gives it: the shortest, on a tie.
    fn best(&self) -> Option<(f64, Increments)> {
        let gain = |stretch: Increments| {
            (self.baseline.best_gain(stretch.excess, stretch.spread), stretch)
        };
        self.hull
            .suffixes()
            .map(gain)
            .reduce(|best, next| if next.0 > best.0 { next } else { best })
    }

    fn forget(&mut self) {
        self.hull.edges.clear();
        self.bets.iter_mut().for_each(|bet| bet.log_wealth = 0.0);
    }

    /// The log of the bets' mean wealth. It alarms at [`threshold`](Self::threshold).
    pub fn statistic(&self) -> f64 {
        let logs = self.bets.iter().map(|bet| bet.log_wealth);
        let richest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
        let total: f64 = logs.map(|log| (log - richest).exp()).sum();
        richest + (total / self.bets.len() as f64).ln()
    }

    /// The log wealth of the best bet in hindsight, over the whole range of λ, and its changepoint.
    /// It has no guarantee, so it never alarms.
    pub fn supremum(&self) -> Score {
        let best = self.best();
        Score { value: best.map_or(0.0, |best| best.0), changepoint: best.map(|best| best.1.start) }
    }

    /// The stored changepoints, in order.
    pub fn candidates(&self) -> Vec<u64> {
        self.hull.edges.iter().map(|edge| edge.start).collect()
    }

    /// Frees spare memory. The candidates are always fully pruned.
    pub fn compact(&mut self) {
        self.hull.edges.shrink_to_fit();
    }

    /// Goes back to a new detector with the same settings.
    pub fn reset(&mut self) {
        self.forget();
        self.time = 0;
    }

    /// The rows seen.
    pub fn time(&self) -> u64 {
        self.time
    }

    /// What is assumed before the change.
    pub fn baseline(&self) -> Baseline {
        self.baseline
    }

    /// The guaranteed run length.
    pub fn arl(&self) -> f64 {
        self.arl
    }

    /// The log of the guaranteed run length.
    pub fn threshold(&self) -> f64 {
        self.arl.ln()
    }

    /// The grid of λ.
    pub fn bets(&self) -> Vec<f64> {
        self.bets.iter().map(|bet| bet.size).collect()
    }

    /// Whether it starts afresh after an alarm.
    pub fn restarts(&self) -> bool {
        self.restart
    }
}
