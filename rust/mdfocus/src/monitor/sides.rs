//! A channel's values on the two sides of a changepoint, and what they say about it.

use std::ops::Range;

use super::channel::Channel;
use super::cuts::CLEAR_STEP;
use super::fit::Fit;
use super::robust::{
    PAST_ROUNDING, clip, differences, mean, median, noise, running_sums, scale, winsorised_mean,
};
use super::settings::Kind;
use super::watch::Past;

/// A side has at most this many values, or as many as a moving level remembers.
const MOST_VALUES: usize = 256;
const FEWEST_VALUES: usize = 12;

/// A changepoint is moved back by at most this many values.
const MOST_MOVED: usize = 8;

/// In placing a step, no value counts for more than this many times its size. That tames a spike,
/// and leaves room for the noise.
const MOST_STEPS: f64 = 2.0;

/// The values have no cycle or slope.
pub(super) struct Sides {
    rows: Vec<u64>,
    values: Vec<f64>,
    /// The index of the first value after the change.
    split: usize,
    resolution: f64,
    /// What the slope adds at the changepoint.
    offset: f64,
    unit: f64,
}

/// Levels or noise scales, in the user's units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shift {
    pub before: f64,
    pub after: f64,
    /// The standard error of their difference, if the values were independent.
    pub error: f64,
}

impl Shift {
    pub fn size(self) -> f64 {
        (self.after - self.before).abs()
    }

    /// The shift in standard errors.
    pub fn strength(self) -> f64 {
        if self.size() > 0.0 { self.size() / self.error } else { 0.0 }
    }
}

impl Sides {
    /// The values about `row`, as far as the changes on either side. `None` if a side has none.
    pub fn new(fit: &Fit, channel: &Channel, row: u64, past: Past<'_>) -> Option<Self> {
        let (earlier, _) = channel.segment_at(row.saturating_sub(1));
        let span = channel.span_about(row, fit, past);
        let regime = &earlier.regime;
        let most = regime.follower.memory().clamp(FEWEST_VALUES, MOST_VALUES);
        let read = |rows: Range<u64>| fit.read_all(channel, regime, past.window, rows);
        // A sparse column needs more rows for as many values.
        let reach = |rows: &dyn Fn(u64) -> Range<u64>| match read(rows(most as u64)) {
            (rows, values) if rows.len() >= FEWEST_VALUES / 2 => (rows, values),
            _ => read(rows(16 * MOST_VALUES as u64)),
        };
        let (mut rows, mut values) = reach(&|len| span.start.max(row.saturating_sub(len))..row);
        let split = rows.len();
        let least = past.setup.settings.min_segment as u64;
        let after = reach(&|len| row.max(span.start)..span.end.min(row + len.max(least)));
        rows.extend(after.0);
        values.extend(after.1);
        (0 < split && split < rows.len()).then(|| Self {
            offset: -regime.slope.apply(fit.clock.apply(past.window, row), 0.0),
            unit: fit.inputs[channel.source.column()].unit,
            resolution: channel.resolution,
            rows,
            values,
            split,
        })
    }

    /// Whether the values after the change lie on both sides of the level before it.
    pub fn straddle(&self) -> bool {
        let (before, after) = self.values.split_at(self.split);
        let level = median(before);
        [1.0, -1.0].iter().all(|sign| {
            after.iter().any(|it| sign * (it - level) > PAST_ROUNDING * self.resolution)
        })
    }

    /// Whether the change only ends a burst: the last values lay away from the median of those
    /// before them, and the new ones are more than half way back.
    pub fn is_return(&self, fit: &Fit, channel: &Channel, row: u64, past: Past<'_>) -> bool {
        let regime = &channel.segment_at(row.saturating_sub(1)).0.regime;
        let first =
            channel.span_about(row, fit, past).start.max(row.saturating_sub(MOST_VALUES as u64));
        let (_, earlier) = fit.read_all(channel, regime, past.window, first..row);
        let (before, after) = self.values.split_at(self.split);
        let last = mean(&before[before.len().saturating_sub(FEWEST_VALUES)..]);
        let (home, after) = (median(&earlier), median(after));
        let spread =
            scale(&earlier.iter().map(|it| it - home).collect::<Vec<_>>(), self.resolution);
        regime.binary.is_none()
            && (last - home).abs() > 0.5 * spread
            && (after - home).abs() < 0.5 * (last - home).abs()
    }

    pub fn values_after(&self) -> usize {
        self.values.len() - self.split
    }

