//! What a detector reports.

use numpy::prelude::*;
use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::input::Numbers;
use crate::value::{self, Arguments, arguments, value_methods};

/// One statistic at one row: its maximum over the changepoints, and where that lies.
#[pyclass(frozen, get_all, module = "mdfocus")]
#[derive(PartialEq)]
pub struct Score {
    /// The maximum, or 0 while there is no candidate.
    value: f64,
    /// The number of rows before the change, or None while there is no candidate.
    changepoint: Option<u64>,
}

value_methods!(Score {
    #[new]
    fn new(value: f64, changepoint: Option<u64>) -> Self {
        Self { value, changepoint }
    }
});

impl Score {
    fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Arguments<'py>> {
        Ok(arguments!(py, value = self.value, changepoint = self.changepoint))
    }
}

impl From<mdfocus::Score> for Score {
    fn from(mdfocus::Score { value, changepoint }: mdfocus::Score) -> Self {
        Self { value, changepoint }
    }
}

/// Gives a class of alarm its own methods, and the properties that every alarm has. `more` names
/// its other properties.
macro_rules! alarm_methods {
    ($class:ident($($more:ident),*) { $($methods:tt)* }) => {
        $crate::value::value_methods!($class {
            $($methods)*

            /// The number of rows seen, the one that raised the alarm included.
            #[getter]
            fn time(&self) -> u64 {
                self.0.time
            }

            /// The number of rows before the change: `rows[changepoint]` is the first one after it.
            #[getter]
            fn changepoint(&self) -> u64 {
                self.0.changepoint
            }

            /// The statistic's name. A detector gives the first in its list, if several cross at once.
            #[getter]
            fn statistic(&self) -> &str {
                &self.0.statistic
            }

            /// The statistic's value.
            #[getter]
            fn value(&self) -> f64 {
                self.0.value
            }

            /// The threshold that it reached.
            #[getter]
            fn threshold(&self) -> f64 {
                self.0.threshold
            }

            /// Each component's evidence at the changepoint, or for the sum of maxima at its own.
            #[getter]
            fn evidence<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
                self.0.evidence.to_pyarray(py)
            }

            /// The parameters before the change, known or fitted, in your units: a flat array,
            /// column by column.
            #[getter]
            fn before<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
                self.0.before.to_pyarray(py)
            }

            /// The parameters fitted after the change, in the same order.
            #[getter]
            fn after<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
                self.0.after.to_pyarray(py)
            }
        });

        impl $class {
            fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Arguments<'py>> {
                let alarm = &self.0;
                Ok(arguments!(
                    py,
                    time = alarm.time,
                    changepoint = alarm.changepoint,
                    statistic = &alarm.statistic,
                    value = alarm.value,
                    threshold = alarm.threshold,
                    evidence = &alarm.evidence,
                    before = &alarm.before,
                    after = &alarm.after
                    $(, $more = self.$more(py)?)*
                ))
            }
        }
    };
}
pub(crate) use alarm_methods;

/// A change that a `Detector` or an `EDetector` has found: a statistic at or above its threshold.
#[pyclass(frozen, from_py_object, module = "mdfocus")]
#[derive(Clone, PartialEq)]
pub struct Alarm(pub mdfocus::Alarm);

alarm_methods!(Alarm() {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        time: u64,
        changepoint: u64,
        statistic: String,
        value: f64,
        threshold: f64,
        evidence: Numbers,
        before: Numbers,
        after: Numbers,
    ) -> Self {
        let mut alarm = mdfocus::Alarm::default();
        (alarm.time, alarm.changepoint, alarm.statistic) = (time, changepoint, statistic);
        (alarm.value, alarm.threshold) = (value, threshold);
        (alarm.evidence, alarm.before, alarm.after) = (evidence.0, before.0, after.0);
        Self(alarm)
    }
});

impl Alarm {
    pub fn all(alarms: Vec<mdfocus::Alarm>) -> Vec<Self> {
        alarms.into_iter().map(Self).collect()
    }
}

/// What `Detector.trace` returns: every statistic at every row of a batch.
#[pyclass(frozen, get_all, module = "mdfocus")]
pub struct Trace {
    /// The values, as rows × statistics.
    values: Py<PyArray2<f64>>,
    /// The changepoints, as rows × statistics, with -1 where there is none.
    changepoints: Py<PyArray2<i64>>,
    /// The statistics' names.
    names: Vec<String>,
    /// The alarms that the batch raised.
    alarms: Vec<Alarm>,
}

#[pymethods]
impl Trace {
    #[new]
    pub fn new(
        values: Py<PyArray2<f64>>,
        changepoints: Py<PyArray2<i64>>,
        names: Vec<String>,
        alarms: Vec<Alarm>,
    ) -> Self {
        Self { values, changepoints, names, alarms }
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let (rows, alarms) = (self.values.bind(py).shape()[0], self.alarms.len());
        let names = (&self.names).into_pyobject(py)?;
        Ok(format!("<Trace of {rows} rows: names={names}, {alarms} alarms>"))
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Bound<'py, PyTuple>> {
        let Self { values, changepoints, names, alarms } = slf.get();
        let arguments = arguments!(
            slf.py(),
            values = values,
            changepoints = changepoints,
            names = names,
            alarms = alarms.clone()
        );
        value::reduce(slf, arguments)
    }

    fn __eq__(&self, other: &Self, py: Python<'_>) -> PyResult<bool> {
        let equal = py.import("numpy")?.getattr("array_equal")?;
        Ok((&self.names, &self.alarms) == (&other.names, &other.alarms)
            && equal.call1((&self.values, &other.values))?.is_truthy()?
            && equal.call1((&self.changepoints, &other.changepoints))?.is_truthy()?)
    }
}
