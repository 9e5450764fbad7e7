//! A batch's shortcut: a strip of rows at a time, with the results of one row at a time.

use super::feed::owned;
use super::{Detector, Missing, Settings};
use crate::alarm::Trace;
use crate::search::Search;
use crate::statistic::Statistic;
use crate::sums::{STRIP, Strip};
use crate::threshold::Threshold;

/// After a strip that did not pay, this many rows go one at a time.
const REST: u64 = 4 * STRIP as u64;

/// How far a strip got.
pub(super) struct Taken {
    pub rows: usize,
    /// Whether the last of them is still to be searched, traced and tested for an alarm.
    pub leaves_last: bool,
}

/// What a batch does with strips.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shortcut {
    None,
    /// Searches and applies them.
    Take,
    /// Only bounds the statistics over them.
    LookAhead,
}

impl Detector {
    pub(super) fn takes_strips(&self) -> bool {
        Search::takes_strips(&self.setup.likelihood)
    }

    pub(super) fn shortcut(&self, is_traced: bool) -> Shortcut {
        let Settings { statistics, threshold, .. } = self.settings();
        let seeks_alarms = !is_traced && *threshold != Threshold::Never;
        match statistics[..] {
            _ if !self.takes_strips() => Shortcut::None,
            [Statistic::Dense] => Shortcut::Take,
            _ if seeks_alarms => Shortcut::LookAhead,
            _ => Shortcut::None,
        }
    }

    /// Works out the sums along the next strip of checked rows. False if there is no such strip.
    #[inline]
    fn fill(&mut self, strip: &mut Strip, rows: &[f64]) -> bool {
        let Self { setup, stream, .. } = self;
        let Some(rows) = rows.get(..STRIP * setup.likelihood.columns) else { return false };
        let is_ready = self.time >= self.rests_until
            && !self.must_restart
            && stream.rows > 0.0
            && stream.can_lag(self.time, setup.settings.min_segment)
            && stream.has_room(STRIP, setup.settings.max_memory)
            && (setup.settings.missing == Missing::Raise || !rows.iter().any(|it| it.is_nan()));
        if is_ready {
            (strip.position, strip.rows) = (self.time, stream.rows);
            setup.likelihood.fill(strip, rows, &stream.running);
            stream.lag(strip);
        }
        is_ready
    }

    /// Bounds the statistics at the next rows, against `records` or else the thresholds.
    #[inline]
    pub(super) fn look_ahead(&mut self, rows: &[f64], strip: &mut Strip, records: Option<&[f64]>) {
        if !self.fill(strip, rows) {
            return;
        }
        let Self { setup, stream, levels, .. } = self;
        let Some(levels) = records.or_else(|| setup.levels(stream.rows, levels)) else { return };
        let (scene, statistics) = (stream.scene(setup), &setup.settings.statistics);
        let paid = owned(&mut self.search).look_ahead(&scene, strip, statistics, levels);
        self.rests_until = self.time + if paid { STRIP as u64 } else { REST };
    }

    /// Applies up to a strip of checked rows, or none if they have to go one at a time.
    pub(super) fn take_strip(
        &mut self,
        rows: &[f64],
        strip: &mut Strip,
        trace: Option<&mut Trace>,
    ) -> Option<Taken> {
        if !self.fill(strip, rows) {
            return None;
        }
        let Self { setup, stream, .. } = self;
        // A threshold never falls, so the level at the first row is low enough for them all.
        let levels = setup.levels(stream.rows, &mut self.levels);
        let level = levels.map_or(f64::INFINITY, |levels| levels[0]);
        let floor = if trace.is_some() { 0.0 } else { level };
        let stride = stream.pruner.stride(&stream.candidates);
        if floor.is_infinite() {
            let rows = stream.push_strip(strip, stride, false).unwrap_or(stride);
            self.time += rows as u64;
            return Some(Taken { rows, leaves_last: false });
        }
        let search = owned(&mut self.search);
        let Some(peaks) = search.maximise_strip(&stream.scene(setup), strip, floor) else {
            self.rests_until = self.time + 16 * REST;
            return None;
        };

        // The strip ends at an alarm, and wherever a candidate that could have won is dropped.
        let values = &peaks.values.as_flattened()[..stride];
        let crossing = levels.and_then(|_| values.iter().position(|&value| value >= level));
        let wanted = crossing.map_or(stride, |row| row + 1);
        // Where the sums cannot resolve a gauge, even a point inside the hull may come out on top.
        let is_lossy =
            !setup.plan.is_exact_for(Statistic::Dense) || !setup.likelihood.gauges.is_empty();
        let stopped = stream.push_strip(strip, wanted, is_lossy);
        let taken =
            Taken { rows: stopped.unwrap_or(wanted), leaves_last: crossing.or(stopped).is_some() };
        self.time += taken.rows as u64;
        if crossing.is_some_and(|row| row < STRIP / 4) {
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
