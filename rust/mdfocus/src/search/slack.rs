//! Skips the search for an alarm while the statistics cannot have caught up with their levels.
//!
//! A row that is fitted on its own does at least as well as one that shares a segment's fit. So one
//! row raises a convex statistic by no more than the evidence for a change at that very row, and
//! the slack that one search finds lasts for several rows.

use super::walk::PADDING;

/// A search looks this far below a level, in rows' worth of noise, to find slack.
const ROWS_OF_SLACK: f64 = 8.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Slack {
    /// Each statistic is at most this, as of `rows` rows.
    caps: Vec<f64>,
    rows: f64,
}

impl Slack {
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

    /// Moves on to `rows` rows, and says whether every statistic is still below its level.
    #[inline]
    pub fn lasts(&mut self, rows: f64, levels: &[f64], last_row: impl FnOnce() -> f64) -> bool {
        if self.caps.is_empty() || std::mem::replace(&mut self.rows, rows) != rows - 1.0 {
            return false;
        }
        let gain = last_row() * PADDING;
        self.caps.iter_mut().for_each(|cap| *cap = *cap * (1.0 + 1e-12) + gain);
        self.caps.iter().zip(levels).all(|(cap, &level)| cap * PADDING < level)
    }

    /// Takes the caps that a search at `rows` rows has found.
    #[inline]
    pub fn renew(&mut self, rows: f64, caps: impl Iterator<Item = f64>) {
        self.rows = rows;
        self.caps.clear();
        // A silenced statistic, whose floor is infinite, must stay below its infinite level.
        self.caps.extend(caps.map(|cap| cap.min(f64::MAX / 4.0)));
    }
}
