//! The crate's errors, as Python exceptions.

use mdfocus::Error;
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    mdfocus,
    SnapshotError,
    PyValueError,
    "The bytes are not a snapshot that this release can read."
);

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Snapshot(_) => SnapshotError::new_err(message),
        Error::Memory { .. } => PyMemoryError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::Value { row, column, .. } => with_attribute(
            with_attribute(PyValueError::new_err(message), "row", row),
            "column",
            column,
        ),
        Error::Time { row, .. } => with_attribute(PyValueError::new_err(message), "row", row),
        _ => PyValueError::new_err(message),
    }
}

pub fn with_attribute(error: PyErr, name: &str, value: impl for<'py> IntoPyObject<'py>) -> PyErr {
    Python::attach(|py| error.value(py).setattr(name, value)).err().unwrap_or(error)
}

/// Turns the crate's results into Python's.
pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for mdfocus::Result<T> {
    #[inline]
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}
