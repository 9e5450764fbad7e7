//! The scale of the noise in a record.

use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::input::Doubles;

/// One column's long-run standard deviation (0 if it is stuck), the correlation that this allows
/// for, and whether its values are heavily tied. NaNs are passed over.
#[pyfunction]
pub fn noise_scale(column: &Bound<'_, PyAny>) -> PyResult<(f64, f64, bool)> {
    let values = Doubles::read_rows(column, 1)?;
    let values = values.values()?;
    let noise = column.py().detach(|| mdfocus::NoiseScale::of(values)).or_raise()?;
    Ok((noise.sd, noise.correlation, noise.tied))
}

pub fn fit_gaussian(table: &Bound<'_, PyAny>) -> PyResult<mdfocus::Gaussian> {
    let rows = Doubles::read(table)?;
    let dim = match *rows.shape() {
        [_] => 1,
        [_, columns] if columns > 0 => columns,
        _ => return Err(rows.wrong_shape("(rows, columns)")),
    };
    let values = rows.values()?;
    table.py().detach(|| mdfocus::Gaussian::fit(values, dim)).or_raise()
}
