//! The three models whose sufficient statistic is gamma-distributed.

use std::ops::RangeInclusive;

use rand_distr::{self as distr, Distribution, Exp1};

use super::draw::{Sampler, columns, drawable, needed};
use super::family::{Definition, Dimensions, Family, SegmentSums};
use super::parameter::{Domain, MAX_VALUE, POSITIVE, PerColumn, optional_parameters};
use crate::error::{Result, require};
use crate::evidence::{AnyEvidence, Direction, OneMean, SMALLEST_MEAN, Scale};
use crate::scale_sum::{ScaleKind, ScaleSum};
use crate::sums::{Running, TILE, Tile};

/// The least positive value drawn. A gamma of small shape would otherwise underflow to 0.
const TINY: f64 = 1e-149;

const SHAPE: Domain = Domain {
    holds: |shape| (1e-15..=1e15).contains(&shape),
    description: "a positive number from 1e-15 to 1e15",
};

/// A change in the scale of gamma-distributed columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gamma {
    /// The number of columns.
    pub dim: usize,
    /// The shape, which does not change.
    pub shape: PerColumn,
    /// The pre-change scale, if it is known.
    pub scale: Option<PerColumn>,
    /// The least mean that may be fitted. Without it a zero is refused.
    pub floor: Option<PerColumn>,
}

impl Gamma {
    /// Columns whose pre-change scale is unknown.
    pub fn new(dim: usize, shape: impl Into<PerColumn>) -> Self {
        Self { dim, shape: shape.into(), scale: None, floor: None }
    }

    optional_parameters!(scale, floor);
}

/// A change in the rate of exponentially distributed columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Exponential {
    /// The number of columns.
    pub dim: usize,
    /// The pre-change rate, if it is known.
    pub rate: Option<PerColumn>,
    /// The least mean that may be fitted. Without it a zero is refused.
    pub floor: Option<PerColumn>,
}

impl Exponential {
    /// Columns whose pre-change rate is unknown.
    pub fn new(dim: usize) -> Self {
        Self { dim, rate: None, floor: None }
    }

    optional_parameters!(rate, floor);
}

/// A change in the tail index of Pareto-distributed columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pareto {
    /// The number of columns.
    pub dim: usize,
    /// The lower end of the support, which does not change.
    pub minimum: PerColumn,
    /// The pre-change tail index, if it is known.
    pub shape: Option<PerColumn>,
    /// The least mean of `ln(x / minimum)` that may be fitted. Without it `minimum` is refused.
    pub floor: Option<PerColumn>,
}

impl Pareto {
    /// Columns whose pre-change tail index is unknown.
    pub fn new(dim: usize, minimum: impl Into<PerColumn>) -> Self {
        Self { dim, minimum: minimum.into(), shape: None, floor: None }
    }

    optional_parameters!(shape, floor);
}

impl Definition for Gamma {
    fn family(&self) -> Box<dyn Family> {
        Box::new(Scaled::from(self.clone()))
    }

    fn sampler(&self) -> Result<Sampler> {
        let scale = scale_free(&self.scale, &self.floor, "scale")?;
        columns(self.dim, |i| {
            let gamma = drawable(distr::Gamma::new(self.shape.get(i), scale.get(i)))?;
            Ok(gamma.map(|x: f64| x.max(TINY)))
        })
    }
}

impl Definition for Exponential {
    fn family(&self) -> Box<dyn Family> {
        Box::new(Scaled::from(self.clone()))
    }

    fn sampler(&self) -> Result<Sampler> {
        let rate = scale_free(&self.rate, &self.floor, "rate")?;
        columns(self.dim, |i| {
            let rate = rate.get(i);
            Ok(Exp1.map(move |x: f64| (x / rate).max(TINY)))
        })
    }
}

impl Definition for Pareto {
    fn family(&self) -> Box<dyn Family> {
        Box::new(Scaled::from(self.clone()))
    }

    fn sampler(&self) -> Result<Sampler> {
        let shape = scale_free(&self.shape, &self.floor, "shape")?;
        columns(self.dim, |i| {
            let minimum = self.minimum.get(i);
            let pareto = drawable(distr::Pareto::new(minimum, shape.get(i)))?;
            Ok(pareto.map(move |x: f64| x.max(minimum.next_up()).min(MAX_VALUE)))
        })
    }
}

/// Any of the three.
#[derive(Debug)]
pub(super) struct Scaled {
    dim: usize,
    /// A gamma's shape. Without one the shape is 1, and the parameter is the inverse of the mean.
    shape: Option<PerColumn>,
    /// A Pareto's minimum. With one the statistic is `ln(x / minimum)`, and without it is `x`.
    minimum: Option<PerColumn>,
    parameter: Option<PerColumn>,
    parameter_name: &'static str,
    floor: Option<PerColumn>,
}

impl From<Gamma> for Scaled {
    fn from(Gamma { dim, shape, scale: parameter, floor }: Gamma) -> Self {
        Self { dim, shape: Some(shape), minimum: None, parameter, parameter_name: "scale", floor }
    }
}

