//! Skips the search for an alarm while the statistics cannot have caught up with their levels.
//!
//! A row that is fitted on its own does at least as well as one that shares a segment's fit. So one
//! row raises a convex statistic by no more than the evidence for a change at that very row, and
//! the slack that one search finds lasts for several rows.

use super::branch::PADDING;
use super::problem::Problem;
use crate::evidence::AnyEvidence;
use crate::model::Part;
use crate::sums::{Compensated, Running};

/// A search looks this far below a level, in rows' worth of noise, to find slack.
const ROWS_OF_SLACK: f64 = 20.0;

/// A row that is at least this share of its running sum keeps twelve digits there, which is more
/// than the padding needs.
const RESOLVED: f64 = 1e-18;

#[derive(Clone, Debug, Default)]
pub(super) struct Slack {
    /// Each statistic is at most this, as of `rows` rows.
    caps: Vec<f64>,
    rows: f64,
    /// For a Gaussian mean, each coordinate's total as of then, and its mean at the last search. A
    /// row's squared distance from any one mean bounds what it adds, and is quicker than evidence.
    anchors: Vec<(Compensated, f64)>,
}

impl Slack {
    /// Whether a row's gain has a bound. With a tolerance, the evidence at the newest candidate
    /// understates it. The squared distance from a mean still bounds it, where that is used.
    #[inline]
    pub fn applies(problem: &Problem<'_>) -> bool {
        let is_tolerant = |part: &Part| matches!(part.evidence, AnyEvidence::Tolerant(_));
        problem.plain_gaussian().is_some()
            || (!problem.likelihood.parts.iter().any(is_tolerant) && Self::is_resolved(problem))
    }

    /// Whether the sums hold the last row. A segment that they have lost can seem to gain any amount.
    #[inline]
    pub fn is_resolved(problem: &Problem<'_>) -> bool {
        problem.likelihood.scale_sums.iter().all(|scale_sum| {
            let Running { total, newest, .. } = problem.running[scale_sum.coordinate];
            newest.max(scale_sum.floor) >= RESOLVED * total.high
        })
    }

    /// Whether the levels leave room for any. A row of noise adds about 1 for each component.
    #[inline]
    pub fn is_likely(levels: &[f64], components: usize) -> bool {
        levels.iter().all(|&level| level > 6.0 * components as f64)
    }

    /// Where a search should start from, in place of `level`.
    #[inline]
    pub fn floor(level: f64, components: usize) -> f64 {
        (level - ROWS_OF_SLACK * components as f64).max(0.5 * level)
    }

    /// Moves on to the problem's rows, and says whether every statistic is still below its level.
    #[inline]
    pub fn lasts(
        &mut self,
        problem: &Problem<'_>,
        levels: &[f64],
        last_row: impl FnOnce() -> f64,
    ) -> bool {
        if self.rows != problem.rows - 1.0 || self.caps.is_empty() {
            return false;
        }
        self.rows = problem.rows;
        let mut gain = if self.anchors.is_empty() { last_row() } else { 0.0 };
        for ((total, mean), running) in self.anchors.iter_mut().zip(problem.running) {
            gain += (running.total.since(*total) - *mean).powi(2);
            *total = running.total;
        }
        let mut lasts = true;
        for (cap, &level) in self.caps.iter_mut().zip(levels) {
            *cap = *cap * (1.0 + 1e-12) + gain * PADDING;
            lasts &= *cap * PADDING < level;
        }
        lasts
    }

    /// Takes the caps that a search has found.
    #[inline]
    pub fn renew(&mut self, problem: &Problem<'_>, caps: impl Iterator<Item = f64>) {
        self.rows = problem.rows;
        self.anchors.clear();
        if let Some((_, totals)) = problem.plain_gaussian() {
            self.anchors
                .extend(totals.running.iter().map(|it| (it.total, it.total.high * totals.per_row)));
        }
        self.caps.clear();
        // A silenced statistic, whose floor is infinite, must stay below its infinite level.
        self.caps.extend(caps.map(|cap| cap.min(f64::MAX / 4.0)));
    }
}
