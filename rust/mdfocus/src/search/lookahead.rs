//! Upper bounds on every statistic at the coming rows of a batch, which spare most rows a search.
//!
//! A tile search finds only a sum of evidence: that of all the components, or of one. But those
//! bound every statistic:
//!
//! ```text
//! any statistic but the sum of maxima  ≤  dense  ≤  sum of maxima
//! Sparse(1)  =  the largest of the components' maxima
//! ```
//!
//! The tile search sees every candidate that is stored now or arrives during the tile. Pruning can
//! only take some away, so the bounds hold whatever it does.

use super::padding::PADDING;
use super::problem::Problem;
use super::tile::Tiles;
use crate::statistic::Statistic;
use crate::sums::{TILE, Tile};

#[derive(Clone, Debug, Default)]
pub(super) struct Lookahead {
    /// The rows so far at the first of `bounds`, which has one entry for each row of the tile.
    rows: f64,
    bounds: Vec<RowBounds>,
}

/// The bounds at one row. One that was not worked out is infinite.
#[derive(Clone, Copy, Debug)]
struct RowBounds {
    dense: f64,
    largest_maximum: f64,
    sum_of_maxima: f64,
}

impl Lookahead {
    /// Works out the bounds for the tile that comes next. False if it found none.
    pub fn look(
        &mut self,
        tiles: &mut Tiles,
        problem: &Problem<'_>,
        tile: &Tile,
        statistics: &[Statistic],
        thresholds: &[f64],
    ) -> bool {
        self.rows = problem.rows + 1.0;
        let has_maxima = statistics.contains(&Statistic::SumOfMaxima);
        let maxima = if has_maxima { 0.0 } else { f64::INFINITY };
        let blank =
            RowBounds { dense: f64::INFINITY, largest_maximum: maxima, sum_of_maxima: maxima };
        self.bounds.clear();
        self.bounds.resize(TILE, blank);

        let components = problem.likelihood.components;
        for component in (0..components).filter(|_| has_maxima) {
            let Ok(peaks) = tiles.maximise(problem, tile, Some(component), 0.0, f64::INFINITY)
            else {
                self.bounds.clear();
                return false;
            };
            for (own, &value) in self.bounds.iter_mut().zip(peaks.values.as_flattened()) {
                own.sum_of_maxima += value;
                own.largest_maximum = own.largest_maximum.max(value);
            }
        }

        let is_covered = |statistic| {
            has_maxima && matches!(statistic, Statistic::SumOfMaxima | Statistic::Sparse(1))
        };
        let others =
            statistics.iter().zip(thresholds).filter(|(statistic, _)| !is_covered(**statistic));
        let cutoff = others.fold(f64::INFINITY, |cutoff, (_, &threshold)| cutoff.min(threshold));
        // At one changepoint, the dense statistic of noise is χ². This is its mean plus two
        // standard deviations. The maximum would pass a lower cutoff at most rows.
        let noise = components as f64 + (8.0 * components as f64).sqrt();
        if !cutoff.is_finite() || cutoff < noise {
            return has_maxima;
        }
        // A row at which nothing reaches the cutoff must be below the threshold even when padded.
        let cutoff = cutoff / (PADDING * PADDING);
        let Ok(peaks) = tiles.maximise(problem, tile, None, cutoff, f64::INFINITY) else {
            return has_maxima;
        };
        for (own, &value) in self.bounds.iter_mut().zip(peaks.values.as_flattened()) {
            own.dense = value.max(cutoff);
        }
        true
    }

    /// Whether every statistic is known to be below its threshold at this many rows.
    #[inline]
    pub fn clears(&self, rows: f64, statistics: &[Statistic], thresholds: &[f64]) -> bool {
        let is_below = |(&statistic, &threshold)| self.rules_out(rows, statistic, threshold);
        !self.bounds.is_empty() && statistics.iter().zip(thresholds).all(is_below)
    }

    /// Whether a statistic is known to be below `cutoff` at this many rows.
    #[inline]
    pub fn rules_out(&self, rows: f64, statistic: Statistic, cutoff: f64) -> bool {
        self.bound(rows, statistic) < cutoff
    }

    /// The bound on a statistic at this many rows, which is infinite after the tile.
    #[inline]
    pub fn bound(&self, rows: f64, statistic: Statistic) -> f64 {
        let Some(own) = self.bounds.get((rows - self.rows) as u32 as usize) else {
            return f64::INFINITY;
        };
        let bound = match statistic {
            Statistic::SumOfMaxima => own.sum_of_maxima,
            Statistic::Sparse(1) => own.largest_maximum.min(own.dense),
            _ => own.sum_of_maxima.min(own.dense),
        };
        bound * PADDING
    }
}
