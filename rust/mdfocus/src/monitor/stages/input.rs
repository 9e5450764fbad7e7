//! A column's cells as numbers of about unit size, and a counter's as its rate.

use super::Clock;
use crate::monitor::robust::{
    clip, differences, median, quantile, scale, sum_of, sum_of_pairs, thinned,
};
use crate::monitor::window::Window;

/// No value is larger, so that the sum of a few thousand is finite.
const LARGEST: f64 = 1e304;

/// The rounding that a value may carry, as a share of its size and of the column's range. The second
/// is for the arithmetic that made it and for ours, whose errors add up along a window.
const ROUNDING_OF_SIZE: f64 = 2.0 * f64::EPSILON;
const ROUNDING_OF_RANGE: f64 = 1e-11;

/// A counter has risen at least this often, and in at least this share of its rows. A column that
/// rises more rarely is a staircase, and each rise is a change.
const COUNTER_RISES: usize = 10;
const COUNTER_SHARE: f64 = 1.0 / 16.0;

/// A counter may be reset once in this many rises. A column that falls more often is a sawtooth.
const RISES_PER_RESET: usize = 25;

#[derive(Clone, Copy, Debug)]
pub(in crate::monitor) struct Input {
    column: usize,
    /// The first row that may be read.
    pub first: u64,
    /// One of our units in the user's. It is a power of two, so that converting loses nothing.
    pub unit: f64,
    per_unit: f64,
    /// Whether the column only rises, so that its rate is what is watched.
    pub is_counter: bool,
    /// Values that differ by no more than this differ by rounding alone.
    pub resolution: f64,
}

impl Input {
    pub fn fit(window: &Window, column: usize) -> Self {
        let cells = window.values.iter().skip(column).step_by(window.dim);
        let cells = cells.copied().filter(|cell| !cell.is_nan()).collect::<Vec<_>>();
        let sizes = cells.iter().map(|cell| cell.abs()).collect::<Vec<_>>();
        let size = match quantile(&mut thinned(&sizes), 0.9) {
            0.0 => sizes.iter().copied().fold(0.0, f64::max),
            size => size,
        };
        let unit = if size == 0.0 { 1.0 } else { power_of_two_below(size) };
        // The newest values say how coarse the doubles are where the stream now is.
        let mut sample = thinned(&cells);
        let newest = median(&sizes[sizes.len().saturating_sub(63)..]) / unit;
        let [low, high] = [0.1, 0.9].map(|share| quantile(&mut sample, share) / unit);
        let resolution = ROUNDING_OF_SIZE * newest + ROUNDING_OF_RANGE * (high - low).min(newest);
        Self {
            column,
            first: window.first,
            unit,
            per_unit: unit.recip(),
            is_counter: only_rises(&cells),
            resolution,
        }
    }

    /// The value at a row, which is NaN if it is missing.
    #[inline]
    pub fn apply(&self, window: &Window, clock: Clock, row: u64) -> f64 {
        let cell = window.value(row, self.column);
        if !self.is_counter || cell.is_nan() {
            return clip(cell * self.per_unit, LARGEST);
        }
        match self.last_reading(window, clock, row) {
            Some((last, ticks)) if ticks > 0.0 && !is_reset(last, cell) => {
                clip((cell - last) / self.unit / ticks, LARGEST)
            }
            _ => f64::NAN,
        }
    }

    /// The cell that would give this value at a row.
    pub fn invert(&self, window: &Window, clock: Clock, row: u64, value: f64) -> f64 {
        if !self.is_counter {
            return value * self.unit;
        }
        let last = self.last_reading(window, clock, row);
        last.map_or(f64::NAN, |(last, ticks)| last + value * self.unit * ticks)
    }

    /// The last cell before a row that is not missing, and the ticks since then.
    fn last_reading(&self, window: &Window, clock: Clock, row: u64) -> Option<(f64, f64)> {
        let last = (self.first..row).rfind(|&row| !window.value(row, self.column).is_nan())?;
        let ticks = clock.apply(window, row) - clock.apply(window, last);
        Some((window.value(last, self.column), ticks))
    }
}

fn power_of_two_below(size: f64) -> f64 {
    let exponent_bits = f64::INFINITY.to_bits();
    f64::from_bits(size.max(f64::MIN_POSITIVE).to_bits() & exponent_bits)
}

/// Whether a counter has started again from near zero.
fn is_reset(last: f64, cell: f64) -> bool {
    (0.0..0.5 * last).contains(&cell)
}

fn only_rises(cells: &[f64]) -> bool {
    let (mut rises, mut resets) = (0, 0);
    for pair in cells.windows(2) {
        if pair[1] < pair[0] && !is_reset(pair[0], pair[1]) {
            return false;
        }
        rises += usize::from(pair[1] > pair[0]);
        resets += usize::from(pair[1] < pair[0]);
    }
    rises >= COUNTER_RISES
        && rises as f64 >= COUNTER_SHARE * cells.len() as f64
        && resets * RISES_PER_RESET <= rises
        && (resets > 0 || !is_noise_on_a_slope(cells))
}

/// Noise on a steep slope only rises too. But a large rise there is followed by a small one: the
/// rises have an autocorrelation of −½, where a counter's have none or a positive one.
fn is_noise_on_a_slope(cells: &[f64]) -> bool {
    let mut rises = differences(cells);
    let centre = median(&thinned(&rises));
    rises.iter_mut().for_each(|rise| *rise -= centre);
    let scale = scale(&rises, 0.0).max(f64::MIN_POSITIVE);
    rises.iter_mut().for_each(|rise| *rise = clip(*rise / scale, 3.0));
    let autocorrelation =
        sum_of_pairs(&rises, &rises[1..], |a, b| a * b) / sum_of(&rises, |a| a * a);
    autocorrelation < -(0.3f64.max(3.0 / (rises.len() as f64).sqrt()))
}
