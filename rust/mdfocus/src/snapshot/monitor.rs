//! The record of a monitor: its settings, its rows as they were given, and the changes it knows.
//!
//! Nothing that was fitted is stored. It is worked out again, so the format does not depend on the
//! stages, and no bytes can describe a fit that makes no sense.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::settings::DirectionRecord;
use super::times::TimesRecord;
use super::{ensure, envelope, open, seal};
use crate::error::{Error, Result};
use crate::monitor::{
    Change, Finding, Kind, Marks, MinShift, Monitor, MonitorSettings, NEAR, Season, Setup, State,
    Tracker, View, Window,
};

/// No count of rows is larger, so that sums of a few cannot overflow.
const MOST_ROWS: u64 = 1 << 60;

impl Monitor {
    /// The monitor's settings and state, as bytes that any later release can restore.
    pub fn snapshot(&self) -> Vec<u8> {
        let record = Record {
            settings: SettingsRecord::of(self.settings()),
            time: self.time,
            last_at: self.last_at,
            tracker: TrackerRecord::of(&self.tracker),
            sequel: self.sequel.as_deref().map(TrackerRecord::of),
        };
        seal(envelope::Payload::Monitor, &record)
    }

    /// A monitor that goes on exactly as the one that gave the snapshot does.
    ///
    /// The fit at work, and any that was under way, are made again here.
    pub fn restore(bytes: &[u8]) -> Result<Self> {
        let Record { settings, time, last_at, tracker, sequel } =
            open(envelope::Payload::Monitor, bytes)?;
        let setup = settings.restore().map_err(|error| Error::Snapshot(error.to_string()))?;
        ensure(time <= MOST_ROWS && !last_at.is_infinite(), "its time is out of range")?;
        let tracker = tracker.restore(&setup)?;
        let watched = tracker.state.now - tracker.state.first_watched;
        ensure(watched <= time, "it has watched more rows than it has seen")?;
        let sequel = sequel.map(|it| it.restore(&setup).map(Box::new)).transpose()?;
        let is_unused = |it: &Tracker| it.state.now == 0 && it.is_ahead();
        let is_in_place = sequel.as_ref().is_none_or(|it| is_unused(it) && is_unused(&tracker));
        ensure(is_in_place, "it holds learned rows that it has passed")?;
        Ok(Self { tracker, sequel, time, last_at })
    }
}

#[derive(Serialize, Deserialize)]
struct Record {
    settings: SettingsRecord,
    time: u64,
    last_at: f64,
    tracker: TrackerRecord,
    sequel: Option<TrackerRecord>,
}

#[derive(Serialize, Deserialize)]
struct SettingsRecord {
    dim: usize,
    arl: f64,
    watch: Vec<KindRecord>,
    direction: DirectionRecord,
    min_shift: Vec<MinShiftRecord>,
    min_segment: usize,
    season: SeasonRecord,
    warmup: usize,
    window: usize,
}

#[derive(Serialize, Deserialize)]
enum KindRecord {
    Level,
    Spread,
}

#[derive(Serialize, Deserialize)]
enum ViewRecord {
    Level,
    Far,
    Spread,
}

#[derive(Serialize, Deserialize)]
enum MinShiftRecord {
    Absolute(f64),
    Percent(f64),
}

#[derive(Serialize, Deserialize)]
enum SeasonRecord {
    Auto,
    None,
    Rows(usize),
    Duration(Duration),
}

mirror!(Kind, KindRecord: Level {}, Spread {});
mirror!(View, ViewRecord: Level {}, Far {}, Spread {});
mirror!(MinShift, MinShiftRecord: Absolute(size), Percent(percent));
mirror!(Season, SeasonRecord: Auto {}, None {}, Rows(rows), Duration(duration));

impl SettingsRecord {
    fn of(settings: &MonitorSettings) -> Self {
        Self {
            dim: settings.dim,
            arl: settings.arl,
            watch: settings.watch.iter().map(|&kind| kind.into()).collect(),
            direction: settings.direction.into(),
            min_shift: settings.min_shift.iter().map(|&shift| shift.into()).collect(),
            min_segment: settings.min_segment,
            season: settings.season.into(),
            warmup: settings.warmup,
            window: settings.window,
        }
    }

    fn restore(self) -> Result<Arc<Setup>> {
        let builder = Monitor::builder(self.dim)
            .arl(self.arl)
            .watch(self.watch.into_iter().map(Into::into))
            .direction(self.direction.into())
            .min_shift(self.min_shift.into_iter().map(Into::into))
            .min_segment(self.min_segment)
            .season(self.season.into())
            .warmup(self.warmup)
            .window(self.window);
        builder.check().map(Arc::new)
    }
}

#[derive(Serialize, Deserialize)]
struct TrackerRecord {
    first: u64,
    values: Vec<f64>,
    times: TimesRecord,
    now: u64,
    first_watched: u64,
    changes: Vec<ChangeRecord>,
    pending: Vec<FindingRecord>,
    next_fit: u64,
    current: Option<(u64, bool)>,
    next: Option<(u64, Option<u64>)>,
}

