//! Upper bounds on the evidence that need no logarithm.
//!
//! Near the no-change fit, the evidence of any family is about that of a Gaussian:
//!
//! ```text
//! precision · excess² / variance
//! ```
//!
//! where `precision` is the inverse variance of one row, and `variance` that of the excess in rows.
//! Each family multiplies this by a factor that covers the rest of its Taylor series. On noise the
//! factor is near 1, so the bound rules out nearly as much as the evidence would. After a large
//! change it is loose, and the search turns to the evidence itself.

use super::Direction;
use crate::vector::{Simd, Vector, splat};

/// Stands for infinity in a bound. Many can be added without overflow, and then subtracted without
/// a NaN, which would compare as too low to visit.
pub(super) const HUGE: f64 = 1e290;

/// A family's bound.
pub(crate) trait QuickBound {
    /// An upper bound on a component's evidence, from the excess of its first and of its last
    /// coordinate. With one coordinate the two are the same.
    ///
    /// It must also hold with more rows after the changepoint, so that the bound at a tile's first
    /// row serves the others. To bound a run, it must be at least some convex function that is at
    /// least the evidence.
    fn bound<S: Simd>(expansion: Expansion<Vector<S>>, excesses: [Excess<S>; 2]) -> Vector<S>;
}

/// The coefficients of a [`QuickBound`], which depend on the no-change fit alone.
///
/// Each family says what they mean to it. Its bound never falls as `precision` or a skew grows, or
/// as `room` shrinks. So the loosest coefficients over the rows of a tile serve all of those rows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Expansion<T> {
    /// The coefficient of the square.
    pub precision: T,
    /// The coefficients of what the square leaves out.
    pub skews: [T; 2],
    /// How far a scale may fall before the formula changes.
    pub room: T,
}

impl<S: Simd> Expansion<Vector<S>> {
    /// In each lane, coefficients that serve both fits.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn loosest(self, other: Self) -> Self {
        Self {
            precision: self.precision.max(other.precision),
            skews: [self.skews[0].max(other.skews[0]), self.skews[1].max(other.skews[1])],
            room: self.room.min(other.room),
        }
    }

    /// Coefficients that serve the fits in all the lanes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn loosest_lane(self) -> Expansion<f64> {
        Expansion {
            precision: self.precision.reduce_max(),
            skews: [self.skews[0].reduce_max(), self.skews[1].reduce_max()],
            room: self.room.reduce_min(),
        }
    }
}

impl Expansion<f64> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn in_lanes<S: Simd>(&self, simd: S) -> Expansion<Vector<S>> {
        Expansion {
            precision: splat(simd, self.precision),
            skews: [splat(simd, self.skews[0]), splat(simd, self.skews[1])],
            room: splat(simd, self.room),
        }
    }
}

/// An interval that holds one coordinate's [`Split::excess`](super::Split::excess), with the sizes
/// of the two segments.
#[derive(Clone, Copy)]
pub(crate) struct Excess<S: Simd> {
    pub middle: Vector<S>,
    /// How far it may be from the middle.
    pub radius: Vector<S>,
    /// The inverse of its variance.
    pub weight: Vector<S>,
    /// These two are as in [`Split`](super::Split).
    pub after: Vector<S>,
    pub before_share: Vector<S>,
    pub direction: Direction,
}

impl<S: Simd> Excess<S> {
    /// The largest rise and the largest fall in the interval. One that `direction` ignores is 0.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn rise_and_fall(&self) -> [Vector<S>; 2] {
        let rise = Direction::Up.largest(self.middle, self.radius);
        let fall = Direction::Down.largest(self.middle, self.radius);
        match self.direction {
            Direction::Both => [rise, fall],
            Direction::Up => [rise, splat(rise.simd, 0.0)],
            Direction::Down => [splat(rise.simd, 0.0), fall],
        }
    }

    /// The inverse of the rows before the changepoint, and of those after it. Known parameters
    /// count as endlessly many rows before.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn per_row(&self) -> [Vector<S>; 2] {
        // The shares add up to 1 only to within their rounding.
        let after_share = -self.before_share + (1.0 + 4.0 * f64::EPSILON);
        [after_share * self.weight, self.before_share * self.weight]
    }
}
