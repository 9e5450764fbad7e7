//! How much the bounds allow for rounding.
//!
//! A bound and a value come from different formulas, so a bound that is exact on paper can fall a
//! few bits short. Each is therefore multiplied by a factor just above 1. Rounding that
//! cancellation magnifies is dealt with where it arises, in the runs' radii and in the likelihoods.

/// The factor for a bound on single candidates or rows. It is a thousand times the error of the
/// logarithm, and costs nothing, as it only lets through what is all but tied with the best.
pub(super) const PADDING: f64 = 1.0 + 1e-9;

/// The factor for a bound on a run, if it adds up this many terms. Each term may round by 4 ε
/// between the bound and the value, and 128 more allow for the steps within a term.
///
/// It has to be this small. On a smooth trend the statistic is a parabola near its peak, so a
/// factor of `1 + x` lets through about the share `√x` of all the candidates, at every row.
#[inline(always)]
pub(super) fn fine_padding(terms: usize) -> f64 {
    1.0 + f64::from(terms as u32 + 128) * (4.0 * f64::EPSILON)
}

/// Except for a Gaussian mean, a lower value counts as 0. Sums that grow steadily leave about this
/// much rounding in the bounds, so a stuck column would have every candidate scored at every row.
pub(super) const FAINT: f64 = 1e-13;
