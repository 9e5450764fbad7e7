//! What can be proved without simulation: safe thresholds, bounds on the delay, and hull sizes.
//!
//! The thresholds and delays are those of the supplement to the MdFOCuS paper (arXiv 2311.01174).
//! They are for a change in the mean of independent Gaussian columns of known variance, and they
//! are conservative: a threshold from simulation is about half as high.

mod delay;
mod guarantees;
mod hull_size;
mod threshold;

pub use delay::{anytime_delay_bound, average_delay_bound, delay_bound};
pub use guarantees::Guarantees;
pub use hull_size::{expected_facets, expected_vertices};
pub use threshold::{anytime_threshold, arl_threshold};

use crate::Statistic;
use crate::error::{Result, require};

fn check_probability(name: &str, value: f64) -> Result<()> {
    require!(value > 0.0 && value < 1.0, "{name} must lie strictly between 0 and 1, got {value}");
    Ok(())
}

fn check_statistic(statistic: Statistic, dim: usize) -> Result<()> {
    require!(dim >= 1, "there must be at least one column");
    match statistic {
        Statistic::Sparse(s) => {
            require!((1..=dim).contains(&s), "Sparse needs s between 1 and {dim}, got {s}");
        }
        Statistic::Thresholded(a) | Statistic::SoftThresholded(a) => {
            require!(a >= 0.0 && a.is_finite(), "Thresholded needs a finite a >= 0, got {a}");
        }
        Statistic::Dense | Statistic::SumOfMaxima => {}
    }
    Ok(())
}
