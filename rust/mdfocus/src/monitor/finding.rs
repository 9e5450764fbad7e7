//! Works out a change's row, kind and columns.
//!
//! A change first shows as one detector over its threshold, or as a cut in one channel of a fit.
//! That says little: other columns may have moved with it, a larger spread can pass for a step, and
//! bounded scores place a change roughly. So the other detectors are asked what they have at about
//! the same row, and `placing` settles the row from the values.

use super::change::{Change, NEAR};
use super::channel::{Channel, Find, Signal};
use super::fit::WindowFit;
use super::lane::Lane;
use super::placing::{row_of_spread, row_of_step};
use super::regime::View;
use super::settings::Kind;
use super::sides::Sides;
use super::watch::{Crossing, Past, Watch};

/// Once a change is certain, a column with this much evidence at the same row has moved with it.
/// One that has not moved has as much about once in a thousand.
const MOVED: f64 = 11.0;

/// With more columns than this, `MOVED` is raised by `2 ln(columns / FEW_COLUMNS)`. The chance of
/// evidence `x` falls about as `exp(−x / 2)`, so no more columns are then named by chance.
const FEW_COLUMNS: f64 = 8.0;

/// A change has moved the level as well as the spread, or the other way about, if it did so by
/// this many standard errors.
const ALSO_MOVED: f64 = 3.5;

/// A step that follows a rise in the spread within this many rows is taken to be that rise. The
/// spread's detector needs about as long to reach its threshold on a change that matters.
const GROWING: u64 = 64;

/// A change, before the settings have decided whether it raises an alarm.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Finding {
    /// Its columns are in order of evidence, the strongest first.
    pub change: Change,
    pub kind: Kind,
    /// The view that saw it, or `None` for the dense statistic.
    pub view: Option<View>,
    /// The statistic of that view.
    pub value: f64,
    /// Each column's evidence for a change at about this row.
    pub evidence: Vec<f64>,
}

impl Finding {
    /// The change that has taken a detector over its threshold.
    pub(super) fn of_crossing(crossing: Crossing, watch: &Watch, past: Past<'_>) -> Self {
        let (Crossing { lane, row, alarm }, fit, now) = (crossing, &*watch.fit, past.now);
        let Some((index, view)) = lane else {
            // The dense statistic may sum a little evidence from each of many columns. So all count
            // as moved, and all their detectors start again.
            let evidence = evidence_near(row, Kind::Level, watch, alarm.evidence);
            let columns = moved(&evidence, f64::NEG_INFINITY);
            let sides =
                all_sides(columns.iter().filter_map(|&it| fit.channel_of(it)), row, fit, past);
            let row = row_of_step(&sides, true).unwrap_or(row).min(now - 1);
            let change = Change { row, settled: now - 1, noticed: now, columns };
            return Self { change, kind: Kind::Level, view: None, value: alarm.value, evidence };
        };
        let (lane, mut channel) = (&watch.lanes[index], &fit.channels[index]);
        let (mut kind, mut row) =
            start_of_growth(lane, row).map_or((view.kind(), row), |start| (Kind::Spread, start));
        let mut evidence = evidence_near(row, kind, watch, vec![0.0; fit.inputs.len()]);
        if channel.source.is_contrast() {
            channel = most_moved_contrast(kind, row, fit, past).unwrap_or(channel);
        }
        // Any column that has moved can move a contrast, so its own is blamed only if no other is.
        let own = channel.source.column();
        let is_explained = channel.source.is_contrast() && evidence.iter().any(|&it| it >= MOVED);
        if !is_explained || evidence[own] >= MOVED {
            evidence[own] = evidence[own].max(alarm.value);
        }
        let least = MOVED + 2.0 * (evidence.len() as f64 / FEW_COLUMNS).max(1.0).ln();
        let (columns, sides) = (moved(&evidence, least), Sides::new(fit, channel, row, past));
        if let Some(binary) = lane.regime.binary.filter(|_| view == View::Level) {
            // A stuck column that starts to jitter has events, and yet the same level.
            if binary.gap == 0.0 && sides.is_some_and(|it| it.straddle()) {
                kind = Kind::Spread;
            }
        } else if kind == Kind::Level {
            let contrast = Some(channel).filter(|it| it.source.is_contrast());
            let channels =
                contrast.into_iter().chain(columns.iter().filter_map(|&it| fit.channel_of(it)));
            row = row_of_step(&all_sides(channels, row, fit, past), false).unwrap_or(row);
        } else {
            row = sides.as_ref().and_then(row_of_spread).unwrap_or(row);
        }
        let change = Change { row: row.min(now - 1), settled: now - 1, noticed: now, columns };
        Self { change, kind, view: Some(view), value: alarm.value, evidence }
    }

