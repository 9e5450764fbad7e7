//! Bounds, with no logarithm, on what a Gaussian segment gains from its own mean and variance.
//!
//! The mean's gain is a square already. The variance's depends on the sum of squares about the
//! segment's own mean. That is at most the sum about the no-change mean, and falls short of it by
//! just the mean's gain. So an interval for each sum gives the largest rise and fall of the
//! variance.

use crate::vector::{Simd, Vector, splat};

/// How far a segment can be from the no-change fit, in units of that fit's variance.
pub(super) struct Departure<S: Simd> {
    pub rows: Vector<S>,
    pub per_row: Vector<S>,
    /// The most evidence that its mean can give. Fitting the mean takes as much off the squares.
    pub of_mean: Vector<S>,
    /// The most by which its squares about the no-change mean can exceed what that fit expects,
    /// and the most by which they can fall short.
    pub surplus: Vector<S>,
    pub deficit: Vector<S>,
}

impl<S: Simd> Departure<S> {
    /// The most evidence that its variance can give, if that may be fitted down to `floor`.
    ///
    /// A row gives `u − ln(1 + u)`, where the variance has changed by the share `u`. That is at
    /// most `u² / (2 + u)` for a rise, and `u² (3 + u) / (6 (1 + u))` for a fall. Below the floor
    /// it goes on along its tangent.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn of_variance(&self, floor: Vector<S>) -> Vector<S> {
        let (rows, rise) = (self.rows, self.surplus.max(0.0));
        let risen = rise * (rise / rows.mul_add(2.0, rise));
        // A single row has no variance, whatever rounding its sums carry.
        let least = rows.simd_gt(1.0).select(splat(rows.simd, 0.0), rows);
        let (fall, lowest) = ((self.deficit + self.of_mean).max(least), rows * floor);
        // The part of the fall that is above the floor.
        let free = fall.min(rows - lowest);
        let curve = (free * self.per_row).mul_add(-1.0 / 6.0, 0.5);
        risen.max(free * free.mul_add(curve, fall - free) / (rows - fall).max(lowest))
    }
}
