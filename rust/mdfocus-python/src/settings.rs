//! The detector's smaller settings, to and from Python.

use mdfocus::{Direction, Missing, Settings, Threshold};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::errors::OrRaise;
use crate::input::Numbers;
use crate::pruning::Pruning;
use crate::statistic::Statistic;
use crate::value::{Arguments, arguments, value_methods};

pub const DIRECTIONS: [(&str, Direction); 3] =
    [("both", Direction::Both), ("up", Direction::Up), ("down", Direction::Down)];
pub const MISSING: [(&str, Missing); 2] = [("raise", Missing::Raise), ("skip", Missing::Skip)];

/// Thresholds that grow with time, so that the probability of ever raising a false alarm is at
/// most `alpha`. For Gaussian models.
#[pyclass(frozen, get_all, module = "mdfocus")]
#[derive(PartialEq)]
pub struct Anytime {
    /// The most that the probability of any false alarm may be. It applies afresh at each restart.
    alpha: f64,
}

value_methods!(Anytime {
    #[new]
    fn new(alpha: f64) -> PyResult<Self> {
        Threshold::Anytime(alpha).validate().or_raise()?;
        Ok(Self { alpha })
    }
});

impl Anytime {
    fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Arguments<'py>> {
        Ok(arguments!(py, alpha = self.alpha))
    }
}

pub fn read_threshold(object: &Bound<'_, PyAny>) -> PyResult<Threshold> {
    match object.cast::<Anytime>() {
        Ok(anytime) => Ok(Threshold::Anytime(anytime.get().alpha)),
        Err(_) => Ok(Threshold::Fixed(object.extract::<Numbers>()?.0)),
    }
}

pub fn write_threshold(py: Python<'_>, threshold: &Threshold) -> PyResult<Py<PyAny>> {
    match *threshold {
        Threshold::Fixed(ref levels) => PyTuple::new(py, levels)?.into_py_any(py),
        Threshold::Anytime(alpha) => Anytime { alpha }.into_py_any(py),
        _ => Ok(py.None()),
    }
}

/// The choice that `word` names.
pub fn choose<T: Copy>(setting: &str, word: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let chosen = choices.iter().find(|(name, _)| *name == word);
    chosen.map(|&(_, choice)| choice).ok_or_else(|| {
        let names = choices.iter().map(|(name, _)| name).collect::<Vec<_>>();
        PyValueError::new_err(format!("{setting} is {word:?}, expected one of {names:?}"))
    })
}

pub fn word<T: PartialEq>(choice: T, choices: &[(&'static str, T)]) -> Option<&'static str> {
    choices.iter().find(|(_, other)| *other == choice).map(|(name, _)| *name)
}

/// The detector's keyword arguments.
pub fn keywords<'py>(py: Python<'py>, settings: &Settings) -> PyResult<Arguments<'py>> {
    let statistics = settings.statistics.iter().map(|&statistic| Statistic::wrap(py, statistic));
    Ok(arguments!(
        py,
        statistics = statistics.collect::<PyResult<Vec<_>>>()?,
        threshold = write_threshold(py, &settings.threshold)?,
        pruning = Pruning::wrap(py, &settings.pruning)?,
        restart = settings.restart,
        min_segment = settings.min_segment,
        direction = word(settings.direction, &DIRECTIONS),
        missing = word(settings.missing, &MISSING),
        max_memory = settings.max_memory
    ))
}
