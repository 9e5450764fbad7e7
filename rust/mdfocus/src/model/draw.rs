//! Random rows from a model.

use rand::RngExt;
use rand_distr::{self as distr, Distribution};

use super::family::Definition;
use super::{Model, PerColumn};
use crate::error::{Error, Result};

/// A named generator, whose output does not change from one platform or release to the next.
pub(crate) type Rng = rand::rngs::Xoshiro256PlusPlus;

/// Fills one part's columns of a row.
pub(crate) type Sampler = Box<dyn Fn(&mut Rng, &mut [f64]) + Sync>;

/// The parts of a model, each with its number of columns.
pub(crate) struct Draws(Vec<(usize, Sampler)>);

impl Draws {
    pub fn new(model: &Model) -> Result<Self> {
        model.validate()?;
        let part = |part: &dyn Definition| Ok((part.family().shape().columns, part.sampler()?));
        model.definitions().into_iter().map(part).collect::<Result<_>>().map(Self)
    }

    pub fn fill(&self, rng: &mut Rng, mut row: &mut [f64]) {
        for (dim, fill) in &self.0 {
            let (columns, rest) = row.split_at_mut(*dim);
            fill(rng, columns);
            row = rest;
        }
    }
}

/// Independent columns, each with its own distribution.
pub(super) fn columns<D>(dim: usize, column: impl Fn(usize) -> Result<D>) -> Result<Sampler>
where
    D: Distribution<f64> + Sync + 'static,
{
    let columns = (0..dim).map(column).collect::<Result<Vec<D>>>()?;
    Ok(Box::new(move |rng, row| {
        row.iter_mut().zip(&columns).for_each(|(value, column)| *value = rng.sample(column));
    }))
}

pub(super) fn normal(
    mean: &Option<PerColumn>,
    column: usize,
    sd: f64,
) -> Result<distr::Normal<f64>> {
    drawable(distr::Normal::new(mean.as_ref().map_or(0.0, |mean| mean.get(column)), sd))
}

pub(super) fn needed<'a, T>(parameter: &'a Option<T>, name: &str) -> Result<&'a T> {
    parameter.as_ref().ok_or_else(|| ask_for(name))
}

pub(super) fn ask_for(name: &str) -> Error {
    Error::Setting(format!(
        "false alarms depend on the stream's {name}, which the model leaves unknown: pass as null \
         a model with known parameters, or rows without a change"
    ))
}

pub(super) fn drawable<D>(distribution: Result<D, impl std::fmt::Display>) -> Result<D> {
    distribution.map_err(|cause| Error::Setting(format!("cannot simulate the model: {cause}")))
}
