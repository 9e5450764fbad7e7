//! The hull of points in the plane that arrive from left to right, one side at a time.

use crate::vector::{Backend, LANES, SimdBase, SimdMask, Vector, dispatch, splat};

/// One side of the hull.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

/// A step `(across, up)` from one point to a later one. `across` is never negative.
pub(crate) type Step = (f64, f64);

impl Side {
    /// Whether a path that takes these two steps has a corner between them on this side.
    /// A straight path has none, despite rounding.
    #[inline(always)]
    pub fn has_corner(self, first: Step, second: Step) -> bool {
        let (earlier, later) = (first.1 * second.0, second.1 * first.0);
        let turn = if self == Self::Lower { later - earlier } else { earlier - later };
        turn > 4.0 * f64::EPSILON * earlier.abs()
    }
}

/// How many of a chain's `len` points stay when a new point joins it.
///
/// `is_corner(index)` tells whether the path from point `index − 1` through point `index` to the
/// new point has a corner. It holds up to some index and fails after it. Most often few points go,
/// but all may, so the search strides back ever faster and then bisects.
#[inline(always)]
pub(crate) fn survivors(len: usize, is_corner: impl Fn(usize) -> bool) -> usize {
    let (mut stays, mut goes) = (len.saturating_sub(1), len);
    while stays > 0 && !is_corner(stays) {
        goes = stays;
        stays = stays.saturating_sub(1 + (len - stays) / 8);
    }
    while stays + 1 < goes {
        let middle = stays.midpoint(goes);
        if is_corner(middle) { stays = middle } else { goes = middle }
    }
    goes
}

/// For the lower and the upper side, one bit for each of `N` evenly spaced points that may be on
/// it. The others lie clearly behind a chord between two of their neighbours. `N` is at most 64,
/// and a multiple of the vector length.
pub(crate) fn unhidden<const N: usize>(heights: &[f64; N], backend: Backend) -> [u64; 2] {
    const REACH: [usize; 5] = [1, 2, 3, 5, 8];
    dispatch!(backend, simd => {
        let mut sides = [0; 2];
        for (bits, sign) in sides.iter_mut().zip([1.0, -1.0]) {
            // Beyond the ends stand points that can hide nothing.
            let mut padded = [f64::INFINITY; 64 + 2 * LANES];
            padded[LANES..].iter_mut().zip(heights).for_each(|(slot, height)| *slot = sign * height);
            for first in (0..N).step_by(LANES) {
                let window = &padded[first..][..3 * LANES];
                let own = Vector::from_slice(simd, &window[LANES..][..LANES]);
                let (mut arriving, mut leaving) = (splat(simd, f64::MIN), splat(simd, f64::MAX));
                for reach in REACH {
                    let earlier = Vector::from_slice(simd, &window[LANES - reach..][..LANES]);
                    let later = Vector::from_slice(simd, &window[LANES + reach..][..LANES]);
                    arriving = arriving.max((own - earlier) * (1.0 / reach as f64));
                    leaving = leaving.min((later - own) * (1.0 / reach as f64));
                }
                let margin = (own.abs() + arriving.abs()) * 1e-12;
                *bits |= (arriving - margin).simd_le(leaving).to_bitmask() << first;
            }
        }
        sides
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_finds_the_last_corner_wherever_it_is() {
        assert_eq!(survivors(0, |_| unreachable!()), 0);
        for len in 1..200 {
            for stay in 1..=len {
                assert_eq!(survivors(len, |index| index < stay), stay);
            }
        }
    }
}
