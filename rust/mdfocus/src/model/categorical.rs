//! A change in class probabilities.

use std::ops::RangeInclusive;

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;

use super::draw::{Sampler, columns, drawable, needed};
use super::family::{Definition, Dimensions, Family, SegmentSums};
use super::parameter::PROBABILITY;
use super::poisson::is_count;
use crate::error::{Result, require};
use crate::evidence::{AnyEvidence, Classes, Counts, Direction, OneMean};
use crate::sums::Running;

/// A change in the class probabilities of one column of labels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Categorical {
    /// The number of classes. Their labels count from 0.
    pub categories: usize,
    /// Each class's pre-change probability, if they are known.
    pub probs: Option<Vec<f64>>,
}

impl Categorical {
    /// Classes whose pre-change probabilities are unknown.
    pub fn new(categories: usize) -> Self {
        Self { categories, probs: None }
    }

    /// Sets `probs`.
    #[must_use]
    pub fn probs(self, probs: impl Into<Vec<f64>>) -> Self {
        Self { probs: Some(probs.into()), ..self }
    }
}

impl Definition for Categorical {
    fn family(&self) -> Box<dyn Family> {
        Box::new(self.clone())
    }

    fn sampler(&self) -> Result<Sampler> {
        let probs = needed(&self.probs, "probs")?;
        columns(1, |_| Ok(drawable(WeightedIndex::new(probs))?.map(|class| class as f64)))
    }
}

impl Family for Categorical {
    fn shape(&self) -> Dimensions {
        let natural = self.categories.saturating_sub(1);
        Dimensions { columns: 1, components: 1, stored: self.categories, natural }
    }

    fn is_known(&self) -> bool {
        self.probs.is_some()
    }

    fn validate(&self) -> Result<()> {
        let categories = self.categories;
        require!(categories >= 2, "categories must be at least 2, got {categories}");
        let Some(probs) = &self.probs else { return Ok(()) };
        require!(
            probs.len() == categories,
            "probs has {} values, expected one for each of the {categories} categories",
            probs.len()
        );
        PROBABILITY.check_all("probs", probs)?;
        let total = probs.iter().sum::<f64>();
        require!((total - 1.0).abs() <= 1e-6, "probs must add up to 1, but add up to {total:?}");
        Ok(())
    }

    fn accepts(&self, _: usize, value: f64) -> bool {
        is_count(value, (self.categories - 1) as f64)
    }

    fn support(&self, _: usize) -> String {
        format!("a class: a whole number from 0 to {}", self.categories - 1)
    }

    fn add(&self, row: &[f64], running: &mut [Running]) {
        if let Some(class) = running.get_mut(row[0] as usize) {
            class.add(1.0);
        }
    }

    fn terms(&self, _: usize, _: f64) -> RangeInclusive<f64> {
        0.0..=1.0
    }

    fn fit(&self, segment: &SegmentSums<'_>) -> Vec<f64> {
        segment.known_or(&self.probs.clone().map(Into::into), |class| segment.mean(class))
    }

    fn evidence(&self, direction: Direction) -> Result<AnyEvidence> {
        require!(
            direction == Direction::Both,
            "direction does not apply to Categorical, whose classes have no order"
        );
        let known = self.probs.as_ref().map(|probs| {
            let total = probs.iter().sum::<f64>();
            probs.iter().map(|prob| prob / total).collect()
        });
        Ok(AnyEvidence::Classes(Classes(OneMean { family: Counts, known, direction })))
    }
}
