//! Parameters that may differ from column to column, and the ranges that they are held to.

use crate::error::{Result, require};

/// The most columns, and the most natural coordinates, that a model may have.
pub const MAX_DIM: usize = 100_000;

/// The largest magnitude of a value, as it is and in units of its noise. Sums of squares of such
/// values stay finite for as long as rows can be counted.
pub const MAX_VALUE: f64 = 1e100;

/// Doubles hold every whole number up to here.
pub(super) const MAX_COUNT: f64 = (1u64 << 53) as f64;

/// One number for all columns, or one for each.
#[derive(Clone, Debug, PartialEq)]
pub struct PerColumn(Vec<f64>);

impl PerColumn {
    /// The value for a column of the model.
    #[inline]
    pub fn get(&self, column: usize) -> f64 {
        self.0[column.min(self.0.len() - 1)]
    }

    /// The numbers as they were given.
    pub fn values(&self) -> &[f64] {
        &self.0
    }

    pub(super) fn expand(&self, dim: usize) -> Vec<f64> {
        (0..dim).map(|column| self.get(column)).collect()
    }
}

impl From<f64> for PerColumn {
    fn from(value: f64) -> Self {
        Self(vec![value])
    }
}

impl From<Vec<f64>> for PerColumn {
    fn from(values: Vec<f64>) -> Self {
        Self(values)
    }
}

impl From<&[f64]> for PerColumn {
    fn from(values: &[f64]) -> Self {
        Self(values.to_vec())
    }
}

impl<const N: usize> From<[f64; N]> for PerColumn {
    fn from(values: [f64; N]) -> Self {
        Self(values.to_vec())
    }
}

/// The values that a parameter may take.
#[derive(Clone, Copy)]
pub(super) struct Domain {
    pub holds: fn(f64) -> bool,
    pub description: &'static str,
}

pub(super) const REAL: Domain = Domain {
    holds: |value| value.abs() <= MAX_VALUE,
    description: "a finite number within ±1e100",
};

pub(super) const POSITIVE: Domain = Domain {
    holds: |value| (1.0 / MAX_VALUE..=MAX_VALUE).contains(&value),
    description: "a positive number from 1e-100 to 1e100",
};

pub(super) const NOT_NEGATIVE: Domain = Domain {
    holds: |value| (0.0..=MAX_VALUE).contains(&value),
    description: "a number from 0 to 1e100",
};

pub(super) const PROBABILITY: Domain = Domain {
    holds: |value| (1.0 / MAX_VALUE..1.0).contains(&value),
    description: "a probability above 0 and below 1",
};

impl Domain {
    pub fn check_all(self, name: &str, values: &[f64]) -> Result<()> {
        for (index, &value) in values.iter().enumerate() {
            let place = || if values.len() > 1 { format!("[{index}]") } else { String::new() };
            require!(
                (self.holds)(value),
                "{name}{} is {value:?}, expected {}",
                place(),
                self.description
            );
        }
        Ok(())
    }

    /// Checks a parameter, if it is given, of a model with `dim` columns.
    pub fn check<'a>(
        self,
        name: &str,
        parameter: impl Into<Option<&'a PerColumn>>,
        dim: usize,
    ) -> Result<()> {
        let Some(PerColumn(values)) = parameter.into() else { return Ok(()) };
        require!(
            values.len() == 1 || values.len() == dim,
            "{name} has {} values, expected one, or one for each of the {dim} columns",
            values.len()
        );
        self.check_all(name, values)
    }
}

/// Writes the builder methods that set a model's optional parameters.
macro_rules! optional_parameters {
    ($($name:ident),+) => {$(
        #[doc = concat!("Sets `", stringify!($name), "`.")]
        #[must_use]
        pub fn $name(self, $name: impl Into<PerColumn>) -> Self {
            Self { $name: Some($name.into()), ..self }
        }
    )+};
}
pub(super) use optional_parameters;