impl TrackerRecord {
    fn of(tracker: &Tracker) -> Self {
        let (state, Marks { current, next }) = (&tracker.state, tracker.marks());
        Self {
            first: state.window.first,
            values: state.window.values.clone(),
            times: TimesRecord::of(&state.window.times),
            now: state.now,
            first_watched: state.first_watched,
            changes: state.changes.iter().map(ChangeRecord::of).collect(),
            pending: state.pending.iter().map(FindingRecord::of).collect(),
            next_fit: state.next_fit,
            current,
            next,
        }
    }

    fn restore(self, setup: &Arc<Setup>) -> Result<Tracker> {
        let Self { first, values, now, first_watched, next_fit, current, next, .. } = self;
        let dim = setup.settings.dim;
        ensure(values.len().is_multiple_of(dim), "its last row is cut short")?;
        ensure(!values.iter().any(|value| value.is_infinite()), "a value is infinite")?;
        ensure(first <= MOST_ROWS, "its first row is out of range")?;
        let window = Window { dim, first, times: self.times.restore(values.len() / dim)?, values };
        let changes = self.changes.into_iter().map(|it| it.restore(dim, now));
        let pending = self.pending.into_iter().map(|it| it.restore(dim, now));
        ensure(
            (first.max(first_watched)..=window.end()).contains(&now),
            "its rows are not its own",
        )?;
        let (changes, pending) = (changes.collect::<Result<_>>()?, pending.collect::<Result<_>>()?);
        let state = State { window, now, first_watched, changes, pending, next_fit };
        let marks = Marks { current, next };
        ensure(state.changes.is_sorted_by_key(|it| it.noticed), "its changes are out of order")?;
        ensure(
            fits_are_in_place(&state, marks, setup.settings.window as u64),
            "a fit is out of place",
        )?;
        Ok(Tracker::resume(Arc::clone(setup), state, marks))
    }
}

/// Whether each fit's rows are in the window, and another fit will come. A fit has `most` rows.
fn fits_are_in_place(state: &State, marks: Marks, most: u64) -> bool {
    let (first, last, now) = (state.window.first, state.window.end(), state.now);
    let is_stored = |end: u64| first < end && end <= last && end.saturating_sub(most) >= first;
    let is_current_in_place = match marks.current {
        Some((end, true)) => is_stored(end) && end <= most && (now == last || end == last),
        Some((end, false)) => is_stored(end) && now == last,
        None => now == last && state.changes.is_empty() && state.pending.is_empty(),
    };
    let is_next_in_place = match marks.next {
        Some((end, position)) => {
            is_stored(end)
                && now == last
                && marks.current.is_none_or(|(current, _)| current <= end)
                && position.is_none_or(|it| (end.saturating_sub(most)..=now).contains(&it))
        }
        None => state.next_fit <= last + 2 * most && (now == last || state.next_fit > last),
    };
    is_current_in_place && is_next_in_place
}

#[derive(Serialize, Deserialize)]
struct ChangeRecord {
    row: u64,
    settled: u64,
    noticed: u64,
    columns: Vec<usize>,
}

impl ChangeRecord {
    fn of(change: &Change) -> Self {
        let Change { row, settled, noticed, columns } = change.clone();
        Self { row, settled, noticed, columns }
    }

    fn restore(self, dim: usize, now: u64) -> Result<Change> {
        let Self { row, settled, noticed, columns } = self;
        let is_past = row < noticed && noticed <= now;
        ensure(is_past && (row..noticed + NEAR).contains(&settled), "a change is out of place")?;
        let are_its_own = !columns.is_empty() && columns.iter().all(|&column| column < dim);
        ensure(are_its_own, "a change names no column, or one that is not there")?;
        Ok(Change { row, settled, noticed, columns })
    }
}

#[derive(Serialize, Deserialize)]
struct FindingRecord {
    change: ChangeRecord,
    kind: KindRecord,
    view: Option<ViewRecord>,
    value: f64,
    evidence: Vec<f64>,
}

impl FindingRecord {
    fn of(finding: &Finding) -> Self {
        Self {
            change: ChangeRecord::of(&finding.change),
            kind: finding.kind.into(),
            view: finding.view.map(Into::into),
            value: finding.value,
            evidence: finding.evidence.clone(),
        }
    }

    fn restore(self, dim: usize, now: u64) -> Result<Finding> {
        let Self { change, kind, view, value, evidence } = self;
        let is_sound =
            evidence.len() == dim && evidence.iter().chain([&value]).all(|&it| it >= 0.0);
        ensure(is_sound, "the evidence for a change is not a size for each column")?;
        let (kind, view) = (kind.into(), view.map(Into::into));
        Ok(Finding { change: change.restore(dim, now)?, kind, view, value, evidence })
    }
}
