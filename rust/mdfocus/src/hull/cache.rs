//! The vertices that a sweep has met lately, which are the likeliest to serve it next.
//!
//! A pivot needs a vertex that lies far enough in some direction, and not the furthest. So the cache
//! is scanned from the newest back, only until one will do, and the oldest are evicted.

use std::array::from_fn;

use super::scan::Points;
use crate::vector::{LANES, Lanes, Simd};

/// They are read this many vectors at a time. It trades reading too many against a branch after
/// each batch that is hard to predict. From 6 to 24 the time differs by a few percent.
const BATCH: usize = 12;

pub(super) struct VertexCache<const N: usize> {
    /// Packed for scanning, the newest last. Spare lanes hold point 0, which is all zeros.
    columns: [Vec<Lanes>; N],
    len: usize,
    /// Whether some point that the sweep keeps is not among them.
    pub is_partial: bool,
}

/// What a scan found, and what it cost.
pub(super) struct Lowest {
    pub value: f64,
    pub index: usize,
    pub cost: usize,
}

impl<const N: usize> VertexCache<N> {
    /// The most vectors that are held. Past that it is quicker to find a vertex again in the cloud
    /// than to scan for it. In few dimensions, the hull of a whole block fits.
    const VECTORS: usize = if N <= 6 { 128 } else { 32 };

    pub fn new() -> Self {
        Self { columns: from_fn(|_| Vec::new()), len: 0, is_partial: false }
    }

    pub fn push(&mut self, point: &[f64; N]) {
        if self.len == Self::VECTORS * LANES {
            self.evict(Self::VECTORS / 4);
        }
        let (vector, lane) = (self.len / LANES, self.len % LANES);
        for (column, &value) in self.columns[1..].iter_mut().zip(&point[1..]) {
            if lane == 0 {
                column.push([0.0; LANES]);
            }
            column[vector][lane] = value;
        }
        self.len += 1;
    }

    fn evict(&mut self, vectors: usize) {
        for column in &mut self.columns[1..] {
            column.drain(..vectors);
        }
        self.len -= vectors * LANES;
        self.is_partial = true;
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn points(&self) -> Points<'_, N> {
        Points(self.columns.each_ref().map(Vec::as_slice))
    }

    /// The point where `function`, less its constant, is lowest, or else one that is below `enough`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn lowest<S: Simd>(&self, simd: S, function: &[f64; N], enough: f64) -> Lowest {
        let points = self.points();
        let (mut lowest, mut furthest) = (f64::INFINITY, 0);
        let (mut unread, mut cost) = (points.vectors(), 0);
        while unread > 0 && lowest >= enough {
            let scan = unread.saturating_sub(BATCH)..unread;
            (unread, cost) = (scan.start, cost + 10 + scan.len() * N / 3);
            let (value, index) = points.lowest(simd, function, scan);
            furthest = std::hint::select_unpredictable(value < lowest, index, furthest);
            lowest = lowest.min(value);
        }
        Lowest { value: lowest, index: furthest, cost }
    }
}
