//! The monitor: it learns a stream's habits, turns each value into scores that are near standard
//! normal while nothing changes, and runs the exact test on those.
//!
//! A [`Detector`](crate::Detector) assumes independent rows from a known family. Real streams have
//! cycles, slopes, spikes and memory, and what they are must be learned from rows that may hold
//! changes themselves. So the monitor keeps a window of rows, and for each new one:
//!
//! ```text
//! scores = the row, passed through the stages as last fitted
//! if a detector of those scores crosses its threshold:
//!     place the change and name its columns, going by the values themselves
//!     remember it, and start those columns' detectors again from there
//!     raise an alarm, unless it is a drift, the end of a burst, or ruled out by the settings
//! do a slice of the next fit: cut the window at its changes, and fit the stages between the cuts
//! ```
//!
//! | module | job |
//! |---|---|
//! | `stages` | the path of a value to its scores |
//! | `cuts` | the changes that a window already holds |
//! | `regime`, `segments`, `channel`, `fit` | the stages as fitted to one kind of noise, one channel, all |
//! | `scorer`, `lane`, `watch` | a fit at work: one channel's scores, its detectors, and all of them |
//! | `finding`, `sides`, `placing`, `drift`, `verdict` | from a crossed threshold to an alarm, or to silence |
//! | `tracker` | the order in which all this happens, and when to fit again |
//!
//! `docs/architecture.md` defines these words.
//!
//! A constant's comment says what it guards against. Where it gives no derivation, the value was
//! chosen by trial on the streams of `scripts/bench real`, which is also how to judge another.

mod alarm;
mod change;
mod channel;
mod cuts;
mod drift;
mod finding;
mod fit;
mod habits;
mod lane;
mod placing;
mod regime;
mod robust;
mod scorer;
mod segments;
mod settings;
mod setup;
mod sides;
mod stages;
mod tracker;
mod verdict;
mod watch;
mod window;

use std::fmt;
use std::sync::Arc;

pub use alarm::{MonitorAlarm, MonitorTrace};
pub(crate) use change::{Change, NEAR};
pub(crate) use finding::Finding;
pub use habits::Habits;
pub(crate) use regime::View;
pub use settings::{Kind, MinShift, MonitorBuilder, MonitorSettings, Season};
pub(crate) use setup::Setup;
pub(crate) use tracker::{Marks, State, Tracker};
pub(crate) use window::Window;

use crate::Score;
use crate::error::{Error, Result, require};
use channel::Signal;

/// Watches a stream for changes of level and spread, with no model, scale or threshold given.
///
/// It learns each column's noise, cycle and slope from a window of rows as it goes. A NaN is a
/// missing value in that column alone. Times are in seconds, from any origin.
///
/// ```
/// use mdfocus::{Kind, Monitor};
///
/// let mut monitor = Monitor::builder(1).build()?;
/// let jitter = |row: u32| f64::from(row * row % 101) / 100.0;
/// let rows = (0..400).map(|row| jitter(row) + if row < 300 { 20.0 } else { 25.0 });
/// let alarms = monitor.update_many(&rows.collect::<Vec<_>>())?;
/// assert_eq!((alarms.len(), alarms[0].kind, alarms[0].changepoint), (1, Kind::Level, 300));
/// # Ok::<(), mdfocus::Error>(())
/// ```
#[derive(Clone)]
pub struct Monitor {
    pub(crate) tracker: Tracker,
    /// After `learn` on more rows than the window holds, a tracker of the newest of them. It takes
    /// over unless the next row is the first of them again.
    pub(crate) sequel: Option<Box<Tracker>>,
    pub(crate) time: u64,
    /// The latest time that a row has had, or NaN.
    pub(crate) last_at: f64,
}

impl MonitorBuilder {
    /// Checks the settings and makes the monitor.
    pub fn build(self) -> Result<Monitor> {
        let tracker = Tracker::new(Arc::new(self.check()?));
        Ok(Monitor { tracker, sequel: None, time: 0, last_at: f64::NAN })
    }
}

impl Monitor {
    /// Starts on the settings for a monitor of `dim` columns.
    pub fn builder(dim: usize) -> MonitorBuilder {
        MonitorBuilder::new(dim)
    }

    /// This monitor's settings, from which to make another.
    pub fn to_builder(&self) -> MonitorBuilder {
        MonitorBuilder(self.settings().clone())
    }

    /// The settings, with the defaults filled in.
    pub fn settings(&self) -> &MonitorSettings {
        &self.tracker.setup.settings
    }

    /// The number of columns in a row.
    pub fn dim(&self) -> usize {
        self.settings().dim
    }

    /// The number of rows seen. Those that were only learned from do not count.
    pub fn time(&self) -> u64 {
        self.time
    }

