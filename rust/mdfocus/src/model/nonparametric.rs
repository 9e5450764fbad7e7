//! A change in distribution, seen through cut points.

use std::ops::RangeInclusive;

use super::binomial::Binomial;
use super::draw::{Sampler, ask_for};
use super::family::{Definition, Dimensions, Family, SegmentSums};
use super::gaussian::within;
use super::parameter::{MAX_VALUE, REAL};
use crate::error::{Result, require};
use crate::evidence::{AnyEvidence, Direction};
use crate::sums::Running;

/// Any change in the distribution of one column. Each cut point is a Bernoulli component, which
/// asks whether the value is above it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Nonparametric {
    /// The cut points, in the column's units and rising.
    pub quantiles: Vec<f64>,
}

impl Nonparametric {
    /// Good cut points are quantiles of rows from before any change.
    pub fn new(quantiles: impl Into<Vec<f64>>) -> Self {
        Self { quantiles: quantiles.into() }
    }
}

impl Definition for Nonparametric {
    fn family(&self) -> Box<dyn Family> {
        Box::new(self.clone())
    }

    fn sampler(&self) -> Result<Sampler> {
        Err(ask_for("distribution"))
    }
}

impl Family for Nonparametric {
    fn shape(&self) -> Dimensions {
        Dimensions { columns: 1, ..Dimensions::plain(self.quantiles.len()) }
    }

    fn is_known(&self) -> bool {
        false
    }

    fn validate(&self) -> Result<()> {
        require!(!self.quantiles.is_empty(), "quantiles needs at least one cut point");
        REAL.check_all("quantiles", &self.quantiles)?;
        for pair in self.quantiles.windows(2) {
            let (lower, upper) = (pair[0], pair[1]);
            require!(lower < upper, "quantiles must rise, but {upper:?} follows {lower:?}");
        }
        Ok(())
    }

    fn accepts(&self, _: usize, value: f64) -> bool {
        value.abs() <= MAX_VALUE
    }

    fn support(&self, _: usize) -> String {
        within(MAX_VALUE)
    }

    fn add(&self, row: &[f64], running: &mut [Running]) {
        for (&cut, running) in self.quantiles.iter().zip(running) {
            running.add(f64::from(u8::from(row[0] > cut)));
        }
    }

    fn terms(&self, _: usize, _: f64) -> RangeInclusive<f64> {
        0.0..=1.0
    }

    /// The share of values at or below each cut point.
    fn fit(&self, segment: &SegmentSums<'_>) -> Vec<f64> {
        segment.sums.iter().map(|above| (segment.rows - above.high) / segment.rows).collect()
    }

    fn evidence(&self, direction: Direction) -> Result<AnyEvidence> {
        Binomial::new(self.quantiles.len()).evidence(direction)
    }
}
