//! Numbers of rows, which people write as `1e6` as often as `1_000_000`.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::input::count;

#[derive(FromPyObject)]
pub enum Whole {
    #[pyo3(annotation = "int")]
    Integer(i128),
    #[pyo3(annotation = "float")]
    Float(f64),
}

impl Whole {
    pub fn count(self, name: &str) -> PyResult<u64> {
        match self {
            Self::Integer(value) => count(name, value),
            Self::Float(value) if value.fract() == 0.0 => count(name, value as i128),
            Self::Float(value) => {
                Err(PyValueError::new_err(format!("{name} must be a whole number, got {value}")))
            }
        }
    }
}