    /// Takes one row, and gives the alarm if it raises one.
    #[inline]
    pub fn update(&mut self, row: &[f64]) -> Result<Option<MonitorAlarm>> {
        self.update_at(row, f64::NAN)
    }

    /// The same for a row with a time, which may not be before the last one. NaN is an unknown time.
    #[inline]
    pub fn update_at(&mut self, row: &[f64], at: f64) -> Result<Option<MonitorAlarm>> {
        let (len, dim) = (row.len(), self.dim());
        if len != dim {
            return Err(Error::Shape(format!("got a row of {len} values, expected {dim}")));
        }
        self.check_row(0, row, at, self.last_at)?;
        Ok(self.apply(row, at))
    }

    /// Takes rows laid end to end, as a loop over [`Self::update`] would.
    pub fn update_many(&mut self, rows: &[f64]) -> Result<Vec<MonitorAlarm>> {
        self.update_many_at(rows, None)
    }

    /// The same, with a time for each row if there are `times`.
    pub fn update_many_at(
        &mut self,
        rows: &[f64],
        times: Option<&[f64]>,
    ) -> Result<Vec<MonitorAlarm>> {
        self.check(rows, times)?;
        Ok(timed(rows, times, self.dim()).filter_map(|(row, at)| self.apply(row, at)).collect())
    }

    /// The same as [`Self::update_many_at`], but keeps the statistics and what was expected.
    pub fn trace(&mut self, rows: &[f64], times: Option<&[f64]>) -> Result<MonitorTrace> {
        let mut trace = MonitorTrace::default();
        self.extend_trace(rows, times, &mut trace).map(|()| trace)
    }

    /// The same as [`Self::trace`], but adds to a trace of earlier rows.
    pub fn extend_trace(
        &mut self,
        rows: &[f64],
        times: Option<&[f64]>,
        trace: &mut MonitorTrace,
    ) -> Result<()> {
        self.check(rows, times)?;
        for (row, at) in timed(rows, times, self.dim()) {
            trace.alarms.extend(self.apply(row, at));
            for score in self.statistics() {
                trace.values.push(score.value);
                trace.changepoints.push(score.changepoint.map_or(-1, u64::cast_signed));
            }
            self.record_expected(&mut trace.expected);
        }
        Ok(())
    }

    /// Checks rows laid end to end, and their times, without applying them.
    pub fn check(&self, rows: &[f64], times: Option<&[f64]>) -> Result<()> {
        self.check_after(self.last_at, rows, times)
    }

    /// Forgets what has been learned, and fits on rows that have already been collected.
    ///
    /// If the same rows are given next, the first `window` of them are watched with hindsight: the
    /// changes among them are not learned as noise, and there is no warm-up. If other rows are given
    /// next, they are watched as what follows these.
    pub fn learn(&mut self, rows: &[f64], times: Option<&[f64]>) -> Result<()> {
        self.check_after(f64::NAN, rows, times)?;
        let (dim, most) = (self.dim(), self.settings().window);
        require!(!rows.is_empty(), "learn got no rows");
        let tracker = |skipped: usize| {
            let mut window = Window::new(dim);
            timed(rows, times, dim)
                .skip(skipped)
                .take(most)
                .for_each(|(row, at)| window.push(row, at));
            Tracker::with_hindsight(Arc::clone(&self.tracker.setup), window)
        };
        let surplus = (rows.len() / dim).saturating_sub(most);
        (self.tracker, self.sequel) =
            (tracker(0), (surplus > 0).then(|| Box::new(tracker(surplus))));
        self.last_at = f64::NAN;
        Ok(())
    }

