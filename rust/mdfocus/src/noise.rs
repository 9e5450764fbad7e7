//! The scale of a column's noise, from a record that may hold changes, outliers and ties.
//!
//! The statistic compares segment means, so it needs the *long-run* standard deviation: √n times
//! that of a mean of n rows. Noise that follows its last value with correlation ρ has differences
//! at lag k whose variance is 1 + ρ + ... + ρᵏ⁻¹ times that at lag 1. Two lags therefore give ρ,
//! and a level shift spoils only the few differences that span it.

use crate::Gaussian;
use crate::error::{Error, Result, require};

/// Towards 1 the long-run scale grows without bound, and noise cannot be told from change.
const MAX_CORRELATION: f64 = 0.9;

/// The second lag. It gives ρ about twice as precisely as lag 2, and few differences span a shift.
const LAG: usize = 4;

/// What a record says about one column's noise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NoiseScale {
    /// The long-run standard deviation, or 0 if the column never moves.
    pub sd: f64,
    /// The correlation of consecutive rows that `sd` allows for, from 0 to 0.9.
    pub correlation: f64,
    /// Whether over a third of the rows repeat the row before. Such data is far from Gaussian, and
    /// `sd` is then at least half of a small step.
    pub tied: bool,
}

impl NoiseScale {
    /// Estimates the noise of one column, passing over NaNs.
    ///
    /// # Errors
    ///
    /// A value is infinite, or too large to take differences of.
    pub fn of(column: &[f64]) -> Result<Self> {
        Self::of_column(column, 1, 0)
    }

    fn of_column(rows: &[f64], dim: usize, column: usize) -> Result<Self> {
        let mut values = Vec::with_capacity(rows.len() / dim);
        for (row, &value) in rows.iter().skip(column).step_by(dim).enumerate() {
            if value.abs() > 1e300 {
                let expected = "a finite number of at most 1e300 in size".into();
                return Err(Error::Value { row, column, value, expected });
            }
            if !value.is_nan() {
                values.push(value);
            }
        }
        Ok(estimate(&values))
    }
}

impl Gaussian {
    /// A model of unknown mean, with each column's [`NoiseScale`] in `rows` (row-major) as its `sd`.
    ///
    /// # Errors
    ///
    /// A column never moves or holds an infinity, or `rows` is not a whole number of rows.
    pub fn fit(rows: &[f64], dim: usize) -> Result<Self> {
        if dim == 0 || !rows.len().is_multiple_of(dim) {
            return Err(Error::Shape(format!("{} values do not make rows of {dim}", rows.len())));
        }
        let count = rows.len() / dim;
        require!(count >= 2, "fitting the noise takes at least 2 rows, got {count}");
        let sd = |column| {
            let sd = NoiseScale::of_column(rows, dim, column)?.sd;
            require!(
                sd > 0.0,
                "column {column} never moves in these {count} rows, so its noise cannot be \
                 fitted: leave it out, or give sd yourself"
            );
            Ok(sd)
        };
        Ok(Self::new(dim).sd((0..dim).map(sd).collect::<Result<Vec<f64>>>()?))
    }
}

fn estimate(values: &[f64]) -> NoiseScale {
    let near = Moves::at_lag(values, 1);
    if near.sizes.is_empty() {
        return NoiseScale { sd: 0.0, correlation: 0.0, tied: true };
    }
    let tied = 3 * near.sizes.len() < 2 * near.pairs;
    // A short record, or a handful of moves, says nothing of correlation.
    let lag = LAG.min(near.sizes.len() / 8);
    let scale = near.scale();
    let correlation = match lag {
        0 | 1 => 0.0,
        _ => correlation((Moves::at_lag(values, lag).scale() / scale).powi(2), lag),
    };
    let long_run = scale * ((1.0 + correlation) / 2.0).sqrt() / (1.0 - correlation);
    // Too small a scale costs far more than too large a one, so widen it as Student's t widens
    // three standard deviations.
    let mut sd = long_run * (1.0 + 2.5 / near.pairs as f64);
    if tied {
        // A column of two values is no wilder than a Gaussian with half their gap as its sd
        // (Hoeffding), so that a single step of the usual size is not an alarm.
        sd = sd.max(near.sizes[near.sizes.len() / 4] / 2.0);
    }
    NoiseScale { sd, correlation, tied }
}

