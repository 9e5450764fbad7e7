//! What is learned about one channel: a column, or a column's contrast with the others.

use std::ops::Range;
use std::sync::Arc;

use super::change::{Change, NEAR};
use super::cuts::{self, Bar, Cut, Cuts, SHORTEST_SEGMENT};
use super::fit::{Fit, Plan};
use super::regime::{Levels, Regime, have_same_noise};
use super::robust::median;
use super::settings::Kind;
use super::setup::Setup;
use super::stages::{Clock, Contrast, Cycle, Series};
use super::watch::Past;
use crate::slices::Meter;

/// Up to this many changes are taken out of a window before a fit. A stream with more has jumps
/// for its noise, and they are left in, unless they make a staircase.
const FEW_CHANGES: usize = 3;

/// A staircase's median segment has at least this many values.
const TREAD: f64 = 20.0;

/// A staircase wins over a cycle that only the data suggest, until that has come round this often.
const ROUNDS_OF_A_SQUARE_WAVE: f64 = 6.0;

/// A segment whose noise differs from the last one's is learned alone once it has this many values.
const SETTLED: usize = 20;

/// New detectors start this many rows back, so that a slow change is not lost between two fits.
pub(super) const OVERLAP: u64 = 1024;

/// Up to this many warm-ups, no detector has seen enough to find a change of spread.
const YOUNG: usize = 2;

#[derive(Clone, Debug)]
pub(super) enum Source {
    Column(usize),
    Contrast(Contrast),
}

