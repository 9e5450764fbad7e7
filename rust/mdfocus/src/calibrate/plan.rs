//! How long the simulated runs must be, and how to read thresholds from them.

use super::runs::{Measure, RecordHighs, SimulatedRuns};
use super::tail::{Tail, TailForm};
use super::{Null, Target};
use crate::error::{Result, require};
use crate::{Direction, Model, Settings, Statistic};

/// The longest first run when the tail's shape must be fitted, and when it is known.
const LENGTH_TO_FIT: f64 = 10_000.0;
const LENGTH_IF_KNOWN: f64 = 1000.0;

/// How much longer the second runs are, when the first leave a doubt.
const LONGER: u64 = 8;

/// How far a measured log run length may lie from the fitted curve, beyond sampling error.
pub(super) const SLACK: f64 = 0.15;

/// The same for counts, once longer runs have been tried. Each count that can raise an alarm alone
/// puts a step in the curve, which no length of run smooths away. Steps of up to 0.3 were measured
/// at Poisson rates from 0.01 to 20, and 0.7 at a rate of 0.001, where the fit does go wrong.
const SLACK_FOR_COUNTS: f64 = 0.35;

#[derive(Clone)]
pub(super) struct Design {
    /// The rows in a run.
    pub length: u64,
    measure: Measure,
    /// The target, as a run length under `measure`.
    run_length: f64,
    tails: Vec<TailKind>,
    slack: f64,
    /// Whether any column holds counts.
    counts: bool,
}

#[derive(Clone, Copy)]
struct TailKind {
    shape: TailForm,
    /// Whether the statistic keeps rising with time, as a sum of several maxima does.
    creeps: bool,
}

pub(super) struct Reading {
    pub thresholds: Vec<f64>,
    /// Why they may miss the target.
    pub doubt: Option<String>,
}

impl Design {
    pub fn new(target: Target, settings: &Settings, null: &Null) -> Self {
        let mut tails: Vec<TailKind> = settings
            .statistics
            .iter()
            .map(|&statistic| tail_kind(statistic, settings, null))
            .collect();
        let creeps = tails.iter().any(|tail| tail.creeps);
        let known = matches!(tails[..], [TailKind { shape: TailForm::ChiSquared { .. }, .. }]);
        let block = if let Null::Rows { block, .. } = *null { block } else { 1 };
        // A run must be long against whatever the detector or the rows remember.
        let memory = 200.0 * settings.min_segment.max(block as u64) as f64;
        let longest = memory.max(if known { LENGTH_IF_KNOWN } else { LENGTH_TO_FIT });
        let is_count = |part: &&Model| {
            matches!(part, Model::Poisson(_) | Model::Binomial(_) | Model::Categorical(_))
        };
        let counts = settings.model.parts().iter().any(is_count);
        let plan = |length, measure, run_length, tails| Self {
            length,
            measure,
            run_length,
            tails,
            slack: SLACK,
            counts,
        };
        let run_length = match target {
            Target::RunLength(arl) => arl,
            Target::FalseAlarm { probability, horizon } => {
                let run_length = horizon as f64 / -(-probability).ln_1p();
                if creeps || horizon as f64 <= 4.0 * longest {
                    // With time fixed, nothing creeps, and the chi-squared rate no longer applies.
                    for tail in &mut tails {
                        tail.creeps = false;
                        if let TailForm::ChiSquared { .. } = tail.shape {
                            tail.shape = TailForm::LikelihoodRatio;
                        }
                    }
                    return plan(horizon, Measure::Chance, run_length, tails);
                }
                run_length
            }
        };
        // Runs must see out the early rows, when alarms are rarer. With many maxima in a sum they
        // keep getting commoner, and most runs must be followed to their end.
        let stretch = if creeps && settings.model.components() > 8 { 2.0 } else { 1.0 };
        let enough = stretch * run_length + (2.0 * run_length).min(1000.0);
        let length = enough.min(if creeps { 2.0 * longest } else { longest }).ceil() as u64;
        plan(length, Measure::Mean, run_length, tails)
    }

    /// A plan with longer runs, if those would tell more.
    pub fn longer(&self) -> Option<Self> {
        (!self.is_within_reach() && self.measure == Measure::Mean).then(|| Self {
            length: self.length.saturating_mul(LONGER).min(self.run_length as u64),
            slack: if self.counts { SLACK_FOR_COUNTS } else { SLACK },
            ..self.clone()
        })
    }

    pub fn read(&self, records: Vec<Vec<RecordHighs>>) -> Result<Reading> {
        let runs = SimulatedRuns { length: self.length, measure: self.measure, records };
        require!(
            (0..runs.statistics()).any(|statistic| runs.highest(statistic) > 1e-9),
            "no statistic rose above 0 in {} rows without a change, so there is nothing to \
             calibrate: the rows of null must vary, and a run must outlast min_segment",
            self.length
        );
        let alarms = self.expected_alarms(&runs, self.run_length);
        let direct = match self.measure {
            Measure::Mean => self.is_within_reach(),
            Measure::Chance => alarms >= 9.0 * self.tails.len() as f64,
        };
        if direct {
            return Ok(self.read_directly(&runs));
        }
        let reading = self.extrapolate(&runs);
        // A hundred alarms say more than a curve that does not fit, if the rate has settled.
        let countable = reading.doubt.is_some()
            && alarms >= 100.0
            && !self.creeps()
            && runs.is_steady(&runs.equal_thresholds(self.reach()));
        Ok(if countable { self.read_directly(&runs) } else { reading })
    }

