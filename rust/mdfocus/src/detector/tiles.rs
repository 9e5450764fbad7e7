//! A batch's shortcut: a tile of rows at a time, with the results of one row at a time.
//!
//! The search finds the dense statistic at all the rows of a tile before any of them is applied.
//! That is what a loop would find, up to the first row at which the loop would restart, or would
//! drop a candidate that could have won. So the tile is applied up to that row, which is then
//! searched alone.
//!
//! Any other statistic needs a search at each row. If only alarms are wanted, the tile still gives
//! upper bounds, which spare most rows that search.

use super::{Detector, Missing, Settings, owned};
use crate::alarm::Trace;
use crate::search::{GaveUp, Search};
use crate::statistic::Statistic;
use crate::sums::{TILE, Tile};
use crate::threshold::Threshold;

/// After a tile that was mostly wasted, this many rows go one at a time. Where alarms come every
/// few rows, that spreads the waste over four tiles' worth of them.
const PAUSE: u64 = 4 * TILE as u64;

/// The pause after a search whose filter was too loose. That wastes far more, and its cause, a
/// stream that is far from the no-change fit, tends to last.
const LONG_PAUSE: u64 = 16 * PAUSE;

/// A tile that ends at an alarm within this many rows is mostly wasted.
const EARLY_ALARM: usize = TILE / 4;

/// If a restart comes within this many rows of the last, the next is likely to as well, and half of
/// the tiles or more would be cut short.
const SHORT_RUN: u64 = 2 * TILE as u64;

/// How far a tile got.
pub(super) struct Taken {
    pub rows: usize,
    /// Whether the last of them is still to be searched, traced and tested for an alarm.
    pub last_is_unsearched: bool,
}

/// What a batch does with tiles.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shortcut {
    None,
    /// Searches and applies them.
    Take,
    /// Only bounds the statistics over them.
    LookAhead,
}

impl Detector {
    pub(super) fn takes_tiles(&self) -> bool {
        Search::takes_tiles(&self.setup.likelihood)
    }

    pub(super) fn shortcut(&self, is_traced: bool) -> Shortcut {
        let Settings { statistics, threshold, .. } = self.settings();
        let seeks_alarms = !is_traced && *threshold != Threshold::Never;
        match statistics[..] {
            _ if !self.takes_tiles() => Shortcut::None,
            [Statistic::Dense] => Shortcut::Take,
            _ if seeks_alarms => Shortcut::LookAhead,
            _ => Shortcut::None,
        }
    }

    /// Before a restart: after a short run, keeps the start of the next one out of tiles. Gaussian
    /// tiles are so cheap that they pay even then.
    pub(super) fn pause_after_short_run(&mut self) {
        if self.stream.rows < SHORT_RUN as f64
            && !self.setup.likelihood.parts[0].evidence.is_gaussian()
        {
            self.next_tile = self.next_tile.max(self.time + SHORT_RUN);
        }
    }

    /// Works out the sums along the next tile of checked rows. False if there is no such tile.
    #[inline]
    fn fill(&mut self, tile: &mut Tile, rows: &[f64]) -> bool {
        let Self { setup, stream, .. } = self;
        let Some(rows) = rows.get(..TILE * setup.likelihood.columns) else { return false };
        let is_ready = self.time >= self.next_tile
            && !self.must_restart
            && stream.rows > 0.0
            && stream.can_lag(self.time, setup.settings.min_segment)
            && stream.has_room(TILE, setup.settings.max_memory)
            && (setup.settings.missing == Missing::Raise || !rows.iter().any(|it| it.is_nan()));
        if is_ready {
            (tile.position, tile.rows) = (self.time, stream.rows);
            setup.likelihood.fill(tile, rows, &stream.running);
            stream.lag(tile);
        }
        is_ready
    }

    /// Bounds the statistics at the next rows, against `records` or else the thresholds.
    #[inline]
    pub(super) fn look_ahead(&mut self, rows: &[f64], tile: &mut Tile, records: Option<&[f64]>) {
        if !self.fill(tile, rows) {
            return;
        }
        let Self { setup, stream, levels, .. } = self;
        let Some(levels) = records.or_else(|| setup.levels(stream.rows, levels)) else { return };
        let (problem, statistics) = (stream.problem(setup), &setup.settings.statistics);
        let was_useful = owned(&mut self.search).look_ahead(&problem, tile, statistics, levels);
        self.next_tile = self.time + if was_useful { TILE as u64 } else { PAUSE };
    }

    /// Applies up to a tile of checked rows, or none if they have to go one at a time.
    pub(super) fn take_tile(
        &mut self,
        rows: &[f64],
        tile: &mut Tile,
        trace: Option<&mut Trace>,
    ) -> Option<Taken> {
        if !self.fill(tile, rows) {
            return None;
        }
        let Self { setup, stream, .. } = self;
        // A threshold never falls, so the level at the first row is low enough for them all.
        let levels = setup.levels(stream.rows, &mut self.levels);
        let level = levels.map_or(f64::INFINITY, |levels| levels[0]);
        let cutoff = if trace.is_some() { 0.0 } else { level };
        let stride = stream.pruner.stride(&stream.candidates);
        if cutoff.is_infinite() {
            // With no trace and no threshold, there is nothing to search for.
            let rows = stream.push_tile(tile, stride, false).unwrap_or(stride);
            self.time += rows as u64;
            return Some(Taken { rows, last_is_unsearched: false });
        }
        let search = owned(&mut self.search);
        let peaks = match search.maximise_tile(&stream.problem(setup), tile, cutoff, level) {
            Ok(peaks) => peaks,
            Err(reason) => {
                self.next_tile = self.time
                    + match reason {
                        GaveUp::Loose => LONG_PAUSE,
                        GaveUp::Jump => TILE as u64,
                    };
                return None;
            }
        };

        // The tile ends at an alarm, and wherever a candidate that could have won is dropped.
        let values = &peaks.values.as_flattened()[..stride];
        let crossing = levels.and_then(|_| values.iter().position(|&value| value >= level));
        let wanted = crossing.map_or(stride, |row| row + 1);
        // Exact pruning drops no winner. But in a model of a scale, rounding can put a point inside
        // the hull on top, if the running sums have lost the digits of a quiet segment.
        let is_lossy = !setup.strategy.is_exact_for(Statistic::Dense)
            || !setup.likelihood.scale_sums.is_empty();
        let stopped = stream.push_tile(tile, wanted, is_lossy);
        let taken = Taken {
            rows: stopped.unwrap_or(wanted),
            last_is_unsearched: crossing.or(stopped).is_some(),
        };
        self.time += taken.rows as u64;
        if crossing.is_some_and(|row| row < EARLY_ALARM) {
            self.next_tile = self.time + PAUSE;
        }
        if let Some(trace) = trace {
            let done = taken.rows - usize::from(taken.last_is_unsearched);
            trace.values.extend_from_slice(&values[..done]);
            let positions = &peaks.positions.as_flattened()[..done];
            trace.changepoints.extend(positions.iter().map(|&position| whole(position)));
        }
        Some(taken)
    }
}

/// A whole number below 2⁵² as an integer, in a form that the compiler can vectorise.
fn whole(number: f64) -> i64 {
    // From 2⁵² on, the low bits of a double count units.
    const SHIFT: f64 = (1u64 << 52) as f64;
    debug_assert!(number.fract() == 0.0 && (0.0..SHIFT).contains(&number));
    ((number + SHIFT).to_bits() - SHIFT.to_bits()).cast_signed()
}
