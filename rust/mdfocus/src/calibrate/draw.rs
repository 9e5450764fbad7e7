//! Random rows from a model.

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand_distr::{self as distr, Distribution, Exp1, StandardNormal};

use crate::error::{Error, Result};
use crate::model::cholesky;
use crate::{Gaussian, MAX_VALUE, Model, PerColumn};

/// A named generator, whose output does not change from one platform or release to the next.
pub(super) type Rng = rand::rngs::Xoshiro256PlusPlus;

/// Fills one part's columns of a row.
type Fill = Box<dyn Fn(&mut Rng, &mut [f64]) + Sync>;

/// The least positive value drawn. A gamma of small shape would otherwise underflow to 0.
const TINY: f64 = 1e-149;

/// The parts of a model, each with its number of columns.
pub(super) struct Draws(Vec<(usize, Fill)>);

impl Draws {
    /// An unknown parameter that the statistic does not depend on takes a convenient value.
    pub fn new(model: &Model) -> Result<Self> {
        model.validate()?;
        let part = |part: &Model| Ok((part.dim(), filler(part)?));
        model.parts().into_iter().map(part).collect::<Result<_>>().map(Self)
    }

    pub fn fill(&self, rng: &mut Rng, mut row: &mut [f64]) {
        for (dim, fill) in &self.0 {
            let (columns, rest) = row.split_at_mut(*dim);
            fill(rng, columns);
            row = rest;
        }
    }
}

fn filler(model: &Model) -> Result<Fill> {
    let dim = model.dim();
    match model {
        Model::Gaussian(model @ Gaussian { cov: Some(cov), .. }) => correlated(model, cov),
        Model::Gaussian(model) => columns(dim, |i| normal(&model.mean, i, model.sd.get(i))),
        // The floor under the variance makes its scale matter.
        Model::MeanVariance(model) => {
            let variance = needed(&model.variance, "variance")?;
            columns(dim, |i| normal(&model.mean, i, variance.get(i).sqrt()))
        }
        Model::Poisson(model) => {
            let rate = needed(&model.rate, "rate")?;
            columns(dim, |i| drawable(distr::Poisson::new(rate.get(i))))
        }
        Model::Binomial(model) => {
            let prob = needed(&model.prob, "prob")?;
            columns(dim, |i| {
                let successes = distr::Binomial::new(model.trials.get(i) as u64, prob.get(i));
                Ok(drawable(successes)?.map(|count| count as f64))
            })
        }
        Model::Gamma(model) => {
            let scale = scale_free(&model.scale, &model.floor, "scale")?;
            columns(dim, |i| {
                let gamma = drawable(distr::Gamma::new(model.shape.get(i), scale.get(i)))?;
                Ok(gamma.map(|x: f64| x.max(TINY)))
            })
        }
        Model::Exponential(model) => {
            let rate = scale_free(&model.rate, &model.floor, "rate")?;
            columns(dim, |i| {
                let rate = rate.get(i);
                Ok(Exp1.map(move |x: f64| (x / rate).max(TINY)))
            })
        }
        Model::Pareto(model) => {
            let shape = scale_free(&model.shape, &model.floor, "shape")?;
            columns(dim, |i| {
                let minimum = model.minimum.get(i);
                let pareto = drawable(distr::Pareto::new(minimum, shape.get(i)))?;
                Ok(pareto.map(move |x: f64| x.max(minimum.next_up()).min(MAX_VALUE)))
            })
        }
        Model::Categorical(model) => {
            let probs = needed(&model.probs, "probs")?;
            columns(dim, |_| Ok(drawable(WeightedIndex::new(probs))?.map(|class| class as f64)))
        }
        Model::Nonparametric(_) => Err(ask_for("distribution")),
        Model::Mixed(_) => {
            let draws = Draws::new(model)?;
            Ok(Box::new(move |rng, row| draws.fill(rng, row)))
        }
    }
}

/// Independent columns, each with its own distribution.
fn columns<D>(dim: usize, column: impl Fn(usize) -> Result<D>) -> Result<Fill>
where
    D: Distribution<f64> + Sync + 'static,
{
    let columns = (0..dim).map(column).collect::<Result<Vec<D>>>()?;
    Ok(Box::new(move |rng, row| {
        row.iter_mut().zip(&columns).for_each(|(value, column)| *value = rng.sample(column));
    }))
}

fn normal(mean: &Option<PerColumn>, column: usize, sd: f64) -> Result<distr::Normal<f64>> {
    drawable(distr::Normal::new(mean.as_ref().map_or(0.0, |mean| mean.get(column)), sd))
}

fn correlated(model: &Gaussian, cov: &[f64]) -> Result<Fill> {
    let factor = cholesky(cov, model.dim)?;
    let mean = model.mean.clone().unwrap_or(0.0.into());
    Ok(Box::new(move |rng, row| {
        row.fill_with(|| rng.sample(StandardNormal));
        // A column needs only the noise up to its own, so the last can be overwritten first.
        for (column, weights) in factor.iter().enumerate().rev() {
            let noise: f64 = weights.iter().zip(&*row).map(|(weight, noise)| weight * noise).sum();
            row[column] = mean.get(column) + noise;
        }
    }))
}

fn needed<'a, T>(parameter: &'a Option<T>, name: &str) -> Result<&'a T> {
    parameter.as_ref().ok_or_else(|| ask_for(name))
}

/// A parameter that sets the scale, which matters only against a floor.
fn scale_free(
    scale: &Option<PerColumn>,
    floor: &Option<PerColumn>,
    name: &str,
) -> Result<PerColumn> {
    if scale.is_none() && floor.is_none() { Ok(1.0.into()) } else { needed(scale, name).cloned() }
}

fn ask_for(name: &str) -> Error {
    Error::Setting(format!(
        "false alarms depend on the stream's {name}, which the model leaves unknown: pass as null \
         a model with known parameters, or rows without a change"
    ))
}

fn drawable<D>(distribution: Result<D, impl std::fmt::Display>) -> Result<D> {
    distribution.map_err(|cause| Error::Setting(format!("cannot simulate the model: {cause}")))
}
