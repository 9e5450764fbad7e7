//! What the bounds that need no logarithm are worked out from.

use super::Direction;
use crate::vector::{Simd, Vector, splat};

/// Stands for infinity, and leaves room to add and subtract.
pub(super) const HUGE: f64 = 1e290;

/// What a family's bound needs of the no-change fit. Each family says what the fields mean to it.
/// Its bound does not fall as `precision` or a skew grows, or as `room` shrinks, so the loosest of
/// several fits serves them all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Expansion<T> {
    pub precision: T,
    pub skews: [T; 2],
    pub room: T,
}

impl<S: Simd> Expansion<Vector<S>> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn loosest(self, other: Self) -> Self {
        Self {
            precision: self.precision.max(other.precision),
            skews: [self.skews[0].max(other.skews[0]), self.skews[1].max(other.skews[1])],
            room: self.room.min(other.room),
        }
    }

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

/// What is known of one coordinate's [`Split::excess`](super::Cut::excess). A bound for it also holds
/// with more rows after the cut.
#[derive(Clone, Copy)]
pub(crate) struct Excess<S: Simd> {
    pub middle: Vector<S>,
    /// How far it may be from the middle.
    pub radius: Vector<S>,
    /// The inverse of its variance.
    pub weight: Vector<S>,
    pub after: Vector<S>,
    pub before_share: Vector<S>,
    pub direction: Direction,
}

impl<S: Simd> Excess<S> {
    /// The most that it counts for upwards, and downwards.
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

    /// The inverse of the rows before the cut, and after it. A known past is endless.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn per_row(&self) -> [Vector<S>; 2] {
        // The shares add up to 1 only to within their rounding.
        let after_share = -self.before_share + (1.0 + 4.0 * f64::EPSILON);
        [after_share * self.weight, self.before_share * self.weight]
    }
}
