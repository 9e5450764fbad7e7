//! A channel's values on the two sides of a changepoint, and what they say about it.

use std::ops::Range;

use super::channel::Channel;
use super::fit::WindowFit;
use super::robust::{PAST_ROUNDING, mean, median, medians_of_five, noise, scale, winsorised_mean};
use super::settings::Kind;
use super::watch::Past;

/// A side spans as many rows as the level remembers, within these limits. The larger gives a mean
/// to a 16th of the noise, and bounds the time of an update that raises an alarm. Below the
/// smaller, a side's own noise cannot be trusted.
const MOST_VALUES: usize = 256;
const FEWEST_VALUES: usize = 12;

/// The values about a changepoint, with no cycle or slope, and their rows.
pub(super) struct Sides {
    pub rows: Vec<u64>,
    pub values: Vec<f64>,
    /// The index of the first value after the change.
    pub split: usize,
    pub resolution: f64,
    /// Whether the values before the change are independent, about a fixed level.
    pub is_white: bool,
    /// What the slope adds at the changepoint.
    offset: f64,
    /// One unit of the values, in the user's.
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
    pub fn new(fit: &WindowFit, channel: &Channel, row: u64, past: Past<'_>) -> Option<Self> {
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
        debug_assert!(rows.is_sorted() && rows.len() == values.len());
        (0 < split && split < rows.len()).then(|| Self {
            offset: -regime.slope.apply(fit.clock.apply(past.window, row), 0.0),
            unit: fit.inputs[channel.source.column()].unit,
            resolution: channel.resolution,
            is_white: regime.follower.gain == 0.0 && !regime.has_memory(),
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
    pub fn is_return(&self, fit: &WindowFit, channel: &Channel, row: u64, past: Past<'_>) -> bool {
        let regime = &channel.segment_at(row.saturating_sub(1)).0.regime;
        let first =
            channel.span_about(row, fit, past).start.max(row.saturating_sub(MOST_VALUES as u64));
        let (_, earlier) = fit.read_all(channel, regime, past.window, first..row);
        let (before, after) = self.values.split_at(self.split);
        let last = mean(&medians_of_five(&before[before.len().saturating_sub(FEWEST_VALUES)..]));
        let (home, after) = (median(&earlier), mean(&medians_of_five(after)));
        let spread =
            scale(&earlier.iter().map(|it| it - home).collect::<Vec<_>>(), self.resolution);
        // Independent values have no bursts to end.
        !self.is_white
            && regime.binary.is_none()
            && (last - home).abs() > 0.5 * spread
            && (after - home).abs() < 0.5 * (last - home).abs()
    }

    pub fn values_after(&self) -> usize {
        self.values.len() - self.split
    }

    /// The shift of the level or the noise across the changepoint.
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
        // Each side as its estimate, its noise and its number of values.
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
}
