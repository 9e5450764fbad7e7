//! Sizes of a segment that matter in proportion, however small they are.
//!
//! A family with a scale takes the logarithm of one, and a regression divides by one. A quiet segment
//! beside loud ones then needs more precision than the stream as a whole, both in a hull and in the
//! sums.

use crate::gram::{self, coordinate};
use crate::sums::{Compensated, variance};

/// Without a floor, a size is at least this share of the column's sum of squares. A stuck column then
/// has a size that grows steadily, in place of its rounding, which is below this up to 1e10 rows.
const LEAST_SHARE: f64 = 1e-20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ScaleSum {
    /// The coordinate that sums the positive values, or the squares.
    pub coordinate: usize,
    pub kind: ScaleKind,
    /// The least that a row counts for. Only a covariate has none, which is 0.
    pub floor: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScaleKind {
    /// The sum itself.
    Total,
    /// The squares of the last of this many columns of a Gram matrix, about their fit by the others
    /// and a constant. For one column, that is about the mean.
    Unexplained(usize),
}

impl ScaleSum {
    /// That of a column of a Gram matrix, which counts its columns from 0 and its coordinates too.
    pub fn of_column(column: usize, floor: f64) -> Self {
        let kind = ScaleKind::Unexplained(column + 1);
        Self { coordinate: coordinate(column + 1, column + 1), kind, floor }
    }

    /// The size of a segment, from its rows and each coordinate's sum. A longer one is no smaller.
    pub fn size(self, rows: f64, sum: impl Fn(usize) -> Compensated) -> f64 {
        let least = if self.floor > 0.0 {
            rows * self.floor
        } else {
            LEAST_SHARE * sum(self.coordinate).high
        };
        self.unfloored(rows, sum).max(least)
    }

    pub fn unfloored(self, rows: f64, sum: impl Fn(usize) -> Compensated) -> f64 {
        match self.kind {
            ScaleKind::Total => sum(self.coordinate).high,
            ScaleKind::Unexplained(1) => self.about_mean(rows, sum),
            ScaleKind::Unexplained(columns) => {
                let first = self.coordinate - coordinate(columns, columns);
                let sums = (first..=self.coordinate).map(sum).collect::<Vec<_>>();
                gram::unexplained(columns, rows, &sums)
            }
        }
    }

    /// What the size would be if the other columns explained nothing.
    pub fn about_mean(self, rows: f64, sum: impl Fn(usize) -> Compensated) -> f64 {
        match self.kind {
            ScaleKind::Total => sum(self.coordinate).high,
            ScaleKind::Unexplained(columns) => {
                rows * variance(rows, sum(self.coordinate - columns), sum(self.coordinate))
            }
        }
    }
}
