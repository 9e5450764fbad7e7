//! Skips the search for an alarm while no statistic can have caught up with its threshold.
//!
//! A row fits at least as well alone as it does within a segment. So one row raises the evidence at
//! any changepoint by no more than the evidence for a change at that very row, its *gain*. A convex
//! statistic rises by no more than the components' gains in total:
//!
//! ```text
//! after a search:   bound = the maximum, or the cutoff if nothing reached that
//! at each row:      bound += the row's gain
//!                   search only if bound ≥ threshold
//! ```
//!
//! The *slack* is the threshold less the bound. A search starts from a cutoff below the threshold,
//! so that it finds some. A row of noise gains about 1 for each component.

use super::padding::PADDING;
use super::problem::Problem;
use crate::evidence::AnyEvidence;
use crate::model::Part;
use crate::sums::{Compensated, Running};

/// A search looks for enough slack to last this many rows of noise. More would save little, as only
/// one row in twenty is then searched, and a lower cutoff makes each search skip less.
const ROWS_OF_SLACK: f64 = 20.0;

/// A threshold below this much for each component is not worth finding slack under. The cutoff is
/// at least half of it, so the slack would last less than three rows.
const LOWEST_THRESHOLD: f64 = 6.0;

/// A bound grows by this factor at each row, which covers the rounding in adding the gain many
/// times over. It is far below [`PADDING`] because it compounds.
const GROWTH: f64 = 1.0 + 1e-12;

/// A row that is at least this share of its running sum keeps twelve digits there, which is more
/// than the padding needs.
const RESOLVED: f64 = 1e-18;

#[derive(Clone, Debug, Default)]
pub(super) struct Slack {
    /// Each statistic is at most this, as of `rows` rows.
    bounds: Vec<f64>,
    rows: f64,
    /// For a Gaussian mean, each coordinate's total as of then, and its mean at the last search.
    /// The rows' squared distances from that mean serve as their gains, and are quicker than
    /// evidence. They are what the no-change fit would lose if it stayed there, and it can only do
    /// better.
    anchors: Vec<(Compensated, f64)>,
}

impl Slack {
    /// Whether a row's gain can be worked out. With a tolerance, the evidence at the newest
    /// candidate understates it. The squared distance does not, but is used only if the whole model
    /// is Gaussian.
    #[inline]
    pub fn applies(problem: &Problem<'_>) -> bool {
        let is_tolerant = |part: &Part| matches!(part.evidence, AnyEvidence::Tolerant(_));
        problem.plain_gaussian().is_some()
            || (!problem.likelihood.parts.iter().any(is_tolerant) && Self::is_resolved(problem))
    }

    /// Whether the running sums still hold the last row. In a model of a scale, a segment whose sum
    /// has been lost to rounding can seem to gain any amount.
    #[inline]
    pub fn is_resolved(problem: &Problem<'_>) -> bool {
        problem.likelihood.scale_sums.iter().all(|scale_sum| {
            let Running { total, newest, .. } = problem.running[scale_sum.coordinate];
            newest.max(scale_sum.floor) >= RESOLVED * total.high
        })
    }

    /// Whether the thresholds are high enough for slack to last a few rows.
    #[inline]
    pub fn is_likely(thresholds: &[f64], components: usize) -> bool {
        thresholds.iter().all(|&threshold| threshold > LOWEST_THRESHOLD * components as f64)
    }

    /// The cutoff for a search that is to find slack. It stays above half of the threshold, as
    /// lower down it would be among the values of noise, and the search would skip little.
    #[inline]
    pub fn cutoff(threshold: f64, components: usize) -> f64 {
        (threshold - ROWS_OF_SLACK * components as f64).max(0.5 * threshold)
    }

    /// Adds the last row's gain, and says whether every statistic is still below its threshold.
    #[inline]
    pub fn lasts(
        &mut self,
        problem: &Problem<'_>,
        thresholds: &[f64],
        last_row_evidence: impl FnOnce() -> f64,
    ) -> bool {
        if self.rows != problem.rows - 1.0 || self.bounds.is_empty() {
            return false;
        }
        self.rows = problem.rows;
        let mut gain = if self.anchors.is_empty() { last_row_evidence() } else { 0.0 };
        for ((total, mean), running) in self.anchors.iter_mut().zip(problem.running) {
            gain += (running.total.since(*total) - *mean).powi(2);
            *total = running.total;
        }
        let mut lasts = true;
        for (bound, &threshold) in self.bounds.iter_mut().zip(thresholds) {
            *bound = *bound * GROWTH + gain * PADDING;
            lasts &= *bound * PADDING < threshold;
        }
        lasts
    }

    /// The bound on the statistic with this index, which is infinite unless it is up to date.
    pub fn bound(&self, rows: f64, index: usize) -> f64 {
        self.bounds.get(index).copied().filter(|_| self.rows == rows).unwrap_or(f64::INFINITY)
    }

    /// Takes the bounds that a search has found.
    #[inline]
    pub fn renew(&mut self, problem: &Problem<'_>, bounds: impl Iterator<Item = f64>) {
        self.rows = problem.rows;
        self.anchors.clear();
        if let Some((_, totals)) = problem.plain_gaussian() {
            self.anchors
                .extend(totals.running.iter().map(|it| (it.total, it.total.high * totals.per_row)));
        }
        self.bounds.clear();
        // A statistic with an infinite threshold has an infinite cutoff, and must stay below that.
        self.bounds.extend(bounds.map(|bound| bound.min(f64::MAX / 4.0)));
    }
}