    /// The change that a fit found at `row`. `finds` has each channel's earliest find that is still
    /// to be reported, and those near `row` are taken together.
    pub(super) fn of_finds(row: u64, finds: &[(&Signal, Find)], past: Past<'_>) -> Self {
        let near = finds.iter().filter(|(_, find)| find.row <= row + NEAR);
        let strongest = |a: &&(&Signal, Find), b: &&(&Signal, Find)| a.1.size.total_cmp(&b.1.size);
        let &(source, find) =
            near.clone().max_by(strongest).expect("the first find is near itself");
        let mut evidence = vec![0.0; past.window.dim];
        for (source, find) in near {
            if let Signal::Column(column) = source {
                evidence[*column] = find.evidence;
            }
        }
        // As for a crossing, a contrast's own column is blamed only if it has moved or no other
        // has.
        if evidence[source.column()] > 0.0 || evidence.iter().all(|&it| it == 0.0) {
            evidence[source.column()] = find.evidence;
        }
        let (row, now) = (find.row.min(past.now - 1), past.now);
        Self {
            change: Change {
                row,
                settled: row + NEAR,
                noticed: now,
                columns: moved(&evidence, 0.0),
            },
            kind: find.kind,
            view: Some(if find.kind == Kind::Spread { View::Spread } else { View::Level }),
            value: find.evidence,
            evidence,
        }
    }

    /// The columns that an alarm may name. A dense finding has them all, so it names the strongest
    /// and those with a quarter of `MOVED`, which chance gives to one column in ten.
    pub(super) fn named_columns(&self) -> impl Iterator<Item = usize> {
        let (first, least) =
            (self.change.columns[0], if self.view.is_some() { -1.0 } else { 0.25 * MOVED });
        self.change
            .columns
            .iter()
            .copied()
            .filter(move |&it| it == first || self.evidence[it] > least)
    }

    /// The kind to report, or `None` if nothing that is watched has moved. A change that moves both
    /// the level and the spread is one of level, whichever view saw it first.
    pub(super) fn watched_kind(&self, watch: &Watch, past: Past<'_>) -> Option<Kind> {
        let channel = watch.fit.channel_of(self.change.columns[0]);
        let sides = channel.and_then(|it| Sides::new(&watch.fit, it, self.change.row, past));
        let has_moved = |kind: Kind| {
            kind == self.kind
                || sides.as_ref().is_some_and(|it| it.shift(kind).strength() >= ALSO_MOVED)
        };
        [Kind::Level, Kind::Spread]
            .into_iter()
            .find(|&kind| past.setup.watches(kind) && has_moved(kind))
    }
}

/// The row at which the spread began to grow, if that was shortly before a crossing's. Noise that has
/// grown soon puts a few values on one side, which the other views take for a step.
fn start_of_growth(lane: &Lane, row: u64) -> Option<u64> {
    let spread = lane.score(View::Spread);
    let is_shortly_before = |start: &u64| (start + NEAR + 1..=start + GROWING).contains(&row);
    spread
        .changepoint
        .filter(is_shortly_before)
        .filter(|_| spread.value >= MOVED && lane.regime.binary.is_none())
}

/// Raises each column's evidence to what its own detectors have for such a change at about `row`.
fn evidence_near(row: u64, kind: Kind, watch: &Watch, mut evidence: Vec<f64>) -> Vec<f64> {
    let doubt = NEAR + (watch.position - row) / 2;
    for (lane, channel) in watch.lanes.iter().zip(&watch.fit.channels) {
        let Signal::Column(column) = channel.source else { continue };
        for view in View::ALL.into_iter().filter(|view| view.kind() == kind) {
            let score = lane.score(view);
            if score.changepoint.is_some_and(|it| it.abs_diff(row) <= doubt) {
                evidence[column] = evidence[column].max(score.value);
            }
        }
    }
    evidence
}

/// The values about `row` of those channels that have some on both sides.
fn all_sides<'a>(
    channels: impl Iterator<Item = &'a Channel>,
    row: u64,
    fit: &WindowFit,
    past: Past<'_>,
) -> Vec<Sides> {
    channels.filter_map(|channel| Sides::new(fit, channel, row, past)).collect()
}

/// A step in one column moves every contrast, and its own the most. Scores are bounded, so it takes
/// the values to tell which that is.
fn most_moved_contrast<'a>(
    kind: Kind,
    row: u64,
    fit: &'a WindowFit,
    past: Past<'_>,
) -> Option<&'a Channel> {
    let contrasts = fit.channels.iter().filter(|it| it.source.is_contrast());
    let strength = |it| Some((it, Sides::new(fit, it, row, past)?.shift(kind).strength()));
    contrasts.filter_map(strength).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(it, _)| it)
}

/// The strongest column, and the others with more than `least` evidence, strongest first.
fn moved(evidence: &[f64], least: f64) -> Vec<usize> {
    let mut columns = (0..evidence.len()).collect::<Vec<_>>();
    columns.sort_by(|&a, &b| evidence[b].total_cmp(&evidence[a]));
    columns.truncate(columns.partition_point(|&column| evidence[column] > least).max(1));
    columns
}
