//! Divides a channel's window at its changes, and fits each kind of noise between them.
//!
//! A change that stayed in the window would be learned as noise, and hide the next one. But a stream
//! that keeps jumping does have jumps for its noise. So a few changes are always taken out, and many
//! only if they make a *staircase*: long, flat segments.
//!
//! Changes come from two sides. The *known* ones were noticed by the detectors, and the *cuts* are
//! what least squares find in the window now. A cut at the same place *confirms* a known change.

use std::sync::Arc;

use super::change::Change;
use super::cuts::{self, Cut, Cuts};
use super::fit::FitRequest;
use super::regime::{Levels, Regime};
use super::robust::{clip, differences, mean, median, noise};
use super::stages::Observed;
use crate::slices::Meter;

/// With more changes than this in a window, jumping is part of the stream's noise, unless they make
/// a staircase.
const FEW_CHANGES: usize = 3;

/// It is no staircase if the cuts confirm less than this share of the changes.
const CONFIRMED: f64 = 2.0 / 3.0;

/// A cut that the detectors have passed over must be this large, in standard deviations, and have
/// this many values on each side. Real series are full of lesser ones.
const MISSED_SIZE: f64 = 3.0;
const MISSED_LENGTH: usize = 12;

/// In a series of up to this many values, twice the default `warmup`, the detectors have hardly
/// run. They have passed nothing over, so every cut counts.
const UNWATCHED: usize = 100;

/// With this many values a segment's noise can be compared with the last one's, and learned alone.
const SETTLED: usize = 20;

/// New detectors start this many rows back, so that a slow change is not lost between two fits.
const OVERLAP: u64 = 1024;

/// The rows from one change to the next.
#[derive(Clone, Debug)]
pub(super) struct Segment {
    pub start: u64,
    /// The row at which the detectors start, and the levels there.
    pub watched_from: u64,
    pub levels: Levels,
    pub regime: Arc<Regime>,
    /// Whether the segment is too short to be fitted, so that the last one's regime stands in.
    pub is_new: bool,
}

/// The indices at which a new segment starts, and the cuts among them that are still to be
/// reported, as they come after every known change.
pub(super) fn choose_starts(
    series: &Observed,
    found: Cuts,
    known: &[&Change],
    plan: &FitRequest,
) -> (Vec<usize>, Vec<Cut>) {
    let (len, values) = (series.len(), &series.values);
    let is_same = |cut: &Cut, change: &Change| change.covers(series.rows[cut.index]);
    let is_known = |cut: &Cut| known.iter().any(|change| is_same(cut, change));
    let (is_staircase, mut cuts) = (found.is_staircase(len), found.cuts);
    if !plan.has_hindsight && len > UNWATCHED {
        let edges = cuts::edges(&cuts, len);
        let mut shorter = edges.windows(3).map(|ends| (ends[1] - ends[0]).min(ends[2] - ends[1]));
        cuts.retain(|cut| {
            let is_clear = shorter.next() >= Some(MISSED_LENGTH) && cut.size >= MISSED_SIZE;
            is_clear || is_known(cut)
        });
    }
    // A cut has seen more rows than the alarm for the same change, and is better placed.
    let mut starts = cuts.iter().map(|cut| cut.index).collect::<Vec<_>>();
    let unconfirmed = known
        .iter()
        .filter(|change| !cuts.iter().any(|cut| is_same(cut, change)))
        .map(|change| series.index_of(change.row))
        .filter(|index| (1..len).contains(index))
        .collect::<Vec<_>>();
    let all = starts.len() + unconfirmed.len();
    let is_staircase = is_staircase && starts.len() as f64 >= CONFIRMED * all as f64;
    if !(plan.has_hindsight || is_staircase || all <= FEW_CHANGES) {
        // The jumps stay in as noise. Only the latest known change starts a segment.
        let confirmed = cuts.iter().filter(|cut| is_known(cut)).map(|cut| cut.index);
        return (Vec::from_iter(confirmed.chain(unconfirmed).max()), Vec::new());
    }
    // No cut confirms these, so the level has not moved. Each is kept only if the noise differs
    // across it, or if it is too recent to tell.
    for &index in &unconfirmed {
        let before = starts.iter().copied().filter(|&it| it < index).max().unwrap_or(0);
        let later = starts.iter().chain(&unconfirmed).copied().filter(|&it| it > index);
        let sides = (&values[before..index], &values[index..later.min().unwrap_or(len)]);
        if len - index < SETTLED || !have_same_noise(sides.0, sides.1, series.resolution) {
            starts.push(index);
        }
    }
    starts.sort_unstable();
    starts.dedup();
    let newest = known.iter().map(|change| change.settled).max().unwrap_or(0);
    cuts.retain(|cut| series.rows[cut.index] > newest);
    (starts, cuts)
}

/// Groups the segments by their noise, and fits a regime to each group that will be watched.
pub(super) async fn fit_segments(
    series: &Observed,
    starts: &[usize],
    last_change: u64,
    plan: &FitRequest,
    meter: &Meter,
) -> Vec<Segment> {
    let Observed { rows, ticks, values, resolution } = series;
    let edges = [&[0], starts, &[values.len()]].concat();
    debug_assert!(edges.is_sorted_by(|a, b| a < b), "no segment is empty");
    // A group is a list of the edges of consecutive segments with the same noise. Each segment is
    // compared with the group's last that is long enough. One that is too short to tell just joins.
    let mut groups = vec![edges[..2].to_vec()];
    let mut unsettled = Vec::new();
    for &[_, start, end] in edges.windows(3).filter_map(|ends| ends.first_chunk()) {
        let group = groups.last_mut().expect("there is a first group");
        let like =
            group.windows(2).rfind(|ends| !unsettled.contains(&ends[0])).unwrap_or(&group[..2]);
        let is_same = have_same_noise(&values[like[0]..like[1]], &values[start..end], *resolution);
        if is_same || end - start < SETTLED {
            unsettled.extend((end - start < SETTLED).then_some(start));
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
            let overlap = if takes_all { 0 } else { plan.end.saturating_sub(OVERLAP) };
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

/// Whether two segments could have the same noise and slope, as their differences show them.
fn have_same_noise(first: &[f64], second: &[f64], resolution: f64) -> bool {
    /// The values nearest the edge that are compared, and the fewest that can show a difference.
    const NEAREST: usize = 512;
    const FEWEST: usize = 4;
    let sides =
        [&first[first.len().saturating_sub(NEAREST)..], &second[..second.len().min(NEAREST)]];
    let fewest = sides[0].len().min(sides[1].len());
    if fewest < FEWEST {
        return true;
    }
    let [(drift, size), (other_drift, other_size)] = sides.map(|side| {
        let moves = differences(side);
        let (drift, limit) = (median(&moves), 3.0 * noise(side, resolution));
        let sizes = moves.iter().map(|it| clip(it - drift, limit).abs()).collect::<Vec<_>>();
        (drift, mean(&sizes).max(resolution))
    });
    // Ranks can bear noises that differ by a factor of 1.35, and slopes that differ by 1.5 mean
    // moves. `doubt` widens both by three standard errors, as that of a scale's logarithm is about
    // 1 / √n.
    let doubt = (3.0 / (fewest as f64).sqrt()).exp();
    let (smaller, larger) = (size.min(other_size), size.max(other_size));
    larger <= 1.35 * doubt * smaller && (drift - other_drift).abs() <= 1.5 * doubt * larger
}
