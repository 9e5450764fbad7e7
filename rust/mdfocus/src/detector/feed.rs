//! The ways to give a detector rows. Each checks all its rows before it applies any.

use super::tiles::Shortcut;
use super::{Detector, Missing, Stream, owned, report};
use crate::alarm::{Alarm, Trace};
use crate::error::{Error, Result};
use crate::evidence::Direction;
use crate::search::Search;
use crate::sums::Tile;

impl Detector {
    /// Takes one row, and gives the alarm if it raises one.
    #[inline]
    pub fn update(&mut self, row: &[f64]) -> Result<Option<Alarm>> {
        let (len, dim) = (row.len(), self.dim());
        if len != dim {
            return Err(Error::Shape(format!("got a row of {len} values, expected {dim}")));
        }
        self.setup.likelihood.check(row, 0, self.settings().missing == Missing::Skip)?;
        Ok(if self.absorb(row)? { self.alarm(true) } else { None })
    }

    /// Takes a row that the caller knows to be valid. Unless `is_tested` it raises no alarm, and
    /// costs no search. It is for detectors with no limit on their memory.
    #[inline]
    pub(crate) fn update_valid(&mut self, row: &[f64], is_tested: bool) -> Option<Alarm> {
        debug_assert!(self.check(row).is_ok() && self.settings().max_memory == usize::MAX);
        if matches!(self.absorb(row), Ok(true)) && is_tested { self.alarm(true) } else { None }
    }

    /// Takes rows laid end to end, as a loop over [`Self::update`] would.
    pub fn update_many(&mut self, rows: &[f64]) -> Result<Vec<Alarm>> {
        self.check(rows)?;
        let mut alarms = Vec::new();
        match self.feed(rows, &mut alarms, None) {
            Ok(()) => Ok(alarms),
            Err(_) => Err(self.out_of_memory(alarms)),
        }
    }

    /// The same as [`Self::update_many`], but keeps every statistic at every row.
    pub fn trace(&mut self, rows: &[f64]) -> Result<Trace> {
        let mut trace = Trace::default();
        match self.extend_trace(rows, &mut trace) {
            Ok(()) => Ok(trace),
            Err(Error::Memory { .. }) => Err(self.out_of_memory(trace.alarms)),
            Err(error) => Err(error),
        }
    }

    /// The same as [`Self::trace`], but adds to a trace of earlier rows. If `max_memory` stops it,
    /// the trace has all the rows that were applied, and their alarms.
    pub fn extend_trace(&mut self, rows: &[f64], trace: &mut Trace) -> Result<()> {
        self.check(rows)?;
        trace.names = self.settings().statistics.iter().map(ToString::to_string).collect();
        let cells = rows.len() / self.dim() * trace.names.len();
        trace.values.reserve(cells);
        trace.changepoints.reserve(cells);
        let mut alarms = std::mem::take(&mut trace.alarms);
        let fed = self.feed(rows, &mut alarms, Some(trace));
        trace.alarms = alarms;
        fed
    }

    /// Checks rows laid end to end, without applying them.
    pub fn check(&self, rows: &[f64]) -> Result<()> {
        let (len, dim) = (rows.len(), self.dim());
        if !len.is_multiple_of(dim) {
            return Err(Error::Shape(format!("got {len} values, expected rows of {dim}")));
        }
        self.setup.likelihood.check_all(rows, self.settings().missing == Missing::Skip)
    }

    /// Takes rows with no regard to thresholds, and raises each record that its statistic passes.
    /// `report` gets the time, the statistic's index and the new record. Only values above the
    /// records are looked for, which is quick.
    pub(crate) fn raise_records(
        &mut self,
        rows: &[f64],
        records: &mut [f64],
        mut report: impl FnMut(u64, usize, f64),
    ) -> Result<()> {
        self.check(rows)?;
        let (dim, mut tile) = (self.dim(), Tile::default());
        let (looks_ahead, measures_last_row) =
            (self.takes_tiles(), self.newest_measures_last_row());
        for start in (0..rows.len()).step_by(dim) {
            if looks_ahead {
                self.look_ahead(&rows[start..], &mut tile, Some(records));
            }
            if !self.absorb(&rows[start..][..dim])? {
                continue;
            }
            let (problem, search) = (self.stream.problem(&self.setup), owned(&mut self.search));
            if search.may_reach(
                &problem,
                &self.setup.settings.statistics,
                records,
                measures_last_row,
            ) {
                for (index, (record, peak)) in records.iter_mut().zip(search.peaks()).enumerate() {
                    if let Some(peak) = peak.filter(|peak| peak.value > *record) {
                        *record = peak.value;
                        report(self.time, index, peak.value);
                    }
                }
            }
        }
        Ok(())
    }

