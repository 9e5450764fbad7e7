//! A change in the rate of counts.

use std::ops::RangeInclusive;

use rand_distr as distr;

use super::draw::{Sampler, columns, drawable, needed};
use super::family::{Definition, Dimensions, Family, SegmentSums};
use super::parameter::{Domain, MAX_COUNT, MAX_VALUE, PerColumn, optional_parameters};
use crate::error::Result;
use crate::evidence::{AnyEvidence, Counts, Direction, OneMean};
use crate::sums::Running;

const RATE: Domain = Domain {
    holds: |rate| (1.0 / MAX_VALUE..=MAX_COUNT).contains(&rate),
    description: "a positive number from 1e-100 to 2^53",
};

/// A change in the rate of Poisson counts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Poisson {
    /// The number of columns.
    pub dim: usize,
    /// The pre-change rate, if it is known.
    pub rate: Option<PerColumn>,
}

impl Poisson {
    /// Columns whose pre-change rate is unknown.
    pub fn new(dim: usize) -> Self {
        Self { dim, rate: None }
    }

    optional_parameters!(rate);
}

/// Whether `value` is one of 0, 1, …, `most`.
pub(super) fn is_count(value: f64, most: f64) -> bool {
    (0.0..=most).contains(&value) && value as i64 as f64 == value
}

/// Centres large counts on a whole number, which keeps their sums exact. Small ones are left alone,
/// so that the sums of rare events stay small.
pub(super) fn centre_counts(typical: impl Fn(usize) -> f64, running: &mut [Running]) {
    for (column, running) in running.iter_mut().enumerate() {
        running.centre = Some(typical(column).round()).filter(|&count| count > 1e3).unwrap_or(0.0);
    }
}

pub(super) fn add_centred(row: &[f64], running: &mut [Running]) {
    row.iter().zip(running).for_each(|(value, running)| running.add(value - running.centre));
}

impl Definition for Poisson {
    fn family(&self) -> Box<dyn Family> {
        Box::new(self.clone())
    }

    fn sampler(&self) -> Result<Sampler> {
        let rate = needed(&self.rate, "rate")?;
        columns(self.dim, |i| drawable(distr::Poisson::new(rate.get(i))))
    }
}

impl Family for Poisson {
    fn shape(&self) -> Dimensions {
        Dimensions::plain(self.dim)
    }

    fn is_known(&self) -> bool {
        self.rate.is_some()
    }

    fn validate(&self) -> Result<()> {
        RATE.check("rate", &self.rate, self.dim)
    }

    fn accepts(&self, _: usize, value: f64) -> bool {
        is_count(value, MAX_COUNT)
    }

    fn support(&self, _: usize) -> String {
        "a count: a whole number from 0 to 2^53".into()
    }

    fn centre(&self, first_row: &[f64], running: &mut [Running]) {
        let rate = self.rate.as_ref();
        centre_counts(|column| rate.map_or(first_row[column], |rate| rate.get(column)), running);
    }

    fn add(&self, row: &[f64], running: &mut [Running]) {
        add_centred(row, running);
    }

    fn terms(&self, _: usize, centre: f64) -> RangeInclusive<f64> {
        -centre..=MAX_COUNT - centre
    }

    fn fit(&self, segment: &SegmentSums<'_>) -> Vec<f64> {
        segment.known_or(&self.rate, |column| segment.mean(column))
    }

    fn evidence(&self, direction: Direction) -> Result<AnyEvidence> {
        let known = self.rate.as_ref().map(|rate| rate.expand(self.dim));
        Ok(AnyEvidence::Counts(OneMean { family: Counts, known, direction }))
    }
}