/// Solves 1 + ρ + ... + ρ^(lag - 1) = `ratio` within the allowed range.
fn correlation(ratio: f64, lag: usize) -> f64 {
    let reached = |rho: f64| (0..lag).fold(0.0, |sum, _| 1.0 + rho * sum) >= ratio;
    (0..900)
        .map(|step| f64::from(step) / 1000.0)
        .find(|&rho| reached(rho))
        .unwrap_or(MAX_CORRELATION)
}

/// The differences at one lag. Zeros are only counted, so that ties cannot pull the scale to 0.
struct Moves {
    /// The sizes of those that are not zero, in rising order.
    sizes: Vec<f64>,
    pairs: usize,
}

impl Moves {
    fn at_lag(values: &[f64], lag: usize) -> Self {
        let differences = values.iter().zip(values.iter().skip(lag)).map(|(a, b)| (b - a).abs());
        let mut sizes: Vec<f64> = differences.filter(|&size| size > 0.0).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        Self { sizes, pairs: values.len().saturating_sub(lag) }
    }

    /// The root mean square of the differences within three times itself, starting from the median.
    ///
    /// It ignores outliers as the median does, with about half the variance on Gaussian noise.
    fn scale(&self) -> f64 {
        /// A standard normal variable's median size, and its variance within ±3.
        const MEDIAN: f64 = 0.6745;
        const VARIANCE: f64 = 0.9733;
        let Some(median) = self.sizes.get(self.sizes.len().saturating_sub(1) / 2) else {
            return 0.0;
        };
        let mut scale = median / MEDIAN;
        for _ in 0..10 {
            let kept = &self.sizes[..self.sizes.partition_point(|&size| size <= 3.0 * scale)];
            let squares: f64 = kept.iter().map(|size| (size / scale).powi(2)).sum();
            scale *= (squares / kept.len() as f64 / VARIANCE).sqrt();
        }
        scale * (self.sizes.len() as f64 / self.pairs as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    fn autoregressive(rho: f64, rows: usize) -> Vec<f64> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut value = 0.0;
        let next = |_| {
            value = rho * value + rng.sample::<f64, _>(StandardNormal);
            value
        };
        (0..rows).map(next).collect()
    }

    #[test]
    fn the_scale_is_the_long_run_one() {
        for rho in [0.0, 0.5, 0.8] {
            let noise = NoiseScale::of(&autoregressive(rho, 100_000)).unwrap();
            assert!((noise.sd * (1.0 - rho) - 1.0).abs() < 0.05, "{noise:?}");
            assert!((noise.correlation - rho).abs() < 0.02 && !noise.tied, "{noise:?}");
        }
    }

    #[test]
    fn shifts_outliers_and_gaps_hardly_move_it() {
        let mut values = autoregressive(0.0, 1000);
        let clean = NoiseScale::of(&values).unwrap().sd;
        for (row, value) in values.iter_mut().enumerate() {
            *value += 20.0 * (row / 100) as f64;
        }
        (values[333], values[555]) = (1e200, f64::NAN);
        assert!((NoiseScale::of(&values).unwrap().sd / clean - 1.0).abs() < 0.03);
    }

    #[test]
    fn tied_data_gets_half_a_step() {
        let rare: Vec<f64> = (0..1000).map(|row| f64::from(row % 97 == 0)).collect();
        let step = [[0.0; 20], [1.0; 20]].concat();
        for values in [rare, step] {
            let noise = NoiseScale::of(&values).unwrap();
            assert_eq!((noise.sd, noise.tied), (0.5, true));
        }
    }

    #[test]
    fn a_stuck_column_has_no_scale_and_cannot_be_fitted() {
        for values in [&[][..], &[1.0], &[2.0, f64::NAN, 2.0]] {
            assert_eq!(NoiseScale::of(values).unwrap().sd, 0.0);
        }
        let error = Gaussian::fit(&[0.0, 7.0, 1.0, 7.0], 2).unwrap_err();
        assert!(error.to_string().starts_with("column 1 never moves"));
    }
}
