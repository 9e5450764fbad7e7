//! The expected size of the hull of a random walk, after Kabluchko, Vysotsky and Zaporozhets.
//!
//! The formulas use Stirling numbers of the first kind. Divided by (n - 1)!, the number [n, j + 1]
//! is e(j): the sum of all products of j distinct terms of 1, 1/2, ..., 1/(n - 1). This module
//! works with j! e(j), which never underflows.

use crate::error::{Result, require};

const MAX_DIM: usize = 1_000_000;

/// Terms that are taken one at a time before the rest are summed in closed form.
const HEAD: u64 = 8192;

/// The expected number of vertices on the hull of `n` points (τ, running sum), for rows of `p`
/// independent, identically and continuously distributed coordinates.
///
/// # Errors
///
/// `n` or `p` is 0, or `p` is above a million.
pub fn expected_vertices(n: u64, p: usize) -> Result<f64> {
    check(n, p)?;
    if n <= p as u64 + 2 {
        return Ok(n as f64);
    }
    // e(j) / n is close to a Poisson probability of mean log n, so it is nil where j! overflows.
    let (mut sum, mut factorial) = (0.0, 1.0);
    for (j, scaled) in scaled_products(n - 1, 0, p.min(170)).into_iter().enumerate() {
        factorial *= j.max(1) as f64;
        if j % 2 == p % 2 {
            sum += scaled / factorial;
        }
    }
    Ok(2.0 * sum)
}

/// The expected number of facets of the same hull. It is infinite past the range of `f64`.
///
/// # Errors
///
/// As for [`expected_vertices`].
pub fn expected_facets(n: u64, p: usize) -> Result<f64> {
    check(n, p)?;
    Ok(if n <= p as u64 { 0.0 } else { 2.0 * scaled_products(n - 1, p, p)[p] })
}

fn check(n: u64, p: usize) -> Result<()> {
    require!(n >= 1, "n must be at least 1");
    require!((1..=MAX_DIM).contains(&p), "p must lie between 1 and {MAX_DIM}, got {p}");
    Ok(())
}

/// j! e(j) over `terms` terms, at index j, for j from `lowest` to `highest`.
fn scaled_products(terms: u64, lowest: usize, highest: usize) -> Vec<f64> {
    let head = if terms <= 2 * HEAD.max(highest as u64) { terms } else { HEAD };
    let mut scaled = vec![0.0_f64; highest + 1];
    scaled[0] = 1.0;
    for k in 1..=head {
        // Orders that can no longer climb to `lowest` are left behind. The rest never exceed the
        // answer, so an overflow among them is the answer's.
        let first = (lowest as u64).saturating_sub(terms - k).max(1) as usize;
        for j in (first..=highest.min(k as usize)).rev() {
            scaled[j] += scaled[j - 1] * (j as f64 / k as f64);
            if scaled[j].is_infinite() {
                return vec![f64::INFINITY; highest + 1];
            }
        }
    }
    if head < terms {
        let tail = tail_products(head, terms, highest);
        for j in (lowest..=highest).rev() {
            let (mut sum, mut choose) = (0.0, 1.0);
            for i in 0..=j {
                sum += choose * scaled[i] * tail[j - i];
                choose *= (j - i) as f64 / (i + 1) as f64;
            }
            scaled[j] = sum;
        }
    }
    scaled
}

/// j! e(j) over the terms after `head`, by Newton's identities from their power sums.
///
/// These terms are small and many, so the identities' alternating series falls off at once.
fn tail_products(head: u64, terms: u64, highest: usize) -> Vec<f64> {
    const POWERS: usize = 24;
    let (from, to) = (head as f64 + 0.5, terms as f64 + 0.5);
    let fall = |power: i32| from.powi(-power) - to.powi(-power);
    // The midpoint rule, with its first Euler-Maclaurin correction.
    let power_sum = |i: i32| {
        let integral = if i == 1 { (to / from).ln() } else { fall(i - 1) / f64::from(i - 1) };
        integral - f64::from(i) * fall(i + 1) / 24.0
    };
    let mut scaled = vec![1.0_f64];
    for j in 1..=highest {
        let (mut sum, mut weight) = (0.0, 1.0);
        for i in 1..=j.min(POWERS) {
            sum += weight * power_sum(i as i32) * scaled[j - i];
            weight *= -((j - i) as f64);
        }
        scaled.push(if sum.is_finite() { sum } else { f64::INFINITY });
    }
    scaled
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(value: f64, expected: f64, tolerance: f64) {
        assert!((value / expected - 1.0).abs() < tolerance, "{value} against {expected}");
    }

    #[test]
    fn sizes_match_exact_stirling_numbers() {
        let vertices = [15.02, 56.74, 144.62, 281.51, 449.89];
        let facets = [15.02, 109.49, 777.59, 5394.41, 36633.27];
        for p in 1..=5 {
            assert!((expected_vertices(1025, p).unwrap() - vertices[p - 1]).abs() < 0.006);
            assert!((expected_facets(1025, p).unwrap() - facets[p - 1]).abs() < 0.006);
        }
    }

    #[test]
    fn the_closed_form_tail_agrees_with_the_recurrence() {
        for n in [2 * HEAD + 2, 100_000] {
            let mut products = [0.0; 101];
            products[0] = 1.0;
            for k in 1..n {
                (1..=100).rev().for_each(|j| products[j] += products[j - 1] / k as f64);
            }
            for p in [1, 2, 7, 100] {
                let factorial: f64 = (1..=p).map(|j| j as f64).product();
                let vertices: f64 = products[p % 2..=p].iter().step_by(2).sum();
                assert_close(expected_vertices(n, p).unwrap(), 2.0 * vertices, 1e-11);
                assert_close(expected_facets(n, p).unwrap(), 2.0 * factorial * products[p], 1e-11);
            }
        }
    }

    #[test]
    fn a_planar_hull_grows_as_twice_the_harmonic_number() {
        let harmonic = 1e12_f64.ln() + 0.577_215_664_901_532_9;
        assert_close(expected_vertices(10_u64.pow(12), 1).unwrap(), 2.0 * harmonic, 1e-12);
    }

    #[test]
    fn in_high_dimensions_every_point_is_a_vertex() {
        assert_close(expected_vertices(10_u64.pow(12), 1001).unwrap(), 1e12, 1e-10);
        assert_close(expected_vertices(u64::MAX, 1000).unwrap(), u64::MAX as f64, 1e-10);
        // p + 2 points make a simplex.
        assert_close(expected_facets(5002, 5000).unwrap(), 5002.0, 1e-10);
        for p in [300, 1000, MAX_DIM] {
            assert_eq!(expected_facets(10_u64.pow(12), p).unwrap(), f64::INFINITY);
        }
    }
}