    fn creeps(&self) -> bool {
        self.tails.iter().any(|tail| tail.creeps)
    }

    /// The longest mean run length that the runs measure well.
    fn reach(&self) -> f64 {
        self.length as f64 * if self.creeps() { 1.0 } else { 2.0 }
    }

    fn is_within_reach(&self) -> bool {
        self.run_length <= self.reach()
    }

    fn expected_alarms(&self, runs: &SimulatedRuns, run_length: f64) -> f64 {
        runs.records.len() as f64 * -(-(self.length as f64) / run_length).exp_m1()
    }

    fn read_directly(&self, runs: &SimulatedRuns) -> Reading {
        let bars = runs.joint_thresholds(self.run_length);
        let excess = runs.estimate(&bars).run_length / self.run_length;
        let noise = 3.0 / self.expected_alarms(runs, self.run_length).sqrt();
        let doubt = (excess > 1.3 + noise).then(|| {
            format!(
                "no threshold gives just this rate of false alarms, because the statistic takes \
                 few values: they will be about {:.1} times rarer than asked",
                excess.min(runs.records.len() as f64)
            )
        });
        Reading { thresholds: bars.into_iter().map(|(_, level)| level).collect(), doubt }
    }

    fn extrapolate(&self, runs: &SimulatedRuns) -> Reading {
        // Each statistic must be stricter than all together, by as much as at the edge of reach.
        let edge = runs.equal_thresholds(self.reach());
        let together = runs.estimate(&edge).run_length;
        let alone =
            edge.iter().map(|&bar| runs.estimate(&[bar]).run_length).fold(f64::MAX, f64::min);
        let each = self.run_length * (alone / together).max(1.0).min(self.tails.len() as f64);

        let mut trusted = true;
        let mut thresholds = Vec::new();
        for (statistic, &TailKind { shape, creeps }) in self.tails.iter().enumerate() {
            let tail = Tail::fit(runs, statistic, &self.fitted_at(runs, creeps), shape, creeps);
            let steady = || runs.is_steady(&edge[statistic..=statistic]);
            let holds =
                tail.fits(self.slack) && (creeps || self.measure == Measure::Chance || steady());
            thresholds.push(match tail.threshold(each) {
                Some(threshold) if holds => threshold,
                doubted => {
                    trusted = false;
                    doubted.unwrap_or(0.0).max(runs.threshold(statistic, each))
                }
            });
        }
        let doubt = (!trusted).then(|| {
            format!(
                "the thresholds are extrapolated from runs of {} rows, whose tail does not have \
                 the expected shape, so the rate of false alarms may be far from the one asked \
                 for. Heavy tails, rare counts or a drift in null can do this: check the model, \
                 or check the thresholds on a longer stream",
                self.length
            )
        });
        Reading { thresholds, doubt }
    }

    /// The run lengths at which to fit a tail: doubling, for as long as there are alarms to count.
    fn fitted_at(&self, runs: &SimulatedRuns, creeps: bool) -> Vec<f64> {
        let length = self.length as f64;
        let (first, last) = match self.measure {
            // A thousand alarms are plenty, and the further out the truer the shape.
            Measure::Chance => (length * (runs.records.len() as f64 / 1e3).max(2.0), f64::INFINITY),
            Measure::Mean if creeps => (length / 64.0, length / 2.0),
            // Shorter run lengths are swollen by the quiet early rows.
            Measure::Mean => ((length / 8.0).max(1000.0), f64::INFINITY),
        };
        std::iter::successors(Some(first), |run_length| Some(2.0 * run_length))
            .take_while(|&at| {
                at <= 2.0 * first || (at <= last && self.expected_alarms(runs, at) >= 10.0)
            })
            .collect()
    }
}

fn tail_kind(statistic: Statistic, settings: &Settings, null: &Null) -> TailKind {
    let components = settings.model.components();
    let summed = match statistic {
        Statistic::Dense | Statistic::SumOfMaxima => components,
        Statistic::Sparse(s) => s,
        Statistic::Thresholded(_) | Statistic::SoftThresholded(_) => 1,
    };
    let degrees = summed as f64;
    let chi_squared = matches!(&settings.model, Model::Gaussian(it) if it.tolerance.is_none())
        && settings.min_segment == 1
        && match statistic {
            Statistic::Dense => components == 1 || settings.direction == Direction::Both,
            Statistic::Sparse(s) => s == 1,
            _ => false,
        };
    let shape = match null {
        Null::Own if chi_squared => TailForm::ChiSquared { degrees },
        Null::Own => TailForm::LikelihoodRatio,
        _ => TailForm::Misfit { degrees },
    };
    TailKind { shape, creeps: statistic == Statistic::SumOfMaxima && components > 1 }
}
