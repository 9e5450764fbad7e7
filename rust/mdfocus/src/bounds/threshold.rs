//! Thresholds from a tail bound and a union over every time and changepoint.

use super::{check_probability, check_statistic};
use crate::Statistic;
use crate::error::{Error, Result, require};

/// The threshold after `time` rows that keeps the chance of ever raising a false alarm below
/// `alpha`, whether or not the pre-change mean is known.
///
/// With several statistics, divide `alpha` among them.
///
/// # Errors
///
/// An argument is out of range, or the statistic is `SumOfMaxima`, which has no such bound.
pub fn anytime_threshold(statistic: Statistic, dim: usize, time: u64, alpha: f64) -> Result<f64> {
    check_probability("alpha", alpha)?;
    require!(time >= 1, "time counts the rows seen, so it must be at least 1");
    tail_bound(statistic, dim, 4.0 * (time as f64).ln() - alpha.ln())
}

/// A fixed threshold under which the mean time to a false alarm is at least `arl`, for one of a
/// detector's `statistics` statistics.
///
/// # Errors
///
/// As for [`anytime_threshold`].
pub fn arl_threshold(statistic: Statistic, dim: usize, arl: f64, statistics: usize) -> Result<f64> {
    // Holding the anytime threshold of row N from the start gives a run length of at least
    // (1 - α) N. For a given run length, 4 log N - log α is least at this α.
    const ALPHA: f64 = 0.2;
    require!((1.0..=1e300).contains(&arl), "arl must lie between 1 and 1e300, got {arl:?}");
    require!(statistics >= 1, "there must be at least one statistic");
    let horizon = (arl / (1.0 - ALPHA)).ceil();
    tail_bound(statistic, dim, 4.0 * horizon.ln() - (ALPHA / statistics as f64).ln())
}

/// A level that the statistic at one changepoint reaches with probability at most `exp(-rarity)`.
fn tail_bound(statistic: Statistic, dim: usize, rarity: f64) -> Result<f64> {
    check_statistic(statistic, dim)?;
    let columns = dim as f64;
    // Laurent and Massart's bound for a chi-squared variable.
    let chi_squared = |degrees: f64, x: f64| degrees + 2.0 * (degrees * x).sqrt() + 2.0 * x;
    match statistic {
        Statistic::Dense => Ok(chi_squared(columns, rarity)),
        Statistic::Sparse(1) => Ok(2.0 * (rarity + (2.0 * columns).ln())),
        Statistic::Sparse(s) => Ok(chi_squared(s as f64, rarity + ln_choose(dim, s))),
        // The soft form is never above the hard one.
        Statistic::Thresholded(a) | Statistic::SoftThresholded(a) => {
            Ok(4.0 * rarity + 6.0 * columns * (-a * a / 8.0).exp())
        }
        Statistic::SumOfMaxima => Err(Error::Setting(
            "the analytic thresholds do not cover SumOfMaxima: leave it out, or use calibrate"
                .into(),
        )),
    }
}

/// The log of the binomial coefficient. It runs on every row, so it takes few logarithms.
fn ln_choose(n: usize, k: usize) -> f64 {
    let (mut log, mut product) = (0.0, 1.0_f64);
    for i in 0..k.min(n - k) {
        product *= (n - i) as f64 / (i + 1) as f64;
        if product > 1e200 {
            log += product.ln();
            product = 1.0;
        }
    }
    log + product.ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thresholds_follow_the_papers_table() {
        let x = 4.0 * 100_f64.ln() - 0.05_f64.ln();
        let pairs = x + 45_f64.ln();
        for (statistic, expected) in [
            (Statistic::Sparse(1), 2.0 * x + 2.0 * 20_f64.ln()),
            (Statistic::Sparse(2), 2.0 * pairs + 2.0 * (2.0 * pairs).sqrt() + 2.0),
            (Statistic::Sparse(10), 2.0 * x + 2.0 * (10.0 * x).sqrt() + 10.0),
            (Statistic::Dense, 2.0 * x + 2.0 * (10.0 * x).sqrt() + 10.0),
            (Statistic::Thresholded(2.0), 4.0 * x + 60.0 * (-0.5_f64).exp()),
        ] {
            let threshold = anytime_threshold(statistic, 10, 100, 0.05).unwrap();
            assert!((threshold - expected).abs() < 1e-10, "{statistic:?}");
        }
    }

    #[test]
    fn no_other_split_of_the_run_length_gives_a_lower_threshold() {
        let chosen = arl_threshold(Statistic::Dense, 3, 8000.0, 2).unwrap();
        let lowest = (1..100)
            .map(|percent| {
                let alpha = f64::from(percent) / 100.0;
                let horizon = (8000.0 / (1.0 - alpha)).ceil() as u64;
                anytime_threshold(Statistic::Dense, 3, horizon, alpha / 2.0).unwrap()
            })
            .fold(f64::INFINITY, f64::min);
        assert!((chosen - lowest).abs() < 1e-10);
    }

    #[test]
    fn large_binomial_coefficients_do_not_overflow() {
        let plain: f64 = (0..2000).map(|i| (f64::from(5000 - i) / f64::from(i + 1)).ln()).sum();
        assert!((ln_choose(5000, 3000) - plain).abs() < 1e-8);
    }

    #[test]
    fn what_the_bounds_do_not_cover_is_refused() {
        assert!(anytime_threshold(Statistic::SumOfMaxima, 3, 10, 0.05).is_err());
        assert!(anytime_threshold(Statistic::Sparse(4), 3, 10, 0.05).is_err());
        assert!(anytime_threshold(Statistic::Dense, 3, 0, 0.05).is_err());
        assert!(anytime_threshold(Statistic::Dense, 3, 10, f64::NAN).is_err());
        assert!(arl_threshold(Statistic::Dense, 3, f64::NAN, 1).is_err());
    }
}
