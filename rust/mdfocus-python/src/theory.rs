//! The functions of `mdfocus.theory`.

use mdfocus::theory::{self, Guarantees};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::detector::Detector;
use crate::errors::OrRaise;
use crate::input::{Numbers, count};
use crate::whole::Whole;

fn prove<T: Send>(
    py: Python<'_>,
    detector: &Detector,
    bound: impl FnOnce(Guarantees<'_>) -> mdfocus::Result<T> + Send,
) -> PyResult<T> {
    detector.inner.with(py, |detector| bound(Guarantees::of(detector)?)).or_raise()
}

/// Fixed thresholds, one for each statistic, that together give a run length of at least `arl`.
#[pyfunction]
pub fn arl_threshold<'py>(
    py: Python<'py>,
    detector: &Detector,
    arl: f64,
) -> PyResult<Bound<'py, PyTuple>> {
    PyTuple::new(py, prove(py, detector, |proofs| proofs.arl_thresholds(arl))?)
}

/// The thresholds of `Anytime(alpha)` after `time` rows, one for each statistic.
///
/// They keep the chance of ever raising a false alarm below `alpha`, which the statistics share.
#[pyfunction]
pub fn anytime_threshold<'py>(
    py: Python<'py>,
    detector: &Detector,
    alpha: f64,
    time: Whole,
) -> PyResult<Bound<'py, PyTuple>> {
    let time = time.count("time")?;
    PyTuple::new(py, prove(py, detector, |proofs| proofs.anytime_thresholds(time, alpha))?)
}

/// A bound on the mean number of rows from a change to the alarm, whatever came before it.
///
/// `shift` is the change in the mean, in the data's units: one number for all columns, or one for
/// each. The detector needs a known mean, fixed thresholds and an exact search.
#[pyfunction]
pub fn average_delay_bound(py: Python<'_>, detector: &Detector, shift: Numbers) -> PyResult<f64> {
    prove(py, detector, |proofs| proofs.average_delay(shift))
}

/// A number of rows after a change within which the alarm comes with probability `1 - alpha`.
///
/// `shift` and `detector` are as for `average_delay_bound`. An `Anytime` threshold will do too, if
/// `changepoint` gives the rows between the detector's last start and the change.
#[pyfunction]
#[pyo3(signature = (detector, shift, alpha, *, changepoint = None))]
pub fn delay_bound(
    py: Python<'_>,
    detector: &Detector,
    shift: Numbers,
    alpha: f64,
    changepoint: Option<Whole>,
) -> PyResult<f64> {
    let changepoint = changepoint.map(|rows| rows.count("changepoint")).transpose()?;
    prove(py, detector, |proofs| proofs.delay(shift, alpha, changepoint))
}

/// The expected number of hull vertices among `n` changepoints, with `p` natural coordinates.
#[pyfunction]
pub fn expected_vertices(n: Whole, p: i128) -> PyResult<f64> {
    theory::expected_vertices(n.count("n")?, count("p", p)?).or_raise()
}

/// The expected number of hull facets among `n` changepoints, with `p` natural coordinates.
#[pyfunction]
pub fn expected_facets(n: Whole, p: i128) -> PyResult<f64> {
    theory::expected_facets(n.count("n")?, count("p", p)?).or_raise()
}
