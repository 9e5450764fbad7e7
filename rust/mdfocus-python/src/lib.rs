//! The Python binding: conversions, and nothing else.

mod alarm;
mod detector;
mod errors;
mod input;
mod model;
mod pruning;
mod settings;
mod shared;
mod statistic;
mod value;

use pyo3::prelude::*;

/// The name of the vector instructions in use.
#[pyfunction]
fn backend() -> &'static str {
    mdfocus::Backend::default().name()
}

/// The names that `MDFOCUS_BACKEND` can take on this processor, fastest first.
#[pyfunction]
fn backends() -> Vec<&'static str> {
    mdfocus::Backend::available().into_iter().map(mdfocus::Backend::name).collect()
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        alarm::{Alarm, Score, Trace},
        backend, backends,
        detector::Detector,
        errors::SnapshotError,
        model::{
            Binomial, Categorical, Exponential, Gamma, Gaussian, MeanVariance, Mixed, Model,
            Nonparametric, Pareto, Poisson,
        },
        pruning::{Dyadic, Incremental, KeepAll, Projected, Pruning, Quickhull},
        settings::Anytime,
        statistic::{Dense, Sparse, Statistic, SumOfMaxima, Thresholded, adaptive},
    };

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