    /// The statistics' names: `level`, `far` and `spread`, and with several columns `dense`.
    pub fn names(&self) -> Vec<&'static str> {
        self.views().map(View::name).collect()
    }

    /// Each statistic's threshold, in the order of [`Self::names`].
    pub fn thresholds(&self) -> Vec<f64> {
        self.views().map(|view| self.tracker.setup.threshold(view)).collect()
    }

    /// Each statistic's maximum and its changepoint, in the order of [`Self::names`]. The first three
    /// are those of the strongest column. A column's statistics start again once it has changed.
    /// They count only changes in the `direction` that is watched.
    pub fn statistics(&self) -> Vec<Score> {
        let (watch, setup) = (self.tracker.watch.as_ref(), &self.tracker.setup);
        let strongest = |view| {
            let scores =
                watch.iter().flat_map(|it| &it.lanes).map(|lane| lane.watched_score(view, setup));
            scores.max_by(|a, b| a.value.total_cmp(&b.value)).unwrap_or_default()
        };
        let dense =
            (self.dim() > 1).then(|| watch.map(|it| it.dense_score(setup)).unwrap_or_default());
        let scores = View::ALL.into_iter().map(strongest).chain(dense);
        scores
            .map(|it| Score { changepoint: it.changepoint.map(|row| self.position(row)), ..it })
            .collect()
    }

    /// What has been learned about each column.
    pub fn habits(&self) -> Vec<Habits> {
        Habits::all(self.tracker.watch.as_ref(), &self.tracker.state.window)
    }

    /// The earliest changepoint that a later alarm can have.
    pub fn horizon(&self) -> u64 {
        let state = &self.tracker.state;
        self.position(
            state.pending.iter().map(|it| it.change.row).fold(state.window.first, u64::min),
        )
    }

    /// Goes back to a new monitor with the same settings.
    pub fn reset(&mut self) {
        let tracker = Tracker::new(Arc::clone(&self.tracker.setup));
        *self = Self { tracker, sequel: None, time: 0, last_at: f64::NAN };
    }

    /// The view of each statistic. The dense one has none.
    fn views(&self) -> impl Iterator<Item = Option<View>> {
        View::ALL.into_iter().map(Some).chain((self.dim() > 1).then_some(None))
    }

    fn check_after(&self, mut last_at: f64, rows: &[f64], times: Option<&[f64]>) -> Result<()> {
        let (len, dim) = (rows.len(), self.dim());
        if !len.is_multiple_of(dim) {
            return Err(Error::Shape(format!("got {len} values, expected rows of {dim}")));
        }
        if let Some(times) = times.filter(|times| times.len() != len / dim) {
            return Err(Error::Shape(format!("got {} times for {} rows", times.len(), len / dim)));
        }
        for (number, (row, at)) in timed(rows, times, dim).enumerate() {
            self.check_row(number, row, at, last_at)?;
            last_at = last_at.max(at);
        }
        Ok(())
    }

    #[inline]
    fn check_row(&self, number: usize, row: &[f64], at: f64, last_at: f64) -> Result<()> {
        if let Some(column) = row.iter().position(|value| value.is_infinite()) {
            let expected = "a finite number, or NaN for a missing one".into();
            return Err(Error::Value { row: number, column, value: row[column], expected });
        }
        let needs_time = matches!(self.settings().season, Season::Duration(_));
        let cause = if at.is_infinite() {
            format!("its time is {at}, expected a finite one")
        } else if at < last_at {
            format!("its time runs backward, to {} s before that of an earlier row", last_at - at)
        } else if needs_time && at.is_nan() && last_at.is_nan() {
            "it has no time, which a season that is a duration needs".into()
        } else {
            return Ok(());
        };
        Err(Error::Time { row: number, cause })
    }

    /// Applies a checked row.
    #[inline]
    fn apply(&mut self, row: &[f64], at: f64) -> Option<MonitorAlarm> {
        if self.tracker.is_ahead() {
            self.compare_with_foreseen(row, at);
        }
        (self.time, self.last_at) = (self.time + 1, self.last_at.max(at));
        let alarm = self.tracker.push(row, at)?;
        Some(MonitorAlarm {
            time: self.time,
            changepoint: self.position(alarm.changepoint),
            ..alarm
        })
    }

    /// After `learn`, the user either gives the same rows again or goes on with new ones. The first
    /// row that differs from the stored one shows that it is the second case.
    fn compare_with_foreseen(&mut self, row: &[f64], at: f64) {
        let (sequel, state) = (self.sequel.take(), &self.tracker.state);
        if !state.window.holds(state.now, row, at) {
            if let Some(sequel) = sequel {
                self.tracker = *sequel;
            }
            self.tracker.pass_over_foreseen();
        }
    }

    /// The user's number for one of the tracker's rows. One that was only learned from counts as
    /// the first that was watched.
    fn position(&self, row: u64) -> u64 {
        let State { now, first_watched, .. } = self.tracker.state;
        (self.time + row.max(first_watched)).saturating_sub(now)
    }

    /// Appends the value that was expected in each column of the last row, in the user's units.
    fn record_expected(&self, expected: &mut Vec<f64>) {
        let (first, state) = (expected.len(), &self.tracker.state);
        expected.resize(first + self.dim(), f64::NAN);
        let Some(watch) = &self.tracker.watch else { return };
        for (channel, lane) in watch.fit.channels.iter().zip(&watch.lanes) {
            if let Signal::Column(column) = channel.source {
                let (input, clock) = (&watch.fit.inputs[column], watch.fit.clock);
                expected[first + column] =
                    input.invert(&state.window, clock, state.now - 1, lane.expected);
            }
        }
    }
}

/// Each row with its time, or with NaN.
fn timed<'a>(
    rows: &'a [f64],
    times: Option<&'a [f64]>,
    dim: usize,
) -> impl Iterator<Item = (&'a [f64], f64)> {
    let times = times.unwrap_or_default().iter().copied().chain(std::iter::repeat(f64::NAN));
    rows.chunks_exact(dim).zip(times)
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor")
            .field("settings", self.settings())
            .field("time", &self.time)
            .finish_non_exhaustive()
    }
}
