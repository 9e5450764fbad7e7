//! Calibration. `mdfocus.calibrate` adds the defaults, the progress bar and the warnings.

use std::sync::OnceLock;

use mdfocus::{Calibration, Error, Null, Target};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::detector::Detector;
use crate::errors::{OrRaise, exception};
use crate::input::{Doubles, count};
use crate::model::Model;
use crate::shared::exit::NoExit;
use crate::whole::Whole;

/// The calibrated detector, and any doubts about it.
///
/// A callable `null` takes a seed and a number of rows. `watch` takes the runs done and planned.
#[pyfunction]
#[pyo3(signature = (
    detector, *, arl, false_alarm, horizon, null, block, replicates, seed, workers, watch
))]
#[allow(clippy::too_many_arguments)]
pub fn calibrate(
    py: Python<'_>,
    detector: &Detector,
    arl: Option<f64>,
    false_alarm: Option<f64>,
    horizon: Option<Whole>,
    null: Option<Py<PyAny>>,
    block: i128,
    replicates: i128,
    seed: u64,
    workers: Option<i128>,
    watch: Py<PyAny>,
) -> PyResult<(Detector, Vec<String>)> {
    let detector = detector.inner.with(py, |detector| detector.to_builder().build()).or_raise()?;
    let dim = detector.dim();
    let mut calibration = Calibration::new(target(arl, false_alarm, horizon)?)
        .replicates(count("replicates", replicates)?)
        .seed(seed);
    if let Some(workers) = workers {
        calibration = calibration.workers(count("workers", workers)?);
    }

    // The first Python exception stops the work, and is raised in place of the interruption.
    let raised = OnceLock::new();
    let stop = |error: PyErr| {
        raised.get_or_init(|| error);
        Error::Interrupted
    };
    let (simulator, rows);
    let null = match &null {
        None => Null::Own,
        Some(null) if null.bind(py).is_callable() => {
            simulator = |seed: u64, n: usize| {
                let _no_exit = NoExit::enter_detached();
                Python::attach(|py| copy_rows(&null.bind(py).call1((seed, n))?, dim)).map_err(stop)
            };
            Null::Simulator(&simulator)
        }
        Some(null) => match null.bind(py).cast::<Model>() {
            Ok(model) => Null::Model(&model.get().0),
            Err(_) => {
                rows = copy_rows(null.bind(py), dim)?;
                Null::Rows { rows: &rows, block: count("block", block)? }
            }
        },
    };
    if block != 1 && !matches!(null, Null::Rows { .. }) {
        return Err(PyValueError::new_err("block applies only when null is an array of rows"));
    }

    let watch = |done: usize, planned: usize| {
        let _no_exit = NoExit::enter_detached();
        let watched = Python::attach(|py| {
            py.check_signals()?;
            watch.call1(py, (done, planned)).map(drop)
        });
        watched.map_err(stop).is_ok()
    };
    match py.detach(|| calibration.null(null).run_watched(&detector, watch)) {
        Ok(calibrated) => Ok((Detector::of(py, calibrated.detector), calibrated.warnings)),
        Err(error) => {
            Err(raised.get().map_or_else(|| exception(error), |first| first.clone_ref(py)))
        }
    }
}

fn target(arl: Option<f64>, false_alarm: Option<f64>, horizon: Option<Whole>) -> PyResult<Target> {
    match (arl, false_alarm, horizon) {
        (Some(arl), None, None) => Ok(Target::RunLength(arl)),
        (None, Some(probability), Some(horizon)) => {
            Ok(Target::FalseAlarm { probability, horizon: horizon.count("horizon")? })
        }
        _ => Err(PyValueError::new_err("give either arl, or false_alarm with horizon")),
    }
}

fn copy_rows(table: &Bound<'_, PyAny>, dim: usize) -> PyResult<Vec<f64>> {
    Ok(Doubles::read_rows(table, dim)?.values()?.to_vec())
}