impl From<Exponential> for Scaled {
    fn from(Exponential { dim, rate: parameter, floor }: Exponential) -> Self {
        Self { dim, shape: None, minimum: None, parameter, parameter_name: "rate", floor }
    }
}

impl From<Pareto> for Scaled {
    fn from(Pareto { dim, minimum, shape: parameter, floor }: Pareto) -> Self {
        Self { dim, shape: None, minimum: Some(minimum), parameter, parameter_name: "shape", floor }
    }
}

impl Scaled {
    fn floor(&self, column: usize) -> f64 {
        self.floor.as_ref().map_or(SMALLEST_MEAN, |floor| floor.get(column))
    }

    /// What a value adds to its column's sum.
    #[inline]
    fn term(&self, column: usize, value: f64) -> f64 {
        let minimum = self.minimum.as_ref().map(|minimum| minimum.get(column));
        minimum.map_or(value, |minimum| ((value - minimum) / minimum).ln_1p())
    }

    fn known_means(&self) -> Option<Vec<f64>> {
        let parameter = self.parameter.as_ref()?;
        let mean = |column| match &self.shape {
            Some(shape) => shape.get(column) * parameter.get(column),
            None => parameter.get(column).recip(),
        };
        Some((0..self.dim).map(mean).collect())
    }
}

impl Family for Scaled {
    fn shape(&self) -> Dimensions {
        Dimensions::plain(self.dim)
    }

    fn is_known(&self) -> bool {
        self.parameter.is_some()
    }

    fn validate(&self) -> Result<()> {
        SHAPE.check("shape", &self.shape, self.dim)?;
        POSITIVE.check("minimum", &self.minimum, self.dim)?;
        POSITIVE.check(self.parameter_name, &self.parameter, self.dim)?;
        POSITIVE.check("floor", &self.floor, self.dim)?;
        for (column, mean) in self.known_means().into_iter().flatten().enumerate() {
            require!(
                mean >= self.floor(column),
                "{} gives column {column} a mean of {mean:?}, below floor ({:?})",
                self.parameter_name,
                self.floor(column)
            );
        }
        Ok(())
    }

    fn accepts(&self, column: usize, value: f64) -> bool {
        let above = value - self.minimum.as_ref().map_or(0.0, |minimum| minimum.get(column));
        above >= if self.floor.is_some() { 0.0 } else { SMALLEST_MEAN } && value <= MAX_VALUE
    }

    fn support(&self, column: usize) -> String {
        let edge = match &self.minimum {
            Some(minimum) => format!("minimum ({:?})", minimum.get(column)),
            None => "0".into(),
        };
        match self.floor {
            Some(_) => format!("a number from {edge} to 1e100"),
            None => format!(
                "a number above {edge}, up to 1e100; to allow {edge} itself, or a value within \
                 1e-150 of it, set floor"
            ),
        }
    }

    fn add(&self, row: &[f64], running: &mut [Running]) {
        for (column, (&value, running)) in row.iter().zip(running).enumerate() {
            running.newest = self.term(column, value);
            running.add(running.newest);
        }
    }

    fn fill(&self, tile: &mut Tile, rows: &[f64]) {
        tile.newest.resize(self.dim, [0.0; TILE]);
        for (column, ([high, low], terms)) in tile.sums.iter_mut().zip(&mut tile.newest).enumerate()
        {
            let mut total = tile.running[column].total;
            for row in 0..TILE {
                terms[row] = self.term(column, rows[row * self.dim + column]);
                total = total.plus(terms[row]);
                (high[row + 1], low[row + 1]) = (total.high, total.low);
            }
        }
    }

    fn terms(&self, _: usize, _: f64) -> RangeInclusive<f64> {
        0.0..=MAX_VALUE
    }

    fn fit(&self, segment: &SegmentSums<'_>) -> Vec<f64> {
        segment.known_or(&self.parameter, |column| {
            let mean = segment.mean(column).max(self.floor(column));
            self.shape.as_ref().map_or(mean.recip(), |shape| mean / shape.get(column))
        })
    }

    fn scale_sums(&self) -> Vec<ScaleSum> {
        let kind = ScaleKind::Total;
        (0..self.dim).map(|at| ScaleSum { coordinate: at, kind, floor: self.floor(at) }).collect()
    }

    fn evidence(&self, direction: Direction) -> Result<AnyEvidence> {
        let shapes = self.shape.clone().unwrap_or(1.0.into()).expand(self.dim);
        let floors = (0..self.dim).map(|column| self.floor(column)).collect();
        let family = Scale { shapes, floors };
        Ok(AnyEvidence::Scale(OneMean { family, known: self.known_means(), direction }))
    }
}

/// A parameter that sets the scale, which matters only against a floor.
fn scale_free(
    scale: &Option<PerColumn>,
    floor: &Option<PerColumn>,
    name: &str,
) -> Result<PerColumn> {
    if scale.is_none() && floor.is_none() { Ok(1.0.into()) } else { needed(scale, name).cloned() }
}
