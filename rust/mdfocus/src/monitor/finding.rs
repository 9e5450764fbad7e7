//! Makes one change out of a crossing or a fit's find: its row, its kind and its columns.

use super::change::{Change, NEAR};
use super::channel::{Channel, Find, Source};
use super::fit::Fit;
use super::regime::View;
use super::settings::Kind;
use super::sides::{Sides, row_of_step};
use super::watch::{Crossing, Past, Watch};

/// Once a change is certain, a column with this much evidence at the same row has moved with it.
/// One that has not moved has as much about once in a thousand.
const MOVED: f64 = 11.0;

/// A change has moved the level as well as the spread, or the other way about, if it did so by
/// this many standard errors.
const ALSO_MOVED: f64 = 3.5;

/// The spread view reaches its threshold within about this many rows of a change that matters.
const GROWING: u64 = 64;

/// A change, before the settings have decided whether it raises an alarm.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Finding {
    /// Its columns are the strongest first.
    pub change: Change,
    pub kind: Kind,
    /// The view that saw it, or `None` for the dense statistic.
    pub view: Option<View>,
    pub value: f64,
    /// One for each column.
    pub evidence: Vec<f64>,
}

impl Finding {
    pub(super) fn of_crossing(crossing: Crossing, watch: &Watch, past: Past<'_>) -> Self {
        let (Crossing { lane, mut row, alarm }, now) = (crossing, watch.position);
        let fit = &*watch.fit;
        let mut view = lane.map_or(View::Level, |(_, view)| view);
        // Noise that has grown soon puts a few values on one side. The spread has seen it coming.
        if let Some(spread) = lane
            .map(|(index, _)| &watch.lanes[index])
            .filter(|it| it.regime.binary.is_none())
            .map(|it| it.score(View::Spread))
            && let Some(start) =
                spread.changepoint.filter(|&start| start + NEAR < row && row <= start + GROWING)
            && spread.value >= MOVED
        {
            (view, row) = (View::Spread, start);
        }
        let doubt = NEAR + (now - row) / 2;
        let mut evidence =
            if lane.is_none() { alarm.evidence } else { vec![0.0; fit.inputs.len()] };
        for (lane, channel) in watch.lanes.iter().zip(&fit.channels) {
            let Source::Column(column) = channel.source else { continue };
            for own in View::ALL.into_iter().filter(|own| own.kind() == view.kind()) {
                let score = lane.score(own);
                if score.changepoint.is_some_and(|it| it.abs_diff(row) <= doubt) {
                    evidence[column] = evidence[column].max(score.value);
                }
            }
        }
        let mut channel = lane.map(|(index, _)| &fit.channels[index]);
        if channel.is_some_and(|it| it.source.is_contrast()) {
            channel = most_moved_contrast(view.kind(), row, fit, past).or(channel);
            let own = channel.map_or(0, |it| it.source.column());
            let is_explained = evidence.iter().any(|&it| it >= MOVED);
            if !is_explained || evidence[own] >= MOVED {
                evidence[own] = evidence[own].max(alarm.value);
            }
        }
        if let Some(Source::Column(own)) = channel.map(|it| &it.source) {
            evidence[*own] = evidence[*own].max(alarm.value);
        }
        // The dense statistic may rest on many columns that each have little, so all start again.
        let columns = moved(&evidence, if lane.is_none() { -1.0 } else { MOVED });
        let (mut kind, binary) =
            (view.kind(), lane.and_then(|(index, _)| watch.lanes[index].regime.binary));
        if let Some(binary) = binary.filter(|_| view == View::Level) {
            // A stuck column that starts to jitter has events, and yet the same level.
            let sides =
                channel.filter(|_| binary.gap == 0.0).and_then(|it| Sides::new(fit, it, row, past));
            kind = if sides.is_some_and(|it| it.straddle()) { Kind::Spread } else { kind };
        } else if kind == Kind::Level {
            let contrast = channel.filter(|it| it.source.is_contrast());
            let channels =
                contrast.into_iter().chain(columns.iter().filter_map(|&it| fit.channel_of(it)));
            let sides =
                channels.filter_map(|it| Sides::new(fit, it, row, past)).collect::<Vec<_>>();
            row = row_of_step(&sides).unwrap_or(row).min(now - 1);
        } else if let Some(sides) = channel.and_then(|it| Sides::new(fit, it, row, past)) {
            row = sides.row_of_spread().unwrap_or(row).min(now - 1);
        }
        Self {
            change: Change { row, settled: now - 1, noticed: now, columns },
            kind,
            view: lane.map(|(_, view)| view),
            value: alarm.value,
            evidence,
        }
    }

    /// `finds` are those of each channel that are still to be reported, and `row` the first's.
    pub(super) fn of_finds(row: u64, finds: &[(&Source, Find)], past: Past<'_>) -> Self {
        let near = finds.iter().filter(|(_, find)| find.row <= row + NEAR);
        let strongest = |a: &&(&Source, Find), b: &&(&Source, Find)| a.1.size.total_cmp(&b.1.size);
        let &(source, find) =
            near.clone().max_by(strongest).expect("the first find is near itself");
        let mut evidence = vec![0.0; past.window.dim];
        for (source, find) in near {
            if let Source::Column(column) = source {
                evidence[*column] = find.evidence;
            }
        }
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

    /// The columns that an alarm may name.
    pub(super) fn named_columns(&self) -> impl Iterator<Item = usize> {
        let (first, least) =
            (self.change.columns[0], if self.view.is_some() { -1.0 } else { 0.25 * MOVED });
        self.change
            .columns
            .iter()
            .copied()
            .filter(move |&it| it == first || self.evidence[it] > least)
    }

    /// Settles the kind, which is `None` if it is not watched. A change that moves both the level
    /// and the spread is one of level, whichever view saw it first.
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

/// A step in one column moves every contrast, and its own the most. Scores are bounded, so it takes
/// the values to tell which that is.
fn most_moved_contrast<'a>(
    kind: Kind,
    row: u64,
    fit: &'a Fit,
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
