//! A change in the mean and variance of Gaussian columns.

use std::ops::RangeInclusive;

use super::draw::{Sampler, columns, needed, normal};
use super::family::{Definition, Dimensions, Family, SegmentSums};
use super::gaussian::{check_mean, limit, within};
use super::parameter::{POSITIVE, PerColumn, REAL, optional_parameters};
use crate::error::{Result, require};
use crate::evidence::{AnyEvidence, Direction, Spread};
use crate::scale_sum::{ScaleKind, ScaleSum};
use crate::sums::{Compensated, Running, variance};

/// A change in the mean, the variance or both, of Gaussian columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeanVariance {
    /// The number of columns.
    pub dim: usize,
    /// The pre-change mean, if it is known.
    pub mean: Option<PerColumn>,
    /// The pre-change variance, if it is known.
    pub variance: Option<PerColumn>,
    /// The least variance that may be fitted. Without one, equal values are infinitely likely.
    pub min_variance: PerColumn,
}

impl MeanVariance {
    /// Columns whose pre-change mean and variance are unknown.
    pub fn new(dim: usize, min_variance: impl Into<PerColumn>) -> Self {
        Self { dim, mean: None, variance: None, min_variance: min_variance.into() }
    }

    optional_parameters!(mean, variance);

    fn limit(&self, column: usize) -> f64 {
        limit(self.min_variance.get(column).sqrt())
    }
}

impl Definition for MeanVariance {
    fn family(&self) -> Box<dyn Family> {
        Box::new(self.clone())
    }

    /// The floor under the variance makes its scale matter.
    fn sampler(&self) -> Result<Sampler> {
        let variance = needed(&self.variance, "variance")?;
        columns(self.dim, |i| normal(&self.mean, i, variance.get(i).sqrt()))
    }
}

impl Family for MeanVariance {
    fn shape(&self) -> Dimensions {
        Dimensions { stored: 2, natural: 2, ..Dimensions::plain(self.dim) }
    }

    fn is_known(&self) -> bool {
        self.mean.is_some() && self.variance.is_some()
    }

    fn validate(&self) -> Result<()> {
        REAL.check("mean", &self.mean, self.dim)?;
        POSITIVE.check("variance", &self.variance, self.dim)?;
        POSITIVE.check("min_variance", &self.min_variance, self.dim)?;
        for column in 0..self.dim {
            let floor = self.min_variance.get(column);
            let variance = self.variance.as_ref().map_or(floor, |known| known.get(column));
            require!(
                variance >= floor,
                "variance is {variance:?} in column {column}, below min_variance ({floor:?})"
            );
        }
        check_mean(self, self.mean.as_ref())
    }

    /// One row has no variance.
    fn min_segment(&self) -> u64 {
        2
    }

    fn accepts(&self, column: usize, value: f64) -> bool {
        value.abs() <= self.limit(column)
    }

    fn support(&self, column: usize) -> String {
        within(self.limit(column))
    }

    fn surely_accepts(&self, rows: &[f64]) -> bool {
        let limit = limit(self.min_variance.values().iter().copied().fold(1.0, f64::min).sqrt());
        rows.iter().fold(true, |all, value| all & (value.abs() <= limit))
    }

    fn centre(&self, first_row: &[f64], running: &mut [Running]) {
        for (column, &first) in first_row.iter().enumerate() {
            running[2 * column].centre = self.mean.as_ref().map_or(first, |mean| mean.get(column));
        }
    }

    fn add(&self, row: &[f64], running: &mut [Running]) {
        for (value, [values, squares]) in row.iter().zip(running.as_chunks_mut().0) {
            let centred = value - values.centre;
            let square = Compensated::exact_product(centred, centred);
            values.add(centred);
            squares.add(square.low);
            squares.add(square.high);
        }
    }

    fn terms(&self, coordinate: usize, _: f64) -> RangeInclusive<f64> {
        let reach = 2.0 * self.limit(coordinate / 2);
        if coordinate.is_multiple_of(2) { -reach..=reach } else { 0.0..=reach * reach }
    }

    fn fit(&self, segment: &SegmentSums<'_>) -> Vec<f64> {
        let fit = |column: usize| {
            let (values, squares) = (segment.sums[2 * column], segment.sums[2 * column + 1]);
            let (mean, offsets) = match segment.known(&self.mean) {
                Some(mean) => (mean.get(column), Compensated::default()),
                None => (segment.mean(2 * column), values),
            };
            let variance = match segment.known(&self.variance) {
                Some(variance) => variance.get(column),
                None => variance(segment.rows, offsets, squares),
            };
            [mean, variance.max(self.min_variance.get(column))]
        };
        (0..self.dim).flat_map(fit).collect()
    }

    fn scale_sums(&self) -> Vec<ScaleSum> {
        let of_column = |column: usize| ScaleSum {
            coordinate: 2 * column + 1,
            kind: ScaleKind::Unexplained(1),
            floor: self.min_variance.get(column),
        };
        (0..self.dim).map(of_column).collect()
    }

    fn evidence(&self, direction: Direction) -> Result<AnyEvidence> {
        require!(
            direction == Direction::Both,
            "direction does not apply to MeanVariance, whose mean and variance can move opposite ways"
        );
        Ok(AnyEvidence::Spread(Spread {
            mean_is_known: self.mean.is_some(),
            variances: self.variance.as_ref().map(|variance| variance.expand(self.dim)),
            floors: self.min_variance.expand(self.dim),
        }))
    }
}
