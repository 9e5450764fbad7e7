//! Running sums that keep their small values however long the stream grows.

mod wide;

pub(crate) use wide::Wide;

use crate::vector::Lanes;

/// A number held as `high + low`, with about 30 significant digits.
///
/// A segment's sum is the difference of two running sums. In plain doubles a short segment would
/// drown in the rounding of a long past.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Compensated {
    pub high: f64,
    pub low: f64,
}

impl Compensated {
    /// The low part is at most this share of the high part.
    pub const LOW_SHARE: f64 = 8.0 * f64::EPSILON;

    #[cold]
    fn carried(high: f64, low: f64) -> Self {
        Self::exact_sum(high, low)
    }

    /// `a + b` with nothing lost.
    #[inline(always)]
    pub fn exact_sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let part = high - a;
        Self { high, low: (a - (high - part)) + (b - part) }
    }

    /// `a * b` with nothing lost.
    #[inline(always)]
    pub fn exact_product(a: f64, b: f64) -> Self {
        let high = a * b;
        Self { high, low: a.mul_add(b, -high) }
    }

    /// The product, to about 31 digits.
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        let highs = Self::exact_product(self.high, other.high);
        Self { low: highs.low + (self.high * other.low + self.low * other.high), ..highs }
    }

    /// This sum with one more term.
    #[inline(always)]
    pub fn plus(self, term: f64) -> Self {
        let sum = Self::exact_sum(self.high, term);
        let low = sum.low + self.low;
        // Carrying only now and then keeps the next term from waiting for this one's rounding.
        if low.abs() <= Self::LOW_SHARE * sum.high.abs() {
            return Self { low, ..sum };
        }
        Self::carried(sum.high, low)
    }

    /// The difference, rounded to a double.
    #[inline(always)]
    pub fn since(self, earlier: Self) -> f64 {
        (self.high - earlier.high) + (self.low - earlier.low)
    }

    /// The difference, in full.
    #[inline(always)]
    pub fn minus(self, earlier: Self) -> Self {
        let high = Self::exact_sum(self.high, -earlier.high);
        Self::exact_sum(high.high, high.low + (self.low - earlier.low))
    }
}

/// The variance of `rows` values from their sum and the sum of their squares, without cancellation.
#[inline(always)]
pub(crate) fn variance(rows: f64, values: Compensated, squares: Compensated) -> f64 {
    let whole = Compensated::exact_product(rows, squares.high);
    let square = Compensated::exact_product(values.high, values.high);
    let low = rows * squares.low - 2.0 * values.high * values.low;
    (whole.since(square) + low) / (rows * rows)
}

/// One natural coordinate of the stream so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Running {
    /// The sum over all rows.
    pub total: Compensated,
    /// Something of the newest rows that the sums may have lost, for the models that need it. It is
    /// usually the last row's term.
    pub newest: f64,
    /// What the model takes off each value, so that large offsets never reach the sum.
    pub centre: f64,
    /// One number of the no-change fit, for the models that work it out once a row.
    pub fitted: f64,
}

impl Running {
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        self.total = self.total.plus(term);
    }
}

/// The rows that a batch takes at once.
pub(crate) const TILE: usize = 32;

/// The running sums along a tile of rows.
#[derive(Debug, Default)]
pub(crate) struct Tile {
    /// The position of its first row, and the rows that were used before that.
    pub position: u64,
    pub rows: f64,
    /// For each coordinate, the high and the low parts before each row and after the last.
    pub sums: Vec<[[f64; TILE + 1]; 2]>,
    /// For each coordinate, each row's term. It is empty unless the model needs them.
    pub newest: Vec<[f64; TILE]>,
    /// The sums as they are being worked out.
    pub running: Vec<Running>,
    /// With a `min_segment` above 1, the tile that starts that many rows earlier, less one.
    pub lagged: Option<Box<Tile>>,
}

impl Tile {
    /// The tile that has, before each row, the changepoint that this one's row makes a candidate.
    #[inline(always)]
    pub fn admitted(&self) -> &Self {
        self.lagged.as_deref().unwrap_or(self)
    }

    /// Copies the running sums into place, as those before a row.
    #[inline(always)]
    pub fn record(&mut self, row: usize) {
        for ([high, low], running) in self.sums.iter_mut().zip(&self.running) {
            (high[row], low[row]) = (running.total.high, running.total.low);
        }
    }

    #[inline(always)]
    pub fn before(&self, row: usize, coordinate: usize) -> Compensated {
        let [high, low] = &self.sums[coordinate];
        Compensated { high: high[row], low: low[row] }
    }

    /// The high parts before each of the rows in one vector.
    #[inline(always)]
    pub fn high_before(&self, vector: usize, coordinate: usize) -> &Lanes {
        &self.sums[coordinate][0].as_chunks().0[vector]
    }

    /// The high and the low parts after each of the rows in one vector.
    #[inline(always)]
    pub fn after(&self, vector: usize, coordinate: usize) -> [&Lanes; 2] {
        let [[_, high @ ..], [_, low @ ..]] = &self.sums[coordinate];
        [&high.as_chunks().0[vector], &low.as_chunks().0[vector]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_term_survives_a_large_past() {
        let past = Compensated::default().plus(1e15).plus(0.1);
        let now = past.plus(3e-7);
        assert!((now.since(past) / 3e-7 - 1.0).abs() < 1e-9);
        assert!((now.minus(past).high / 3e-7 - 1.0).abs() < 1e-9);
    }
}
