//! The point of a cloud that lies furthest in a direction, found through boxes around neighbours.

use std::array::from_fn;
use std::ops::Range;

use super::scan::{Points, tie};
use crate::slices::Meter;
use crate::vector::{
    Backend, LANES, Lanes, Simd, at_least, dispatch, fold, higher, lower, set_bits,
};

/// The vectors of points in a box.
const BOXED: usize = 4;

/// A search reports its cost after this many vectors of boxes.
const STRETCH: usize = 8;

pub(super) struct Extremes<'a, const N: usize> {
    points: Points<'a, N>,
    /// The boxes, by column as the points are.
    middles: [Vec<Lanes>; N],
    radii: [Vec<Lanes>; N],
}

/// The lowest value so far, and the first box that ties with it.
struct Found {
    lowest: f64,
    first: usize,
}

impl<'a, const N: usize> Extremes<'a, N> {
    pub async fn new(points: Points<'a, N>, meter: &Meter) -> Self {
        let blank = |_| vec![[0.0; LANES]; points.vectors().div_ceil(BOXED * LANES)];
        let (mut middles, mut radii) = (from_fn(blank), from_fn(blank));
        for axis in 1..N {
            for (vector, values) in points.0[axis].chunks(BOXED * LANES).enumerate() {
                for (lane, values) in values.chunks(BOXED).enumerate() {
                    let (low, high) = (furthest(values, lower), furthest(values, higher));
                    middles[axis][vector][lane] = 0.5 * (high + low);
                    radii[axis][vector][lane] = 0.5 * (high - low);
                }
                meter.spend(2 * values.len()).await;
            }
        }
        Self { points, middles, radii }
    }

    /// The point from `start` on where `function` is lowest, for which `guess` is a contender. Of
    /// several that tie it is the first: their first coordinate rises, so that one is a vertex.
    pub async fn lowest(
        &self,
        function: &[f64; N],
        start: usize,
        guess: usize,
        backend: Backend,
        meter: &Meter,
    ) -> Option<usize> {
        let (points, tie, end) = (self.points, 0.5 * tie(function), self.middles[1].len());
        let own = points.point(guess);
        let lowest = (1..N).map(|axis| function[axis] * own[axis]).sum::<f64>() + 2.0 * tie;
        let mut found = Found { lowest, first: start / (BOXED * LANES) };
        for first in (found.first / LANES..end).step_by(STRETCH) {
            let vectors = first..end.min(first + STRETCH);
            let read = dispatch!(backend, simd => self.search(simd, function, vectors, &mut found));
            meter.spend(10 + read * N / 2).await;
        }
        for scan in points.scans((found.first * BOXED).max(start / LANES)) {
            meter.spend(10 + scan.len()).await;
            let level = found.lowest + tie;
            let tied =
                dispatch!(backend, simd => points.first_below(simd, function, scan, start, level));
            if tied.is_some() {
                return tied;
            }
        }
        None
    }

    /// Looks into those boxes of some vectors that can hold a lower point. Gives the vectors read.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn search<S: Simd>(
        &self,
        simd: S,
        function: &[f64; N],
        vectors: Range<usize>,
        found: &mut Found,
    ) -> usize {
        let [middles, radii] =
            [&self.middles, &self.radii].map(|all| Points(all.each_ref().map(Vec::as_slice)));
        let (sizes, tie, mut read) = (function.map(f64::abs), 0.5 * tie(function), 0);
        for vector in vectors {
            let depths =
                radii.evaluate(simd, &sizes, vector) - middles.evaluate(simd, function, vector);
            read += 2;
            for lane in set_bits(at_least(depths, -found.lowest).into()) {
                let number = vector * LANES + lane;
                let scan = number * BOXED..self.points.vectors().min((number + 1) * BOXED);
                if !scan.is_empty() {
                    let (value, _) = self.points.lowest(simd, function, scan);
                    found.first = if value + tie < found.lowest { number } else { found.first };
                    found.lowest = lower(value, found.lowest);
                    read += BOXED;
                }
            }
        }
        read
    }
}

#[inline(always)]
fn furthest(values: &[Lanes], further: impl Fn(f64, f64) -> f64) -> f64 {
    let each = |all: Lanes, own: &Lanes| from_fn(|lane| further(all[lane], own[lane]));
    fold(values[1..].iter().fold(values[0], each), &further)
}
