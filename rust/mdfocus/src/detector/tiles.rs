//! A batch's shortcut: a tile of rows at a time, with the results of one row at a time.

use super::feed::owned;
use super::{Detector, Missing, Settings};
use crate::alarm::Trace;
use crate::search::Search;
use crate::statistic::Statistic;
use crate::sums::{TILE, Tile};
use crate::threshold::Threshold;

/// After a tile that did not pay, this many rows go one at a time.
const REST: u64 = 4 * TILE as u64;

/// How far a tile got.
pub(super) struct Taken {
    pub rows: usize,
    /// Whether the last of them is still to be searched, traced and tested for an alarm.
    pub leaves_last: bool,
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

    /// Works out the sums along the next tile of checked rows. False if there is no such tile.
    #[inline]
    fn fill(&mut self, tile: &mut Tile, rows: &[f64]) -> bool {
        let Self { setup, stream, .. } = self;
        let Some(rows) = rows.get(..TILE * setup.likelihood.columns) else { return false };
        let is_ready = self.time >= self.rests_until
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
        let paid = owned(&mut self.search).look_ahead(&problem, tile, statistics, levels);
        self.rests_until = self.time + if paid { TILE as u64 } else { REST };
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
        let floor = if trace.is_some() { 0.0 } else { level };
        let stride = stream.pruner.stride(&stream.candidates);
        if floor.is_infinite() {
            let rows = stream.push_tile(tile, stride, false).unwrap_or(stride);
            self.time += rows as u64;
            return Some(Taken { rows, leaves_last: false });
        }
        let search = owned(&mut self.search);
        let Some(peaks) = search.maximise_tile(&stream.problem(setup), tile, floor) else {
            self.rests_until = self.time + 16 * REST;
            return None;
        };

        // The tile ends at an alarm, and wherever a candidate that could have won is dropped.
        let values = &peaks.values.as_flattened()[..stride];
        let crossing = levels.and_then(|_| values.iter().position(|&value| value >= level));
        let wanted = crossing.map_or(stride, |row| row + 1);
        // Where the sums cannot resolve a scale sum, even a point inside the hull may come out on top.
        let is_lossy = !setup.strategy.is_exact_for(Statistic::Dense)
            || !setup.likelihood.scale_sums.is_empty();
        let stopped = stream.push_tile(tile, wanted, is_lossy);
        let taken =
            Taken { rows: stopped.unwrap_or(wanted), leaves_last: crossing.or(stopped).is_some() };
        self.time += taken.rows as u64;
        if crossing.is_some_and(|row| row < TILE / 4) {
            self.rests_until = self.time + REST;
        }
        if let Some(trace) = trace {
            let done = taken.rows - usize::from(taken.leaves_last);
            trace.values.extend_from_slice(&values[..done]);
            let positions = &peaks.positions.as_flattened()[..done];
            trace.changepoints.extend(positions.iter().map(|&position| whole(position)));
        }
        Some(taken)
    }
}

/// A whole number below 2⁵² as an integer, in a form that the compiler can vectorise.
fn whole(number: f64) -> i64 {
    const SHIFT: f64 = (1u64 << 52) as f64;
    ((number + SHIFT).to_bits() - SHIFT.to_bits()).cast_signed()
}
