//! What is learned about one channel: a column, or a column's contrast with the others.

use std::ops::Range;

use super::change::{Change, NEAR};
use super::cuts::{self, Cut, CutThreshold, Cuts, SHORTEST_SEGMENT, TREAD};
use super::fit::{FitRequest, WindowFit};
use super::segments::{Segment, choose_starts, fit_segments};
use super::settings::Kind;
use super::setup::Setup;
use super::stages::{Clock, Contrast, Cycle, Observed, Slope};
use super::watch::Past;
use crate::slices::Meter;

/// A few evenly spaced steps up and down look just like a square wave. Unless the clock or the user
/// gave the period, they count as changes until they have come round this often.
const ROUNDS_OF_A_SQUARE_WAVE: f64 = 6.0;

/// A live fit leaves changes of spread to the detectors. But in a series of up to this many times
/// `warmup` values they have hardly run, so the fit looks for those too.
const YOUNG: usize = 2;

/// Where a channel's values come from.
#[derive(Clone, Debug)]
pub(super) enum Signal {
    Column(usize),
    Contrast(Contrast),
}

impl Signal {
    pub fn column(&self) -> usize {
        match self {
            Self::Column(column) | Self::Contrast(Contrast { column, .. }) => *column,
        }
    }

    pub fn is_contrast(&self) -> bool {
        matches!(self, Self::Contrast(_))
    }

    /// Whether a change in these columns moves this channel.
    pub fn is_moved_by(&self, change: &Change) -> bool {
        match self {
            Self::Column(column) => change.columns.contains(column),
            Self::Contrast(_) => true,
        }
    }
}

#[derive(Debug)]
pub(super) struct Channel {
    pub source: Signal,
    pub cycle: Option<Cycle>,
    /// Values that differ by no more than this differ by rounding alone.
    pub resolution: f64,
    /// With hindsight, all the window's segments, and otherwise the newest alone.
    pub segments: Vec<Segment>,
    /// The changes that the fit found, and that came after all those known to it.
    pub finds: Vec<Find>,
}

/// A change that a fit found and no detector had: a [`Cut`], with its index turned into a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Find {
    pub row: u64,
    pub kind: Kind,
    pub evidence: f64,
    pub size: f64,
    pub doubt: u64,
}

impl Channel {
    pub async fn fit(
        source: Signal,
        mut series: Observed,
        clock: Clock,
        plan: &FitRequest,
        setup: &Setup,
        meter: &Meter,
    ) -> Self {
        let bar = CutThreshold {
            evidence: setup.single_threshold,
            shortest: setup.settings.min_segment.max(SHORTEST_SEGMENT),
        };
        let (cycle, mut found) = cycle_and_cuts(&mut series, clock, bar, setup, meter).await;
        let is_young = series.len() <= YOUNG * setup.settings.warmup;
        if plan.has_hindsight || is_young {
            add_cuts_of_spread(&mut found.cuts, &series, bar, meter).await;
        }
        let changes = plan.changes.iter().filter(|change| source.is_moved_by(change));
        let changes = changes.collect::<Vec<_>>();
        let (starts, new) = choose_starts(&series, found, &changes, plan);
        let last_change = changes.iter().map(|change| change.row).max().unwrap_or(0);
        let find = |cut: &Cut| Find {
            row: series.rows[cut.index],
            kind: cut.kind,
            evidence: cut.evidence,
            size: cut.size,
            doubt: cut.doubt as u64,
        };
        Self {
            segments: fit_segments(&series, &starts, last_change, plan, meter).await,
            finds: new.iter().map(find).collect(),
            resolution: series.resolution,
            source,
            cycle,
        }
    }

    /// The rows from the change before the one at `row` to the change after it.
    ///
    /// It takes in rows that are still to be watched only if the fit found this change. If the fit
    /// missed it, it may have missed the next one too, and those rows could lie beyond that.
    pub fn span_about(&self, row: u64, fit: &WindowFit, past: Past<'_>) -> Range<u64> {
        let is_own = |edge: u64| edge.abs_diff(row) <= NEAR;
        let finds = self.finds.iter().map(|find| find.row);
        let last = if fit.has_found(row) { past.window.end() } else { past.now };
        let mut span = fit.inputs[0].first..last;
        let changes = past.changes.iter().filter(|change| self.source.is_moved_by(change));
        for edge in changes.map(|change| change.row).chain(finds).filter(|&edge| !is_own(edge)) {
            span = if edge < row {
                span.start.max(edge)..span.end
            } else {
                span.start..span.end.min(edge)
            };
        }
        span
    }

    /// The segment that holds a row, and the row at which the next one starts.
    pub fn segment_at(&self, row: u64) -> (&Segment, u64) {
        let next = self.segments[1..].partition_point(|segment| segment.start <= row) + 1;
        (&self.segments[next - 1], self.segments.get(next).map_or(u64::MAX, |it| it.start))
    }
}

/// Takes the cycle, if there is one, out of the series, and finds the changes of level.
async fn cycle_and_cuts(
    series: &mut Observed,
    clock: Clock,
    bar: CutThreshold,
    setup: &Setup,
    meter: &Meter,
) -> (Option<Cycle>, Cuts) {
    let Some((cycle, rest)) = Cycle::fit(series, clock, setup.settings.season, meter).await else {
        return (None, cuts::of_level(series, bar, meter).await);
    };
    let span = series.ticks[series.len() - 1] - series.ticks[0];
    let rest = Observed { values: rest, ..series.clone() };
    let left = cuts::of_level(&rest, bar, meter).await;
    // A few even steps can pass for a square wave, and a climb for a sawtooth on a slope.
    let is_doubtful = span < ROUNDS_OF_A_SQUARE_WAVE * cycle.period
        || !left.is_flat
        || left.cuts.len() >= 2
        || Slope::fit(&rest.ticks, &rest.values, &[0, rest.len()]).0 != 0.0;
    if !cycle.is_expected && cycle.period >= TREAD && is_doubtful {
        let found = cuts::of_level(series, bar, meter).await;
        if found.cuts.len() >= 2 && found.is_staircase(series.len()) {
            return (None, found);
        }
    }
    *series = rest;
    (Some(cycle), left)
}

async fn add_cuts_of_spread(
    cuts: &mut Vec<Cut>,
    series: &Observed,
    bar: CutThreshold,
    meter: &Meter,
) {
    for ends in cuts::edges(cuts, series.len()).windows(2) {
        let segment = &series.values[ends[0]..ends[1]];
        let found = cuts::of_spread(segment, series.resolution, bar, meter).await;
        cuts.extend(found.iter().map(|cut| Cut { index: ends[0] + cut.index, ..*cut }));
    }
    cuts.sort_by_key(|cut| cut.index);
}