    pub fn shift(&self, kind: Kind) -> Shift {
        let (before, after) = self.values.split_at(self.split);
        self.between(kind, before, after)
    }

    /// The shift from the first third of the values after the change to the last third.
    pub fn later_shift(&self, kind: Kind) -> Shift {
        let after = &self.values[self.split..];
        let third = after.len().div_ceil(3);
        self.between(kind, &after[..third], &after[after.len() - third..])
    }

    fn between(&self, kind: Kind, before: &[f64], after: &[f64]) -> Shift {
        let [before, after] = [before, after].map(|side| {
            let (noise, count) = (noise(side, self.resolution), side.len() as f64);
            let noise = if noise > self.resolution { noise } else { 0.0 };
            match kind {
                Kind::Level => (winsorised_mean(side, self.resolution) + self.offset, noise, count),
                // A robust scale has a standard error of about its size over the root of the count.
                Kind::Spread => (noise, noise, count),
            }
        });
        // A few values may lie close together by chance.
        let after_noise =
            if after.2 < FEWEST_VALUES as f64 { after.1.max(before.1) } else { after.1 };
        let error = (before.1 / before.2.sqrt()).hypot(after_noise / after.2.sqrt());
        let error = error.max(PAST_ROUNDING * self.resolution);
        Shift { before: before.0 * self.unit, after: after.0 * self.unit, error: error * self.unit }
    }

    /// The likeliest row of a change of spread, if the distances between neighbours are exponential.
    /// Ranks forget how much larger a distance is, and so place it less well.
    pub fn row_of_spread(&self) -> Option<u64> {
        let (before, after) = self.values.split_at(self.split);
        let [before, after] = [before, after].map(|side| noise(side, self.resolution));
        let (floor, limit) = (1e-3 * before.max(after), 4.0 * before.max(after));
        let distances = differences(&self.values);
        let sums = running_sums(distances.iter().map(|it| it.abs().min(limit) + floor));
        let len = distances.len();
        let cost = |start: usize, end: usize| {
            (end - start) as f64 * ((sums[end] - sums[start]) / (end - start) as f64).ln()
        };
        let splits =
            self.split.saturating_sub(4 * MOST_MOVED).max(2)..len.saturating_sub(MOST_MOVED / 2);
        let best = splits.map(|split| (split, cost(0, split) + cost(split, len)));
        let (split, _) = best.filter(|it| it.1.is_finite()).min_by(|a, b| a.1.total_cmp(&b.1))?;
        // The distance across the change is as large as those on the noisier side.
        Some(self.rows[split + usize::from(after > before)])
    }

    /// For a clear step, the least-squares evidence at each row to which it may be moved.
    fn step_evidence(&self) -> Vec<(u64, f64)> {
        let (before, after) = self.values.split_at(self.split);
        let (from, newest) = (median(before), median(&after[after.len().saturating_sub(3)..]));
        let deviations = self.values.iter().map(|value| value - from).collect::<Vec<_>>();
        let step = (median(after) - from).abs().max((newest - from).abs());
        // Where most values are ties, it is the others that a step must stand out from.
        let mut moves = deviations[..self.split].to_vec();
        moves.retain(|it| it.abs() > self.resolution);
        let size = (step / scale(&moves, self.resolution)).min(1e6);
        let first = if size > CLEAR_STEP {
            self.split.saturating_sub(MOST_MOVED).max(1)
        } else {
            usize::MAX
        };
        let (len, mut sum) = (self.rows.len(), 0.0);
        let evidence = |index: usize| {
            sum += clip(deviations[index] / step, MOST_STEPS) * size;
            (self.rows[index], sum * sum / (len - index) as f64)
        };
        (first..len).rev().map(evidence).collect()
    }
}

/// The likeliest row of a clear step in these channels, if it is clear in any. Bounded scores cannot
/// tell a large value of the noise from a step of any size, so a detector often places one early.
pub(super) fn row_of_step(channels: &[Sides]) -> Option<u64> {
    let channels = channels.iter().map(Sides::step_evidence).collect::<Vec<_>>();
    // The rows fall. One at which a channel has no value splits it as its next value does.
    let own = |evidence: &Vec<(u64, f64)>, row: u64| {
        let later = evidence.partition_point(|it| it.0 >= row);
        later.checked_sub(1).map_or(0.0, |index| evidence[index].1)
    };
    let rows = channels.iter().find(|it| !it.is_empty())?.iter().map(|it| it.0);
    let totals = rows.map(|row| (row, channels.iter().map(|it| own(it, row)).sum::<f64>()));
    totals.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(row, _)| row)
}