    /// Applies checked rows, a tile at a time where that serves. Only `max_memory` can stop it.
    fn feed(
        &mut self,
        mut rows: &[f64],
        alarms: &mut Vec<Alarm>,
        mut trace: Option<&mut Trace>,
    ) -> Result<()> {
        let (dim, mut tile) = (self.dim(), Tile::default());
        let shortcut = self.shortcut(trace.is_some());
        while !rows.is_empty() {
            if shortcut == Shortcut::LookAhead {
                self.look_ahead(rows, &mut tile, None);
            }
            let is_used;
            if shortcut == Shortcut::Take
                && let Some(taken) = self.take_tile(rows, &mut tile, trace.as_deref_mut())
            {
                (rows, is_used) = (&rows[taken.rows * dim..], true);
                if !taken.last_is_unsearched {
                    continue;
                }
            } else {
                (rows, is_used) = (&rows[dim..], self.absorb(&rows[..dim])?);
            }
            if let Some(trace) = &mut trace {
                self.record(trace);
            }
            if is_used && let Some(alarm) = self.alarm(trace.is_none()) {
                alarms.push(alarm);
            }
        }
        Ok(())
    }

    /// Finds the maxima at this row, and adds them to a trace.
    #[inline]
    fn record(&mut self, trace: &mut Trace) {
        let (problem, search) = (self.stream.problem(&self.setup), owned(&mut self.search));
        search.maximise(&problem, &self.setup.settings.statistics);
        for &peak in search.peaks() {
            let score = report::score(&problem, peak);
            trace.values.push(score.value);
            trace.changepoints.push(score.changepoint.map_or(-1, u64::cast_signed));
        }
    }

    /// Applies a checked row. False if it was skipped.
    #[inline]
    fn absorb(&mut self, row: &[f64]) -> Result<bool> {
        if self.must_restart {
            self.restart();
        }
        let settings = &self.setup.settings;
        let is_used = settings.missing == Missing::Raise || !row.iter().any(|value| value.is_nan());
        if is_used {
            if !self.stream.has_room(1, settings.max_memory) {
                return Err(self.out_of_memory(Vec::new()));
            }
            self.stream.push(row, self.time, &self.setup);
        }
        self.time += 1;
        Ok(is_used)
    }

    #[cold]
    fn restart(&mut self) {
        self.fell_back = self.has_fallen_back();
        self.pause_after_short_run();
        self.stream = Stream::new(&self.setup);
        *owned(&mut self.search) = Search::default();
        self.must_restart = false;
    }

    #[cold]
    fn out_of_memory(&self, alarms: Vec<Alarm>) -> Error {
        Error::Memory { limit: self.settings().max_memory, alarms }
    }

    /// Whether the newest candidate's evidence is that of the last row, fitted alone and in either
    /// direction. Only then does it bound what that row adds to a statistic.
    #[inline]
    fn newest_measures_last_row(&self) -> bool {
        self.settings().min_segment == 1 && self.settings().direction == Direction::Both
    }

    /// The alarm at this row, if any. Without `must_search`, the maxima have just been found.
    #[inline]
    fn alarm(&mut self, must_search: bool) -> Option<Alarm> {
        let measures_last_row = self.newest_measures_last_row();
        let Self { setup, stream, levels, .. } = self;
        let (statistics, levels) = (&setup.settings.statistics, setup.levels(stream.rows, levels)?);
        let (problem, search) = (stream.problem(setup), owned(&mut self.search));
        if must_search && !search.may_reach(&problem, statistics, levels, measures_last_row) {
            return None;
        }
        let alarm = report::alarm(&problem, search, setup, levels, self.time)?;
        self.must_restart = setup.settings.restart;
        Some(alarm)
    }
}
