//! Compensated arithmetic on vectors.

use super::Compensated;
use crate::vector::{Lanes, Mask, Simd, Vector, load, splat};

/// The vector form of [`Compensated`]. An operation errs by a few times 1e-32 of its operands.
#[derive(Clone, Copy)]
pub(crate) struct Wide<S: Simd> {
    pub high: Vector<S>,
    pub low: Vector<S>,
}

impl<S: Simd> Wide<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn splat(simd: S, sum: Compensated) -> Self {
        Self { high: splat(simd, sum.high), low: splat(simd, sum.low) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn load(simd: S, high: &Lanes, low: &Lanes) -> Self {
        Self { high: load(simd, high), low: load(simd, low) }
    }

    /// `a + b` with nothing lost.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn exact_sum(a: Vector<S>, b: Vector<S>) -> Self {
        let high = a + b;
        let part = high - a;
        Self { high, low: (a - (high - part)) + (b - part) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn minus(self, other: Self) -> Self {
        let highs = Self::exact_sum(self.high, -other.high);
        Self::exact_sum(highs.high, highs.low + (self.low - other.low))
    }

    /// These sums, and what they leave of a total.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn split_sums(self, total: Self) -> [Self; 2] {
        [self, total.minus(self)]
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn midpoint(self, other: Self) -> Self {
        let highs = Self::exact_sum(self.high, other.high);
        Self { high: highs.high * 0.5, low: (highs.low + (self.low + other.low)) * 0.5 }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn times(self, other: Self) -> Self {
        let high = self.high * other.high;
        let crossed = self.high * other.low + self.low * other.high;
        Self { high, low: self.high.mul_sub_precise(other.high, high) + crossed }
    }

    /// The quotient, given the rounded `inverse` of the divisor. An inverse of 0 gives 0.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn divided(self, divisor: Self, inverse: Vector<S>) -> Self {
        let high = self.high * inverse;
        let overshoot = high.mul_sub_precise(divisor.high, self.high) + high * divisor.low;
        Self { high, low: (self.low - overshoot) * inverse }
    }

    /// This in the chosen lanes, and 0 in the others.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn or_zero(self, chosen: Mask<S>) -> Self {
        let zero = splat(self.high.simd, 0.0);
        Self { high: chosen.select(self.high, zero), low: chosen.select(self.low, zero) }
    }
}

impl<S: Simd> From<Vector<S>> for Wide<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn from(high: Vector<S>) -> Self {
        Self { high, low: splat(high.simd, 0.0) }
    }
}

impl<S: Simd> From<[Vector<S>; 2]> for Wide<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn from([high, low]: [Vector<S>; 2]) -> Self {
        Self { high, low }
    }
}
