//! How long detection can take when the pre-change mean is known and the search is exact.
//!
//! `shift` is the change in each column's mean, in standard deviations. Every bound looks only at
//! the true changepoint, which the maximum over changepoints can only improve on.

use std::f64::consts::PI;

use super::{anytime_threshold, check_probability, check_statistic};
use crate::Statistic;
use crate::error::{Result, require};

/// A bound on the mean number of rows from a change to the alarm, whatever came before it.
///
/// # Errors
///
/// The shift is zero or not finite, or another argument is out of range.
pub fn average_delay_bound(statistic: Statistic, shift: &[f64], threshold: f64) -> Result<f64> {
    let squares = ranked_squares(statistic, shift, threshold)?;
    let signal: f64 = squares.iter().sum();
    let level = match statistic {
        // Thresholding takes at most a² from each column.
        Statistic::Thresholded(a) | Statistic::SoftThresholded(a) => {
            threshold + shift.len() as f64 * a * a
        }
        _ => threshold,
    };
    Ok((level + (8.0 * signal / PI).sqrt()) / signal + 1.0)
}

/// A number of rows after a change within which the alarm comes with probability `1 - miss`.
///
/// It is rounded up, since the proof needs a whole number of rows.
///
/// # Errors
///
/// As for [`average_delay_bound`].
pub fn delay_bound(statistic: Statistic, shift: &[f64], threshold: f64, miss: f64) -> Result<f64> {
    check_probability("the probability of a miss", miss)?;
    let squares = ranked_squares(statistic, shift, threshold)?;
    let signal: f64 = squares.iter().sum();
    // The rows after which the summed evidence for `signal` is at `level`, but for a chance `miss`.
    let rows =
        |level: f64, signal: f64, miss: f64| (2.0 * level + 8.0 * (2.0 / miss).ln()) / signal;
    let bound = match statistic {
        Statistic::Thresholded(a) => {
            // Each strong column must pass a, and their sum must pass the threshold.
            let (strong, share) = effective_sparsity(&squares);
            let miss = miss / (strong + 1.0);
            rows(threshold, share, miss).max(rows(a * a, share / strong, miss))
        }
        Statistic::SoftThresholded(a) => {
            let (strong, share) = effective_sparsity(&squares);
            rows(threshold + strong * a * a, share, miss)
        }
        // SumOfMaxima is never below Dense.
        Statistic::Dense | Statistic::Sparse(_) | Statistic::SumOfMaxima => {
            // Noise alone supplies about one unit of evidence a column, at the cost of a third
            // of `miss`.
            let columns = squares.len() as f64;
            let noise = columns - 2.0 * (columns * (3.0 / miss).ln()).sqrt();
            let plain = rows(threshold, signal, miss);
            let helped = rows(threshold - noise, signal, 2.0 * miss / 3.0);
            if threshold > columns { plain.min(helped) } else { plain }
        }
    };
    Ok(bound.ceil().max(1.0))
}

/// [`delay_bound`] under the [`anytime_threshold`] for `alpha`, for a change after `changepoint`
/// rows.
///
/// The threshold keeps rising during the delay, so this is the shortest delay that covers the
/// threshold at its own end. The paper's closed form counts the rise over one row only.
///
/// # Errors
///
/// As for [`delay_bound`] and [`anytime_threshold`], or the delay is beyond 2⁶⁴ rows.
pub fn anytime_delay_bound(
    statistic: Statistic,
    shift: &[f64],
    alpha: f64,
    changepoint: u64,
    miss: f64,
) -> Result<f64> {
    let mut delay = 1.0;
    loop {
        let time = changepoint.saturating_add(delay as u64);
        require!(time < u64::MAX, "the shift is too small to be found within 2^64 rows");
        let threshold = anytime_threshold(statistic, shift.len(), time, alpha)?;
        let needed = delay_bound(statistic, shift, threshold, miss)?;
        if needed <= delay {
            return Ok(delay);
        }
        delay = needed;
    }
}

