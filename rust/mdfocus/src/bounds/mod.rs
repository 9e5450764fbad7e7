//! The formulas behind [`theory`](crate::theory), for one statistic at a time.

mod delay;
mod hull_size;
mod threshold;

pub use delay::{anytime_delay_bound, average_delay_bound, delay_bound};
pub use hull_size::{expected_facets, expected_vertices};
pub use threshold::{anytime_threshold, arl_threshold};

use crate::Statistic;
use crate::error::{Result, require};

pub(crate) fn check_probability(name: &str, value: f64) -> Result<()> {
    require!(value > 0.0 && value < 1.0, "{name} must lie strictly between 0 and 1, got {value:?}");
    Ok(())
}

fn check_statistic(statistic: Statistic, dim: usize) -> Result<()> {
    require!(dim >= 1, "there must be at least one column");
    match statistic {
        Statistic::Sparse(s) => {
            require!((1..=dim).contains(&s), "Sparse needs s between 1 and {dim}, got {s}");
        }
        Statistic::Thresholded(a) | Statistic::SoftThresholded(a) => {
            require!(a >= 0.0 && a.is_finite(), "Thresholded needs a finite a >= 0, got {a:?}");
        }
        Statistic::Dense | Statistic::SumOfMaxima => {}
    }
    Ok(())
}
