//! The path of a value, from a cell of a row to the three scores that the detectors test.
//!
//! ```text
//! input ─► (shared) ─► cycle ─► slope ─┬► level ──────► rank ─┐
//!                                      ├► slow level ─► far ──┼► damping ─► variance
//!                                      └► |difference| ► rank ┘
//! ```
//!
//! Each stage has a `fit` on the window and an `apply` to one value, and does nothing unless the
//! window shows that it is needed. `clock` gives them the time of a row, and `period` the
//! candidates for a cycle. For a column of two values, `binary` takes the place of the rank.

mod binary;
mod clock;
mod cycle;
mod damping;
mod far;
mod input;
mod level;
mod period;
mod rank;
mod shared;
mod slope;
mod variance;

pub(super) use binary::{Binary, FEWEST_EVENTS};
pub(super) use clock::Clock;
pub(super) use cycle::Cycle;
pub(super) use damping::Damping;
pub(super) use far::Band;
pub(super) use input::Input;
pub(super) use level::Follower;
pub(super) use rank::Ranks;
pub(super) use shared::{Contrast, dense_divisors};
pub(super) use slope::Slope;
pub(super) use variance::{Variance, tail_variance};

/// The values of one channel that are not missing, in order.
#[derive(Clone, Debug, Default)]
pub(super) struct Observed {
    pub rows: Vec<u64>,
    /// Each value's time, in the clock's ticks.
    pub ticks: Vec<f64>,
    pub values: Vec<f64>,
    /// Values that differ by no more than this differ by rounding alone.
    pub resolution: f64,
}

impl Observed {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// The index of the first value at or after a row.
    pub fn index_of(&self, row: u64) -> usize {
        self.rows.partition_point(|&own| own < row)
    }
}
