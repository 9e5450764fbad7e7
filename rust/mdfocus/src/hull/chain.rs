//! The hull of points in the plane that arrive from left to right, one side at a time.
//!
//! This is Andrew's monotone chain: a new point joins the end of a side, and the points before it
//! go until the side is convex again. [`survivors`] finds how many stay. [`unhidden`] rules out most
//! of a batch of points first, by comparing slopes in vectors.

use crate::vector::{Backend, LANES, counting, dispatch, load_at};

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

/// For the lower and the upper side, one bit for each of `N` points, a step of 1 apart, that may be
/// on it. The others lie clearly behind a chord between two of their neighbours, or between a later
/// one and an earlier point of the hull, from which `past` leads to the first. `heights` are measured
/// from the first too. `N` is at most 64, and a multiple of the vector length.
pub(crate) fn unhidden<const N: usize>(
    heights: &[f64; N],
    past: Step,
    backend: Backend,
) -> [u64; 2] {
    // The distances to the neighbours. Those between would rule out few more points.
    const DISTANCES: [usize; 5] = [1, 2, 3, 5, 8];
    let mut padded = [0.0; 64 + 2 * LANES];
    padded[LANES..][..N].copy_from_slice(heights);
    dispatch!(backend, simd => {
        let mut sides = [1 << (N - 1); 2];
        for first in (0..N).step_by(LANES) {
            let (window, place) = (&padded[first..][..3 * LANES], counting(simd, first));
            let (own, to_last) = (load_at(simd, window, LANES), -place + (N - 1) as f64);
            let from_past = (own + past.1) / (place + past.0);
            let to_end = (-own + heights[N - 1]) / to_last.max(1.0);
            // The least and the most slope of the chords that arrive at each point, and that leave it.
            let (mut arriving, mut leaving) = ([from_past; 2], [to_end; 2]);
            for distance in DISTANCES {
                let (run, per_run) = (distance as f64, 1.0 / distance as f64);
                let mut back = (own - load_at(simd, window, LANES - distance)) * per_run;
                let mut on = (load_at(simd, window, LANES + distance) - own) * per_run;
                if first == 0 {
                    back = place.simd_ge(run).select(back, from_past);
                }
                if first + LANES == N {
                    on = to_last.simd_ge(run).select(on, to_end);
                }
                arriving = [arriving[0].min(back), arriving[1].max(back)];
                leaving = [leaving[0].min(on), leaving[1].max(on)];
            }
            // Far above rounding, so that a doubtful point is left to `has_corner`.
            let margin = (own.abs() + arriving[0].abs() + arriving[1].abs()) * 1e-12;
            sides[0] |= u64::from((arriving[1] - margin).simd_le(leaving[0]).bits()) << first;
            sides[1] |= u64::from((arriving[0] + margin).simd_ge(leaving[1]).bits()) << first;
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