impl Source {
    pub fn column(&self) -> usize {
        match self {
            Self::Column(column) | Self::Contrast(Contrast { column, .. }) => *column,
        }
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
    pub source: Source,
    pub cycle: Option<Cycle>,
    pub resolution: f64,
    /// With hindsight, all the window's segments, and otherwise the newest alone.
    pub segments: Vec<Segment>,
    /// The changes that the fit found, and that came after all those known to it.
    pub finds: Vec<Find>,
}

/// The rows from one change to the next.
#[derive(Clone, Debug)]
pub(super) struct Segment {
    pub start: u64,
    /// The row at which the detectors start, and the levels there.
    pub watched_from: u64,
    pub levels: Levels,
    pub regime: Arc<Regime>,
    /// Whether the segment is too short to be fitted, and unlike the regime that stands in for it.
    pub is_new: bool,
}

/// A [`Cut`], by its row.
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
        source: Source,
        mut series: Series,
        clock: Clock,
        plan: &Plan,
        setup: &Setup,
        meter: &Meter,
    ) -> Self {
        let bar = Bar {
            evidence: setup.single_threshold
                * if plan.has_hindsight {
                    crate::knob!("hbar", 1.0)
                } else {
                    crate::knob!("bar", 1.0)
                },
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

    /// The rows from the change before the one at `row` to the change after it. Hindsight is used
    /// only for a change that the fit found, since it may not have found the end of any other.
    pub fn span_about(&self, row: u64, fit: &Fit, past: Past<'_>) -> Range<u64> {
        let is_own = |edge: u64| edge.abs_diff(row) <= NEAR;
        let finds = self.finds.iter().map(|find| find.row);
        let last = if finds.clone().any(is_own) { past.window.end() } else { past.now };
        let mut span = fit.inputs[0].first..self.segment_at(row + NEAR).1.min(last);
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
    series: &mut Series,
    clock: Clock,
    bar: Bar,
    setup: &Setup,
    meter: &Meter,
) -> (Option<Cycle>, Cuts) {
    let Some((cycle, rest)) = Cycle::fit(series, clock, setup.settings.season, meter).await else {
        return (None, cuts::of_level(series, bar, meter).await);
    };
    let span = series.ticks[series.len() - 1] - series.ticks[0];
    if !cycle.is_expected && span < ROUNDS_OF_A_SQUARE_WAVE * cycle.period {
        let found = cuts::of_level(series, bar, meter).await;
        if found.cuts.len() >= 2 && is_staircase(&found, series.len()) {
            return (None, found);
        }
    }
    series.values = rest;
    (Some(cycle), cuts::of_level(series, bar, meter).await)
}

fn is_staircase(found: &Cuts, len: usize) -> bool {
    let edges = cuts::edges(&found.cuts, len);
    let lengths = edges.windows(2).map(|ends| (ends[1] - ends[0]) as f64).collect::<Vec<_>>();
    found.is_flat && median(&lengths) >= crate::knob!("tread", TREAD)
}

async fn add_cuts_of_spread(cuts: &mut Vec<Cut>, series: &Series, bar: Bar, meter: &Meter) {
    for ends in cuts::edges(cuts, series.len()).windows(2) {
        let segment = &series.values[ends[0]..ends[1]];
        let found = cuts::of_spread(segment, series.resolution, bar, meter).await;
        cuts.extend(found.iter().map(|cut| Cut { index: ends[0] + cut.index, ..*cut }));
    }
    cuts.sort_by_key(|cut| cut.index);
}

/// The indices at which the fit starts a new segment, and the cuts among them that are news.
fn choose_starts(
    series: &Series,
    found: Cuts,
    known: &[&Change],
    plan: &Plan,
) -> (Vec<usize>, Vec<Cut>) {
    let (len, values) = (series.len(), &series.values);
    let is_same = |cut: &Cut, change: &Change| change.covers(series.rows[cut.index]);
    let is_known = |cut: &Cut| known.iter().any(|change| is_same(cut, change));
    let newest = known.iter().map(|change| change.settled).max().unwrap_or(0);
    let is_later = |cut: &Cut| series.rows[cut.index] > newest;
    let is_stairs = is_staircase(&found, len);
    let mut cuts = found.cuts;
    let edges = cuts::edges(&cuts, len);
    if !plan.has_hindsight && len as f64 > crate::knob!("late_young", 100.0) {
        let mut lengths =
            edges.windows(3).map(|ends| (ends[1] - ends[0]).min(ends[2] - ends[1]) as f64);
        cuts.retain(|cut| {
            let is_clear = lengths.next().unwrap_or(0.0) >= crate::knob!("late_len", 12.0)
                && cut.size >= crate::knob!("late_size", 3.0);
            is_known(cut) || is_clear || (!is_later(cut) && crate::knob!("older", 0.0) > 0.0)
        });
    }
    // A cut has seen more rows than the alarm for the same change, and is better placed.
    let unmatched = known.iter().filter(|change| !cuts.iter().any(|cut| is_same(cut, change)));
    let unmatched = unmatched
        .map(|change| series.index_of(change.row))
        .filter(|index| (1..len).contains(index));
    let unmatched = unmatched.collect::<Vec<_>>();
    let mut starts = cuts.iter().map(|cut| cut.index).collect::<Vec<_>>();
    let all = starts.len() + unmatched.len();
    let is_stairs =
        is_stairs && (all as f64) <= crate::knob!("unmatched", 1.5) * starts.len() as f64;
    if !(plan.has_hindsight || is_stairs || all as f64 <= crate::knob!("few", FEW_CHANGES as f64)) {
        let last =
            cuts.iter().filter(|cut| is_known(cut)).map(|cut| cut.index).chain(unmatched).max();
        let keep = crate::knob!("keeplast", 1.0) > 0.0;
        return (last.filter(|&it| keep || len - it < SETTLED).into_iter().collect(), Vec::new());
    }
    for &index in &unmatched {
        let before = starts.iter().copied().filter(|&it| it < index).max().unwrap_or(0);
        let after =
            starts.iter().chain(&unmatched).copied().filter(|&it| it > index).min().unwrap_or(len);
        if ((len - index) as f64) < crate::knob!("confirm", 20.0)
            || !have_same_noise(&values[before..index], &values[index..after], series.resolution)
        {
            starts.push(index);
        }
    }
    starts.sort_unstable();
    starts.dedup();
    cuts.retain(is_later);
    (starts, cuts)
}

/// Groups the segments by their noise, and fits a regime to each group that will be watched.
async fn fit_segments(
    series: &Series,
    starts: &[usize],
    last_change: u64,
    plan: &Plan,
    meter: &Meter,
) -> Vec<Segment> {
    let Series { rows, ticks, values, resolution } = series;
    let edges = [&[0], starts, &[values.len()]].concat();
    // Each group is the edges of its segments, and how many of those are settled.
    let mut groups = vec![edges[..2].to_vec()];
    let mut unsettled = Vec::new();
    for &[_, start, end] in edges.windows(3).filter_map(|ends| ends.first_chunk()) {
        let group = groups.last_mut().expect("there is a first group");
        let like =
            group.windows(2).rfind(|ends| !unsettled.contains(&ends[0])).unwrap_or(&group[..2]);
        let is_same = have_same_noise(&values[like[0]..like[1]], &values[start..end], *resolution);
        if is_same || end - start < SETTLED {
            unsettled.extend(
                (end - start < SETTLED && (!is_same || crate::knob!("allnew", 1.0) > 0.0))
                    .then_some(start),
            );
            group.push(end);
        } else {
            groups.push(vec![start, end]);
        }
        meter.spend(12 * (end - start).min(1024) + 500).await;
    }
    let mut segments = Vec::new();
    for group in &groups[if plan.has_hindsight { 0 } else { groups.len() - 1 }..] {
        let span = group[0]..group[group.len() - 1];
        let own_edges = group.iter().map(|edge| edge - group[0]).collect::<Vec<_>>();
        let regime =
            Regime::fit(&ticks[span.clone()], &values[span], &own_edges, *resolution, meter);
        let regime = Arc::new(regime.await);
        for ends in group[if plan.has_hindsight { 0 } else { group.len() - 2 }..].windows(2) {
            let (start, end) = (ends[0], ends[1]);
            let level = regime.slope.apply_all(&ticks[start..end], &values[start..end]);
            // The evidence of a rare event lies in the long run of rows without it.
            let takes_all = plan.has_hindsight || regime.binary.is_some();
            let overlap = if takes_all {
                0
            } else {
                plan.end.saturating_sub(crate::knob!("overlap", OVERLAP as f64) as u64)
            };
            let watched_from = rows[start].max(last_change).max(overlap);
            segments.push(Segment {
                start: rows[start],
                watched_from,
                levels: regime.levels(&level, series.index_of(watched_from).min(end) - start),
                regime: Arc::clone(&regime),
                is_new: unsettled.contains(&start),
            });
            meter.spend(8 * (end - start)).await;
        }
    }
    segments
}