/// The squared shifts that the statistic can add up, largest first.
fn ranked_squares(statistic: Statistic, shift: &[f64], threshold: f64) -> Result<Vec<f64>> {
    check_statistic(statistic, shift.len())?;
    require!(threshold > 0.0, "the threshold must be positive, got {threshold:?}");
    let mut squares: Vec<f64> = shift.iter().map(|delta| delta * delta).collect();
    let signal: f64 = squares.iter().sum();
    require!(signal > 0.0 && signal.is_finite(), "the shift must be finite and not all zero");
    squares.sort_by(|a, b| b.total_cmp(a));
    if let Statistic::Sparse(s) = statistic {
        squares.truncate(s);
    }
    Ok(squares)
}

/// The least power of two z such that z columns each hold 1/z of a `share` of the squared shift,
/// and that share, which is 1 / log₂(2p) of the whole.
///
/// This is the effective sparsity of Chen, Wang and Samworth, which the paper's proof relies on.
/// With the log₂ p that the paper prints, no such z need exist.
fn effective_sparsity(squares: &[f64]) -> (f64, f64) {
    let share = squares.iter().sum::<f64>() / (2.0 * squares.len() as f64).log2();
    let mut strong = 1;
    while 2 * strong <= squares.len() && squares[strong - 1] * (strong as f64) < share {
        strong *= 2;
    }
    (strong as f64, share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_average_delay_counts_the_columns_that_the_statistic_sums() {
        let bound = |statistic| average_delay_bound(statistic, &[0.6, 0.0, -0.8], 30.0).unwrap();
        let overshoot = (8.0 / PI).sqrt();
        assert!((bound(Statistic::Dense) - (31.0 + overshoot)).abs() < 1e-12);
        assert!((bound(Statistic::Thresholded(2.0)) - (43.0 + overshoot)).abs() < 1e-12);
        let strongest = (30.0 + 0.8 * overshoot) / 0.64 + 1.0;
        assert!((bound(Statistic::Sparse(1)) - strongest).abs() < 1e-12);
    }

    #[test]
    fn the_delay_is_the_better_of_the_two_ranked_bounds() {
        let few = delay_bound(Statistic::Dense, &[1.0], 30.0, 0.1).unwrap();
        assert_eq!(few, (60.0 - 8.0 * 0.05_f64.ln()).ceil());
        let many = delay_bound(Statistic::Dense, &[0.1; 100], 180.0, 0.1).unwrap();
        let log = 30_f64.ln();
        assert_eq!(many, (160.0 + 4.0 * (100.0 * log).sqrt() + 8.0 * log).ceil());
    }

    #[test]
    fn effective_sparsity_exists_in_one_column_and_grows_with_the_spread() {
        assert_eq!(effective_sparsity(&[4.0]), (1.0, 4.0));
        assert_eq!(effective_sparsity(&[1.0, 1.0]), (1.0, 1.0));
        assert_eq!(effective_sparsity(&[1.0; 128]), (16.0, 16.0));
    }

    #[test]
    fn the_anytime_delay_covers_the_threshold_at_its_end() {
        let needed = |delay: f64| {
            let threshold = anytime_threshold(Statistic::Dense, 1, 10 + delay as u64, 0.05);
            delay_bound(Statistic::Dense, &[0.2], threshold.unwrap(), 0.1).unwrap()
        };
        let delay = anytime_delay_bound(Statistic::Dense, &[0.2], 0.05, 10, 0.1).unwrap();
        assert!(needed(delay) <= delay && needed(delay - 1.0) > delay - 1.0);
    }

    #[test]
    fn a_shift_that_cannot_be_found_is_refused() {
        assert!(average_delay_bound(Statistic::Dense, &[0.0, 0.0], 30.0).is_err());
        assert!(delay_bound(Statistic::Dense, &[f64::NAN], 30.0, 0.1).is_err());
        assert!(anytime_delay_bound(Statistic::Dense, &[1e-20], 0.05, 0, 0.1).is_err());
    }
}
