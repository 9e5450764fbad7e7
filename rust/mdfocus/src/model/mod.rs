//! What a row may hold, and how it turns into natural coordinates.

mod binomial;
mod categorical;
mod family;
mod gamma;
mod gaussian;
mod likelihood;
mod mean_variance;
mod nonparametric;
mod parameter;
mod poisson;
mod whitened;

pub use binomial::Binomial;
pub use categorical::Categorical;
use family::{Dimensions, Family};
use gamma::Scaled;
pub use gamma::{Exponential, Gamma, Pareto};
pub use gaussian::Gaussian;
pub(crate) use likelihood::{Likelihood, Part};
pub use mean_variance::MeanVariance;
pub use nonparametric::Nonparametric;
pub use parameter::{MAX_DIM, MAX_VALUE, PerColumn};
pub use poisson::Poisson;
use whitened::Whitened;
pub(crate) use whitened::cholesky;

use crate::error::{Result, require};

macro_rules! models {
    ($($name:ident),+) => {
        /// The distribution of a row, and which of its parameters may change.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Model {
            $(#[doc = concat!("See [`", stringify!($name), "`].")] $name($name),)+
            /// The columns of several models, side by side.
            Mixed(Vec<Model>),
        }

        $(impl From<$name> for Model {
            fn from(model: $name) -> Self {
                Self::$name(model)
            }
        })+
    };
}

models!(
    Gaussian,
    MeanVariance,
    Poisson,
    Binomial,
    Gamma,
    Exponential,
    Pareto,
    Categorical,
    Nonparametric
);

impl Model {
    /// The number of columns in a row.
    pub fn dim(&self) -> usize {
        self.count(|shape| shape.columns)
    }

    /// The number of components: one for each column, but one for each cut point of a
    /// [`Nonparametric`].
    pub fn components(&self) -> usize {
        self.count(|shape| shape.components)
    }

    /// Whether every pre-change parameter is known.
    pub fn is_known(&self) -> bool {
        self.families().iter().all(|family| family.is_known())
    }

    /// Checks the parameters, as building a detector does.
    pub fn validate(&self) -> Result<()> {
        self.checked_families().map(drop)
    }

    /// The models side by side in this one, none of them `Mixed`.
    pub fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Mixed(models) => models.iter().flat_map(Self::parts).collect(),
            single => vec![single],
        }
    }

    /// The number of sums that a candidate stores.
    pub(crate) fn width(&self) -> usize {
        self.count(|shape| shape.components.saturating_mul(shape.stored))
    }

    fn count(&self, of: impl Fn(Dimensions) -> usize) -> usize {
        self.families().iter().map(|family| of(family.shape())).fold(0, usize::saturating_add)
    }

    /// One family for each of [`Self::parts`], unchecked and without regard to a covariance.
    fn families(&self) -> Vec<Box<dyn Family>> {
        vec![match self {
            Self::Gaussian(model) => Box::new(model.clone()),
            Self::MeanVariance(model) => Box::new(model.clone()),
            Self::Poisson(model) => Box::new(model.clone()),
            Self::Binomial(model) => Box::new(model.clone()),
            Self::Gamma(model) => Box::new(Scaled::from(model.clone())),
            Self::Exponential(model) => Box::new(Scaled::from(model.clone())),
            Self::Pareto(model) => Box::new(Scaled::from(model.clone())),
            Self::Categorical(model) => Box::new(model.clone()),
            Self::Nonparametric(model) => Box::new(model.clone()),
            Self::Mixed(models) => return models.iter().flat_map(Self::families).collect(),
        }]
    }

    fn checked_families(&self) -> Result<Vec<Box<dyn Family>>> {
        let width = self.width();
        require!(
            width <= MAX_DIM,
            "the model has {width} columns or natural coordinates, above the limit of {MAX_DIM}"
        );
        let mut families = self.families();
        require!(!families.is_empty(), "Mixed needs at least one model");
        for (family, part) in families.iter_mut().zip(self.parts()) {
            require!(family.shape().columns >= 1, "dim must be at least 1, got 0");
            if let Self::Gaussian(model @ Gaussian { cov: Some(cov), .. }) = part {
                *family = Box::new(Whitened::new(model, cov)?);
            }
            family.validate()?;
        }
        Ok(families)
    }
}
