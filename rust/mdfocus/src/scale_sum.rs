//! Sizes of a segment that matter in proportion, however small they are.
//!
//! A family with a scale takes the logarithm of one. A quiet segment beside loud ones then needs
//! more precision than the stream as a whole, both in a hull and in the sums.

use crate::sums::{Compensated, variance};

#[derive(Clone, Copy, Debug)]
pub(crate) struct ScaleSum {
    /// The coordinate that sums the positive values, or the squares.
    pub coordinate: usize,
    /// Whether it sums the squares of the coordinate before it, to be taken about their own mean.
    pub is_variance: bool,
    /// The least that a row counts for.
    pub floor: f64,
}

impl ScaleSum {
    /// The size of a segment, from its rows and each coordinate's sum. A longer one is no smaller.
    pub fn size(self, rows: f64, sum: impl Fn(usize) -> Compensated) -> f64 {
        let own = sum(self.coordinate);
        let mean = if self.is_variance {
            variance(rows, sum(self.coordinate - 1), own)
        } else {
            own.high / rows
        };
        rows * mean.max(self.floor)
    }
}
