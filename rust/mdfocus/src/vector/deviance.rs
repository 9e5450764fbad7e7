//! The vector logarithm, in the one form that the likelihoods need.

use super::{Simd, Vector};

/// Ratios below this count as this, which makes `0 · log 0` zero and extends the function to
/// negative `observed` along a tangent. It stays convex there, as the run bounds require.
const SMALLEST_RATIO: f64 = 1e-30;

/// The most relative error in [`deviance`], which comes from ending its series at `s¹⁷`. A test
/// holds it to this.
pub(crate) const DEVIANCE_ERROR: f64 = 1e-12;

/// `observed · ln(observed / expected) − excess`, where `excess = observed − expected`.
///
/// The two terms nearly cancel when the ratio is near 1, so the caller supplies `excess` at full
/// precision and the cancellation is done on paper. The ratio is split as `2ᵏ · (1 + s)/(1 − s)`
/// with `|s| < 0.21`, whose logarithm is `k ln 2 + 2s + 2s³/3 + …`. `expected` must lie between
/// 1e-250 and 1e250.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn deviance<S: Simd>(
    observed: Vector<S>,
    expected: Vector<S>,
    excess: Vector<S>,
) -> Vector<S> {
    // From 2⁵² on, the low bits of a double count units.
    const MAGIC: f64 = (1u64 << 52) as f64;
    let positive = observed.max(expected * SMALLEST_RATIO);
    // The bits of a double are nearly its base-2 logarithm, in fixed point. Their difference,
    // rounded to a whole exponent, is `k`, and adding it to the bits of `expected` multiplies that
    // by 2ᵏ.
    let shift = (positive.to_bits() - expected.to_bits() + (1u64 << 51)) & (0xFFFu64 << 52);
    let scaled = (expected.to_bits() + shift).to_doubles();
    // To read `k` as a double, add 2048 to make it positive, and move it to the low bits of
    // `MAGIC`.
    let biased = (shift ^ (1u64 << 63)).shift_right(52) | MAGIC.to_bits();
    let k = biased.to_doubles() - (MAGIC + 2048.0);

    let near = k.simd_eq(0.0);
    let s = near.select(excess, positive - scaled) / (positive + scaled);
    let s2 = s * s;
    let s4 = s2 * s2;
    let low = (s2 * (2.0 / 5.0) + 2.0 / 3.0) + s4 * (s2 * (2.0 / 9.0) + 2.0 / 7.0);
    let high = (s2 * (2.0 / 13.0) + 2.0 / 11.0) + s4 * (s2 * (2.0 / 17.0) + 2.0 / 15.0);
    let tail = s * s2 * (low + s4 * s4 * high);
    // With k = 0, `observed · 2s − excess` is exactly `excess · s`, which does not cancel.
    let far = observed * (k * std::f64::consts::LN_2 + (s + s)) - excess;
    near.select(excess * s, far) + observed * tail
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::{Backend, dispatch, splat};

    fn on(backend: Backend, observed: f64, expected: f64) -> f64 {
        dispatch!(backend, simd => {
            let excess = splat(simd, observed - expected);
            deviance(splat(simd, observed), splat(simd, expected), excess).to_array()[0]
        })
    }

    /// The standard logarithm away from 1, and the Taylor series of `(1 + u) ln(1 + u) − u` near
    /// it.
    fn plain(observed: f64, expected: f64) -> f64 {
        let u = (observed - expected) / expected;
        if u.abs() > 0.25 {
            return observed * (observed / expected).ln() - (observed - expected);
        }
        expected * (2..40).map(|k| (-u).powi(k) / f64::from(k * (k - 1))).sum::<f64>()
    }

    #[test]
    fn the_relative_error_is_as_stated_with_the_same_bits_on_every_back_end() {
        let far = (-4000..4000).map(|step| (f64::from(step) * 0.0167).exp());
        let near = (1..3000).flat_map(|step| {
            let gap = 0.99f64.powi(step);
            [1.0 + gap, 1.0 - gap]
        });
        for ratio in far.chain(near).filter(|&ratio| ratio != 1.0) {
            for expected in [1e-200, 0.05, 1.0, 1.42, 1.9999, 1e9, 1e200] {
                let want = plain(ratio * expected, expected);
                let got = Backend::available()
                    .into_iter()
                    .map(|backend| on(backend, ratio * expected, expected))
                    .collect::<Vec<_>>();
                assert!(
                    (got[0] / want - 1.0).abs() < DEVIANCE_ERROR,
                    "{ratio} × {expected}: {got:?}"
                );
                assert!(got.iter().all(|&value| value == got[0]));
            }
        }
    }

    #[test]
    fn zero_times_log_zero_is_zero() {
        for backend in Backend::available() {
            assert_eq!(on(backend, 0.0, 2.5), 2.5);
        }
    }
}
