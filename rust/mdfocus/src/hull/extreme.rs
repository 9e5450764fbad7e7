//! Extreme-point queries: the point of a cloud at which a linear function is lowest.
//!
//! Points that are neighbours in time are near each other, so consecutive points get a bounding box,
//! and eight consecutive boxes a larger one. Over a box, `f` is at least
//! `f(middle) − Σ |fᵢ| radiusᵢ`, which one pass of vector operations gives for eight boxes.
//!
//! ```text
//! for each large box, that of the point in question first:
//!     if its bound is below the lowest value so far:
//!         for each of its small boxes whose bound is too: evaluate the points
//! give the earliest point that ties with the lowest value
//! ```
//!
//! A query that goes wrong by rounding gives another point of the cloud, which is then kept. It can
//! never cause a point to be dropped.

use std::array::from_fn;
use std::ops::Range;

use super::SET_UP;
use super::scan::{Points, tie};
use crate::slices::Meter;
use crate::vector::{
    Backend, LANES, Lanes, Simd, at_least, dispatch, fold, higher, lower, set_bits,
};

/// The vectors of points in a small box. Fewer would take more time in bounds than they save.
const BOXED: usize = 4;

/// The points in a small box, and in a large one.
const SMALL: usize = BOXED * LANES;
const LARGE: usize = SMALL * LANES;

pub(super) struct Extremes<'a, const N: usize> {
    points: Points<'a, N>,
    small: Boxes<N>,
    large: Boxes<N>,
}

/// Bounding boxes, by column as the points are. Spare lanes hold point 0, which is all zeros.
struct Boxes<const N: usize> {
    middles: [Vec<Lanes>; N],
    radii: [Vec<Lanes>; N],
}

/// A query under way.
struct Query<'a, const N: usize> {
    function: &'a [f64; N],
    /// The sizes of its factors.
    sizes: [f64; N],
    /// Values this close are tied.
    tie: f64,
    /// The lowest value so far, and the earliest small box that ties with it.
    lowest: f64,
    first: usize,
}

impl<const N: usize> Boxes<N> {
    fn new(count: usize) -> Self {
        let blank = |axis| vec![[0.0; LANES]; if axis == 0 { 0 } else { count.div_ceil(LANES) }];
        Self { middles: from_fn(blank), radii: from_fn(blank) }
    }

    #[inline(always)]
    fn set(&mut self, number: usize, axis: usize, low: f64, high: f64) {
        self.middles[axis].as_flattened_mut()[number] = 0.5 * (high + low);
        self.radii[axis].as_flattened_mut()[number] = 0.5 * (high - low);
    }

    /// The boxes of one vector that can hold a point as low as the lowest so far.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising<S: Simd>(&self, simd: S, vector: usize, query: &Query<'_, N>) -> u8 {
        let middles = Points(self.middles.each_ref().map(Vec::as_slice));
        let radii = Points(self.radii.each_ref().map(Vec::as_slice));
        let depths = radii.evaluate(simd, &query.sizes, vector)
            - middles.evaluate(simd, query.function, vector);
        at_least(depths, -(query.lowest + query.tie))
    }
}

impl<'a, const N: usize> Extremes<'a, N> {
    pub async fn new(points: Points<'a, N>, backend: Backend, meter: &Meter) -> Self {
        let count = points.vectors().div_ceil(BOXED);
        let (mut small, mut large) = (Boxes::new(count), Boxes::new(count.div_ceil(LANES)));
        meter.spend(SET_UP + count * N / 2).await;
        for axis in 1..N {
            for (outer, values) in points.0[axis].chunks(BOXED * LANES).enumerate() {
                dispatch!(backend, _ => {
                    let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
                    for (inner, values) in values.chunks(BOXED).enumerate() {
                        let (low, high) = (furthest(values, lower), furthest(values, higher));
                        small.set(outer * LANES + inner, axis, low, high);
                        (least, most) = (lower(least, low), higher(most, high));
                    }
                    large.set(outer, axis, least, most);
                });
                meter.spend(3 * values.len()).await;
            }
        }
        Self { points, small, large }
    }

    /// The point from `start` on where `function` is lowest. No earlier point may be as low as
    /// `guess`. Of several that tie it is the first: their first coordinate rises, so that one is
    /// a vertex.
    pub async fn lowest(
        &self,
        function: &[f64; N],
        start: usize,
        guess: usize,
        backend: Backend,
        meter: &Meter,
    ) -> Option<usize> {
        debug_assert!(start <= guess);
        let (points, tie) = (self.points, 0.5 * tie(function));
        let own = points.point(guess);
        let lowest = (1..N).map(|axis| function[axis] * own[axis]).sum::<f64>() + 2.0 * tie;
        let sizes = function.map(f64::abs);
        let mut query = Query { function, sizes, tie, lowest, first: start / SMALL };

        // The answer is most often near the guess, and a low value found early rules out the most.
        let home = guess / LARGE;
        let mut read = dispatch!(backend, simd => self.search_box(simd, home, &mut query));
        let end = points.vectors().div_ceil(BOXED * LANES);
        for first in (start / LARGE / LANES * LANES..end).step_by(LANES) {
            let boxes = first.max(start / LARGE)..end.min(first + LANES);
            read += dispatch!(backend, simd => self.search_boxes(simd, boxes, home, &mut query));
            meter.spend(10 + std::mem::take(&mut read) * N).await;
        }
        for scan in points.scans((query.first * BOXED).max(start / LANES)) {
            meter.spend(10 + scan.len()).await;
            let level = query.lowest + tie;
            let tied =
                dispatch!(backend, simd => points.first_below(simd, function, scan, start, level));
            if tied.is_some() {
                return tied;
            }
        }
        None
    }

    /// Searches some large boxes of one vector, other than `done`. Gives the vectors read.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn search_boxes<S: Simd>(
        &self,
        simd: S,
        boxes: Range<usize>,
        done: usize,
        query: &mut Query<'_, N>,
    ) -> usize {
        let (vector, mut read) = (boxes.start / LANES, 2);
        for lane in set_bits(self.large.promising(simd, vector, query).into()) {
            let number = vector * LANES + lane;
            if number != done && boxes.contains(&number) {
                read += self.search_box(simd, number, query);
            }
        }
        read
    }

    /// Searches one large box. Gives the vectors read.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn search_box<S: Simd>(&self, simd: S, outer: usize, query: &mut Query<'_, N>) -> usize {
        let mut read = 2;
        for lane in set_bits(self.small.promising(simd, outer, query).into()) {
            let number = outer * LANES + lane;
            let scan = number * BOXED..self.points.vectors().min((number + 1) * BOXED);
            if !scan.is_empty() {
                let value = self.points.least(simd, query.function, scan);
                let is_lower = value + query.tie < query.lowest;
                let ties_earlier = (value <= query.lowest + query.tie) & (number < query.first);
                query.first = if is_lower | ties_earlier { number } else { query.first };
                query.lowest = lower(value, query.lowest);
                read += BOXED;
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
