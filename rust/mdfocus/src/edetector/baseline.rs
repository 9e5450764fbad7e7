//! The two no-change hypotheses, and the fair bets against each.

use std::f64::consts::SQRT_2;

use crate::error::{Result, require};

/// What an [`EDetector`](super::EDetector) assumes of every row before the change, given the past.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Baseline {
    /// Rows are 0 or 1, and 1 with probability at most `prob`. Bets are positive.
    Bernoulli {
        /// The highest rate that is not a change.
        prob: f64,
    },
    /// Rows lie between `low` and `high`, with a mean of at most `mean`. Bets lie between 0 and 1.
    Bounded {
        /// The highest mean that is not a change.
        mean: f64,
        /// The least value of a row.
        low: f64,
        /// The greatest value of a row.
        high: f64,
    },
}

impl Baseline {
    pub(super) fn check(self) -> Result<()> {
        match self {
            Self::Bernoulli { prob } => {
                require!(
                    (1e-100..1.0).contains(&prob),
                    "prob must lie strictly between 0 and 1, got {prob:?}"
                );
            }
            Self::Bounded { mean, low, high } => {
                require!(
                    low < mean && mean < high && (high - low) / (mean - low) < 1e50,
                    "mean must lie strictly between a finite low and high, \
                     got mean {mean:?}, low {low:?} and high {high:?}"
                );
            }
        }
        Ok(())
    }

    pub(super) fn check_bet(self, bet: f64) -> Result<()> {
        let limit = match self {
            Self::Bernoulli { .. } => 700.0,
            Self::Bounded { .. } => 1.0,
        };
        require!(
            bet > 0.0 && bet < limit,
            "a bet must lie strictly between 0 and {limit}, got {bet:?}"
        );
        Ok(())
    }

    pub(super) fn allows(self, x: f64) -> bool {
        match self {
            Self::Bernoulli { .. } => x == 0.0 || x == 1.0,
            Self::Bounded { low, high, .. } => (low..=high).contains(&x),
        }
    }

    pub(super) fn support(self) -> String {
        match self {
            Self::Bernoulli { .. } => "0 or 1".into(),
            Self::Bounded { low, high, .. } => format!("a number from {low:?} to {high:?}"),
        }
    }

    /// A row's excess s over the baseline, and its spread v.
    pub(super) fn score(self, x: f64) -> (f64, f64) {
        match self {
            Self::Bernoulli { prob } => (x - prob, 1.0),
            Self::Bounded { mean, low, .. } => {
                let excess = (x - mean) / (mean - low);
                (excess, excess * excess)
            }
        }
    }

    /// The mean of rows whose mean excess this is.
    pub(super) fn mean(self, excess: f64) -> f64 {
        match self {
            Self::Bernoulli { prob } => prob + excess,
            Self::Bounded { mean, low, .. } => mean + excess * (mean - low),
        }
    }

    /// ψ(λ), the charge for each unit of spread that makes a bet fair: exp(λs − ψv) then has a mean
    /// of at most 1.
    pub(super) fn charge(self, bet: f64) -> f64 {
        match self {
            Self::Bernoulli { prob } => (prob * bet.exp_m1()).ln_1p() - bet * prob,
            Self::Bounded { .. } => -(-bet).ln_1p() - bet,
        }
    }

    /// The supremum of λs − ψ(λ)v over all bets.
    pub(super) fn best_gain(self, excess: f64, spread: f64) -> f64 {
        if excess <= 0.0 || spread == 0.0 {
            return 0.0;
        }
        let rise = excess / spread;
        let gain = match self {
            Self::Bernoulli { prob } => {
                let term = |share: f64, rise: f64| match share + rise {
                    ..=0.0 => 0.0,
                    risen => risen * (rise / share).ln_1p(),
                };
                term(prob, rise) + term(1.0 - prob, -rise)
            }
            Self::Bounded { .. } => rise - rise.ln_1p(),
        };
        (spread * gain).max(0.0)
    }

    /// Bets a factor of √2 apart, so that one of them gains about 97% as fast as the best would.
    ///
    /// They run from a bet for a nearly certain rise down to an eighth of the bet for the smallest
    /// rise that can be found within `arl` rows. A rise below half the least bet's is never found.
    pub(super) fn default_bets(self, arl: f64) -> Vec<f64> {
        let grid = |boldest: f64, variance: f64| {
            let meekest = (2.0 * arl.ln() / arl / variance).sqrt().min(boldest) / 8.0;
            std::iter::successors(Some(boldest), |bet| Some(bet / SQRT_2))
                .take_while(move |&bet| bet >= meekest)
                .take(64)
        };
        let mut bets: Vec<f64> = match self {
            // The boldest bet is on failures becoming 20 times rarer.
            Self::Bernoulli { prob } => grid((19.0 / prob).ln_1p(), prob * (1.0 - prob)).collect(),
            // Here it is the odds λ / (1 − λ) that match the size of the rise.
            Self::Bounded { mean, low, high } => {
                grid(64.0, (high - mean) / (mean - low)).map(|odds| odds / (1.0 + odds)).collect()
            }
        };
        bets.reverse();
        bets
    }
}
