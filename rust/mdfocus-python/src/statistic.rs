//! The statistics.

use mdfocus::Statistic as Inner;
use pyo3::exceptions::{PyNotImplementedError, PyValueError};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::input::count;
use crate::value::{Arguments, arguments, instance, value_methods, variant};

/// The base of all statistics: ways to combine the components' evidence.
#[pyclass(subclass, frozen, module = "mdfocus")]
#[derive(PartialEq)]
pub struct Statistic(pub Inner);

value_methods!(Statistic {
    /// The name under which a detector reports it.
    #[getter]
    fn name(&self) -> String {
        self.0.to_string()
    }
});

impl Statistic {
    fn checked(statistic: Inner) -> PyResult<PyClassInitializer<Self>> {
        statistic.validate().or_raise()?;
        Ok(Self(statistic).into())
    }

    pub fn wrap(py: Python<'_>, statistic: Inner) -> PyResult<Bound<'_, PyAny>> {
        let base = Self(statistic);
        match statistic {
            Inner::Dense => instance!(py, base, Dense),
            Inner::Sparse(_) => instance!(py, base, Sparse),
            Inner::Thresholded(_) | Inner::SoftThresholded(_) => instance!(py, base, Thresholded),
            Inner::SumOfMaxima => instance!(py, base, SumOfMaxima),
            _ => Err(PyNotImplementedError::new_err("this statistic has no Python class")),
        }
    }

    fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Arguments<'py>> {
        Ok(match self.0 {
            Inner::Sparse(s) => arguments!(py, s = s),
            Inner::Thresholded(a) => arguments!(py, a = a, soft = false),
            Inner::SoftThresholded(a) => arguments!(py, a = a, soft = true),
            _ => Vec::new(),
        })
    }
}

variant!(
    /// The sum of all the evidence: the plain likelihood-ratio test.
    Dense(Statistic) [] {
        #[new]
        fn new() -> PyResult<PyClassInitializer<Self>> {
            Ok(Statistic::checked(Inner::Dense)?.add_subclass(Self))
        }
    }
);

variant!(
    /// The sum of the `s` largest components' evidence.
    ///
    /// Args:
    ///     s: About how many components are expected to change.
    Sparse(Statistic) [s] {
        #[new]
        fn new(s: i128) -> PyResult<PyClassInitializer<Self>> {
            Ok(Statistic::checked(Inner::Sparse(count("s", s)?))?.add_subclass(Self))
        }
    }
);

variant!(
    /// The sum of the evidence that is at least a², for a sparse change of unknown size.
    ///
    /// Args:
    ///     a: The square root of the least evidence that counts.
    ///     soft: Whether to sum only what the evidence has over a². The hard form is not convex, so
    ///         only `KeepAll` makes it exact.
    Thresholded(Statistic) [a, soft] {
        #[new]
        #[pyo3(signature = (a, soft = false))]
        fn new(a: f64, soft: bool) -> PyResult<PyClassInitializer<Self>> {
            let statistic = if soft { Inner::SoftThresholded(a) } else { Inner::Thresholded(a) };
            Ok(Statistic::checked(statistic)?.add_subclass(Self))
        }
    }
);

variant!(
    /// The sum of each component's own maximum. The strongest gives the changepoint.
    SumOfMaxima(Statistic) [] {
        #[new]
        fn new() -> PyResult<PyClassInitializer<Self>> {
            Ok(Statistic::checked(Inner::SumOfMaxima)?.add_subclass(Self))
        }
    }
);

/// Statistics for when the number of columns that change is unknown.
///
/// They are `Sparse` at each power of two below `dim`, `Dense` and `SumOfMaxima`.
///
/// >>> import mdfocus as mf
/// >>> [statistic.name for statistic in mf.adaptive(4)]
/// ['sparse(1)', 'sparse(2)', 'dense', 'sum_of_maxima']
#[pyfunction]
pub fn adaptive(py: Python<'_>, dim: i128) -> PyResult<Vec<Bound<'_, PyAny>>> {
    if dim < 1 {
        return Err(PyValueError::new_err(format!("dim must be at least 1, got {dim}")));
    }
    Inner::adaptive(count("dim", dim)?).into_iter().map(|one| Statistic::wrap(py, one)).collect()
}
