//! Ceilings on the statistics at the coming rows of a batch, which spare most of them a search.
//!
//! They come from tile searches over more changepoints than pruning will leave. No statistic but
//! the sum of maxima is above the dense one, and `Sparse(1)` is the largest of those maxima.

use super::branch::PADDING;
use super::problem::Problem;
use super::tile::Tiles;
use crate::statistic::Statistic;
use crate::sums::{TILE, Tile};

#[derive(Clone, Debug, Default)]
pub(super) struct Lookahead {
    /// The rows at the first of the ceilings.
    rows: f64,
    bounds: Vec<RowBounds>,
}

#[derive(Clone, Copy, Debug)]
struct RowBounds {
    dense: f64,
    largest_maximum: f64,
    sum_of_maxima: f64,
}

impl Lookahead {
    /// Looks along a tile that follows the problem. False if that was of no use.
    pub fn look(
        &mut self,
        tiles: &mut Tiles,
        problem: &Problem<'_>,
        tile: &Tile,
        statistics: &[Statistic],
        levels: &[f64],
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
            let Some(peaks) = tiles.maximise(problem, tile, Some(component), 0.0) else {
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
            statistics.iter().zip(levels).filter(|(statistic, _)| !is_covered(**statistic));
        let floor = others.fold(f64::INFINITY, |floor, (_, &level)| floor.min(level));
        // Below this, the dense statistic of noise would pass the floor at most rows.
        let noise = components as f64 + (8.0 * components as f64).sqrt();
        if !floor.is_finite() || floor < noise {
            return has_maxima;
        }
        let floor = floor / (PADDING * PADDING);
        let Some(peaks) = tiles.maximise(problem, tile, None, floor) else { return has_maxima };
        for (own, &value) in self.bounds.iter_mut().zip(peaks.values.as_flattened()) {
            own.dense = value.max(floor);
        }
        true
    }

    /// Whether every statistic is known to be below its level at this many rows.
    #[inline]
    pub fn clears(&self, rows: f64, statistics: &[Statistic], levels: &[f64]) -> bool {
        let is_below = |(&statistic, &level)| self.rules_out(rows, statistic, level);
        !self.bounds.is_empty() && statistics.iter().zip(levels).all(is_below)
    }

    /// Whether a statistic is known to be below `floor` at this many rows.
    #[inline]
    pub fn rules_out(&self, rows: f64, statistic: Statistic, floor: f64) -> bool {
        let Some(own) = self.bounds.get((rows - self.rows) as u32 as usize) else { return false };
        let run_bound = match statistic {
            Statistic::SumOfMaxima => own.sum_of_maxima,
            Statistic::Sparse(1) => own.largest_maximum.min(own.dense),
            _ => own.sum_of_maxima.min(own.dense),
        };
        run_bound * PADDING < floor
    }
}
