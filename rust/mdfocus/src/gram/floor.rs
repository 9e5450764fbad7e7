//! The most likely Gaussian for a segment, among those whose covariance has no eigenvalue below 1.
//!
//! It has the segment's mean, and its covariance `S` with every low eigenvalue raised to 1. That
//! adds to `S` the *lift* `C = Σ (1 − λ)₊ v vᵀ`, summed over the eigenpairs.
//!
//! `S` may have eigenvalues of 1e20 beside those below 1, which its own eigenvectors in doubles
//! would not resolve. So they are taken from `(S + I)⁻¹`. It has the same eigenvectors, and its
//! eigenvalues `γ = 1 / (1 + λ)` are at most 1, with the wanted ones the largest.

use super::{Gram, Lower, dot, out_of_line};
use crate::sums::Wide;
use crate::vector::{Simd, Vector, splat};

/// The running sums hold a pivot to about this share of its column's sum of squares. A lower one is
/// rounding, and dividing by it could overflow.
const HELD: f64 = 1e-30;

/// Jacobi's method converges quadratically, and needs under 10 sweeps at these sizes.
const MAX_SWEEPS: usize = 30;

pub(crate) struct FlooredFit<S: Simd, const N: usize> {
    /// Takes `(1, u)` for a standard normal `u` to `(1, x)` for an `x` from the fit. Its first
    /// column is the mean, and the rest is the covariance's Cholesky factor.
    pub factor: Lower<Vector<S>, N>,
    /// `C`, in the rows and columns from 1. It is `None` only if it is 0 in every lane.
    pub lift: Option<Lower<Vector<S>, N>>,
}

impl<S: Simd, const N: usize> FlooredFit<S, N> {
    /// A lane's result does not depend on the other lanes, since a lift of 0 changes no bit.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn of(mut gram: Gram<S, N>, sizes: &[Vector<S>; N]) -> Self {
        gram.eliminate(0);
        let factor = factorise(gram, sizes, None);
        // The trace of the inverse is at least the inverse of the lowest eigenvalue.
        let (inverse, simd) = (factor.inverse(), gram.rows().simd);
        let mut trace = splat(simd, 0.0);
        for row in 1..gram.order() {
            trace += dot(&inverse[row], &inverse[row], 1..row + 1);
        }
        if trace.simd_le(1.0).all() {
            return Self { factor, lift: None };
        }
        out_of_line(
            simd,
            #[inline(always)]
            move || {
                let mut identity = Lower::zeros(simd, gram.order());
                for row in 1..gram.order() {
                    identity[row][row] = splat(simd, 1.0);
                }
                let lift = lift(factorise(gram, sizes, Some(&identity)).inverse());
                Self { factor: factorise(gram, sizes, Some(&lift)), lift: Some(lift) }
            },
        )
    }
}

/// Goes on with a matrix whose means have been taken off, after adding to its covariance.
#[cfg_attr(not(debug_assertions), inline(always))]
fn factorise<S: Simd, const N: usize>(
    mut gram: Gram<S, N>,
    sizes: &[Vector<S>; N],
    added: Option<&Lower<Vector<S>, N>>,
) -> Lower<Vector<S>, N> {
    let rows = gram.rows();
    if let Some(added) = added {
        for row in 1..gram.order() {
            for column in 1..row + 1 {
                gram[row][column] = gram[row][column].minus(Wide::from(-added[row][column] * rows));
            }
        }
    }
    for column in 1..gram.order() {
        // A pivot must be positive, and half the floor still calls for a lift.
        let least = (rows * 0.5).max(sizes[column] * HELD);
        let pivot = gram[column][column];
        let is_held = pivot.high.simd_gt(least);
        gram[column][column] =
            Wide { high: is_held.select(pivot.high, least), ..pivot.or_zero(is_held) };
        gram.eliminate(column);
    }
    gram.cholesky(gram.order(), rows)
}

/// `C`, from a `W` with `Wᵀ W = (S + I)⁻¹` in its rows and columns from 1.
///
/// This is Jacobi's one-sided method. Rotating two rows of `W` keeps `Wᵀ W`, and once all the rows
/// are orthogonal, each is an eigenvector times `√γ`. The rotations fill the upper half of `w` too.
#[cfg_attr(not(debug_assertions), inline(always))]
fn lift<S: Simd, const N: usize>(mut w: Lower<Vector<S>, N>) -> Lower<Vector<S>, N> {
    let (order, simd) = (w.order(), w[0][0].simd);
    for _ in 0..MAX_SWEEPS {
        let mut has_rotated = false;
        for later in 2..order {
            for earlier in 1..later {
                has_rotated |= rotate(&mut w, earlier, later);
            }
        }
        if !has_rotated {
            break;
        }
    }
    let mut lift = Lower::zeros(simd, order);
    for vector in 1..order {
        // 1 − λ is (2γ − 1) / γ, and the second division takes √γ off both factors.
        let gamma = dot(&w[vector], &w[vector], 1..order).max(0.5);
        let weight = (gamma * 2.0 - 1.0) / (gamma * gamma);
        for row in 1..order {
            for column in 1..row + 1 {
                lift[row][column] += weight * w[vector][row] * w[vector][column];
            }
        }
    }
    lift
}

/// Makes two rows orthogonal, in the lanes where they are not yet. False if there was none.
#[cfg_attr(not(debug_assertions), inline(always))]
fn rotate<S: Simd, const N: usize>(w: &mut Lower<Vector<S>, N>, a: usize, b: usize) -> bool {
    let order = w.order();
    let overlap = dot(&w[a], &w[b], 1..order);
    let is_oblique = overlap.abs().simd_gt(order as f64 * f64::EPSILON);
    if !is_oblique.any() {
        return false;
    }
    let gap = dot(&w[b], &w[b], 1..order) - dot(&w[a], &w[a], 1..order);
    let root = (gap * gap + overlap * overlap * 4.0).sqrt();
    let tangent = overlap * 2.0 / gap.simd_lt(0.0).select(gap - root, gap + root);
    let tangent = is_oblique.select(tangent, splat(gap.simd, 0.0));
    let cosine = (tangent * tangent + 1.0).sqrt().recip();
    for column in 1..order {
        let (first, second) = (w[a][column], w[b][column]);
        w[a][column] = (first - tangent * second) * cosine;
        w[b][column] = (second + tangent * first) * cosine;
    }
    true
}
