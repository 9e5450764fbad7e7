//! The lowest value of a linear function over points that are stored by column.
//!
//! To find where it is without a branch, each value's lowest bits are replaced by its index, and one
//! vector minimum then carries both.

use std::ops::Range;

use super::TIE;
use crate::vector::{LANES, Lanes, Simd, Vector, at_least, load, splat};

/// The most vectors in one scan. More would take more bits from the values than a tie allows.
pub(super) const SCAN: usize = 64;

/// The bits of a value that carry its index during a scan. They cost it 1e-13 of its size.
const INDEX_BITS: u64 = (SCAN * LANES - 1) as u64;

/// One slice for each homogeneous coordinate. The first, which is always 1, is never read.
#[derive(Clone, Copy)]
pub(super) struct Points<'a, const N: usize>(pub [&'a [Lanes]; N]);

impl<const N: usize> Points<'_, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn vectors(&self) -> usize {
        self.0[1].len()
    }

    /// The vectors from `first` on, cut into scans.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn scans(&self, first: usize) -> impl Iterator<Item = Range<usize>> + use<N> {
        let end = self.vectors();
        (first..end).step_by(SCAN).map(move |start| start..end.min(start + SCAN))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn point(&self, index: usize) -> [f64; N] {
        std::array::from_fn(
            #[inline(always)]
            |axis| if axis == 0 { 1.0 } else { self.0[axis].as_flattened()[index] },
        )
    }

    /// Eight neighbouring points.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn vector<S: Simd>(&self, simd: S, vector: usize) -> [Vector<S>; N] {
        let mut points = [splat(simd, 1.0); N];
        for (point, column) in points[1..].iter_mut().zip(&self.0[1..]) {
            *point = load(simd, &column[vector]);
        }
        points
    }

    /// The lowest value of `function`, less its constant, and the point that has it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn lowest<S: Simd>(
        &self,
        simd: S,
        function: &[f64; N],
        scan: Range<usize>,
    ) -> (f64, usize) {
        debug_assert!((1..=SCAN).contains(&scan.len()));
        let mut points = *self;
        for column in &mut points.0[1..] {
            *column = &column[scan.start..][..scan.len()];
        }
        let mut lowest = splat(simd, f64::MAX);
        let mut indices =
            load(simd, &std::array::from_fn(|lane| f64::from_bits(lane as u64))).to_bits();
        for vector in 0..scan.len() {
            let value = points.evaluate(simd, function, vector).to_bits();
            lowest = lowest.min(((value & !INDEX_BITS) | indices).to_doubles());
            indices = indices + LANES as u64;
        }
        let lowest = lowest.reduce_min();
        let index = ((lowest.to_bits() & INDEX_BITS) as usize).min(scan.len() * LANES - 1);
        (lowest, scan.start * LANES + index)
    }

    /// The lowest value alone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn least<S: Simd>(&self, simd: S, function: &[f64; N], scan: Range<usize>) -> f64 {
        let mut least = splat(simd, f64::MAX);
        for vector in scan {
            least = least.min(self.evaluate(simd, function, vector));
        }
        least.reduce_min()
    }

    /// The first point from `start` on at which `function`, less its constant, is at most `level`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn first_below<S: Simd>(
        &self,
        simd: S,
        function: &[f64; N],
        scan: Range<usize>,
        start: usize,
        level: f64,
    ) -> Option<usize> {
        for vector in scan {
            let below = at_least(-self.evaluate(simd, function, vector), -level);
            let below = below & (0xFF << start.saturating_sub(vector * LANES));
            if below != 0 {
                return Some(vector * LANES + below.trailing_zeros() as usize);
            }
        }
        None
    }

    /// `function`, less its constant, at one vector of points.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn evaluate<S: Simd>(&self, simd: S, function: &[f64; N], vector: usize) -> Vector<S> {
        let mut value = load(simd, &self.0[1][vector]) * function[1];
        for (column, &factor) in self.0[2..].iter().zip(&function[2..]) {
            value += load(simd, &column[vector]) * factor;
        }
        value
    }
}

/// Values of `function` that are this close are tied.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn tie<const N: usize>(function: &[f64; N]) -> f64 {
    TIE * function[1..].iter().map(|factor| factor.abs()).sum::<f64>()
}
