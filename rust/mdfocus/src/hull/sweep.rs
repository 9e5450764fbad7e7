//! The vertices of a hull, without its facets, found by a simplex that walks along the points.
//!
//! Neighbours in the input tend to share a simplex of kept points, and then one product shows that
//! a point may go. Otherwise the simplex pivots towards the point, each time taking in a recent
//! vertex that lies further in its direction. If none lies as far as the point itself, the cloud is
//! searched for its furthest point, which is a vertex.

use std::array::from_fn;

use super::Cloud;
use super::cache::VertexCache;
use super::extreme::Extremes;
use super::scan::{Points, tie};
use super::simplex::Simplex;
use crate::slices::Meter;
use crate::vector::{Backend, LANES, Simd, dispatch};

/// The most dimensions that a sweep takes.
pub(crate) const MAX_RANK: usize = 11;

/// A point that is still undecided after this many pivots and recalls is kept.
const MAX_STEPS: usize = 64;

/// A simplex is tried on this many vectors of points past the last that it held, up to a limit.
const LOOK_PAST: usize = 2;
const MAX_LOOK: usize = 32;

/// A walk reports its cost once it has reached this.
const STRETCH: usize = 500;

/// After a run of vertices, this many times as many points are kept untried.
const LEAP: usize = 3;

/// When a sweep stops trying, and keeps points that may not be vertices. On a smooth trend all of
/// them are, and each takes a search through most of the cloud.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    /// It leaps ahead once it has tried this many points in a row, and dropped none.
    pub run: usize,
    /// It gives up once it has found this many.
    pub vertices: usize,
}

/// Marks the vertices.
pub(crate) async fn vertices(
    cloud: &Cloud,
    patience: Patience,
    backend: Backend,
    meter: &Meter,
) -> Vec<bool> {
    macro_rules! with_size {
        ($coordinates:expr) => {{
            const N: usize = $coordinates;
            Box::pin(sweep::<N, { N.div_ceil(LANES) }>(cloud, patience, backend, meter)).await
        }};
    }
    match cloud.rank() {
        0..=3 => with_size!(4),
        4 => with_size!(5),
        5 => with_size!(6),
        6 => with_size!(7),
        7 => with_size!(8),
        _ => with_size!(MAX_RANK + 1),
    }
}

async fn sweep<const N: usize, const V: usize>(
    cloud: &Cloud,
    patience: Patience,
    backend: Backend,
    meter: &Meter,
) -> Vec<bool> {
    // Coordinates beyond the cloud's rank are 0.
    let spare = if cloud.rank() + 1 < N { cloud.len().div_ceil(LANES) } else { 0 };
    let zeros = vec![[0.0; LANES]; spare];
    let column = |axis: usize| cloud.columns().get(axis.wrapping_sub(1));
    let points = Points(from_fn(|axis| column(axis).map_or(&zeros[..], |it| it.as_chunks().0)));
    let Some(mut sweep) = Sweep::<N, V>::new(cloud, points) else { return vec![true; cloud.len()] };
    let extremes = Extremes::new(points, meter).await;

    while sweep.next < cloud.len() && sweep.kept < patience.vertices {
        if sweep.next.saturating_sub(sweep.run_start.max(sweep.landing)) >= patience.run {
            sweep.leap();
        }
        let (cost, stop) = dispatch!(backend, simd => sweep.walk(simd));
        meter.spend(cost).await;
        // While all the kept points are recent, only one that is still to come can lie further.
        let start = if sweep.cache.has_forgotten { 0 } else { sweep.next };
        let vertex = match stop {
            Stop::Paused => continue,
            Stop::Outside(function) => {
                extremes.lowest(&function, start, sweep.next, backend, meter).await
            }
            Stop::Stuck => None,
        };
        match vertex.map(|index| index.min(cloud.len() - 1)) {
            Some(index) if !sweep.is_kept[index] => sweep.keep(index),
            Some(index) if sweep.cache.has_forgotten && sweep.steps < MAX_STEPS => {
                sweep.recall(index);
            }
            _ => sweep.give_way(),
        }
    }
    sweep.is_kept[sweep.next..].fill(true);
    sweep.is_kept
}

/// Why a walk stopped.
enum Stop<const N: usize> {
    Paused,
    /// This function is lower at the next point than at any recent vertex.
    Outside([f64; N]),
    /// Rounding keeps the next point from being decided.
    Stuck,
}

struct Sweep<'a, const N: usize, const V: usize> {
    points: Points<'a, N>,
    is_kept: Vec<bool>,
    kept: usize,
    cache: VertexCache<N>,
    simplex: Simplex<N, V>,
    first_simplex: Simplex<N, V>,
    /// For each vector of points, one bit for each that is neither kept nor dropped yet.
    undecided: Vec<u8>,
    /// The first point that is not decided, and the steps that have been taken towards it.
    next: usize,
    steps: usize,
    /// The first point after all those that were dropped, and the one after the last leap.
    run_start: usize,
    landing: usize,
}

impl<'a, const N: usize, const V: usize> Sweep<'a, N, V> {
    fn new(cloud: &Cloud, points: Points<'a, N>) -> Option<Self> {
        let corners = cloud.corners().map(|index| points.point(index));
        let simplex = Simplex::new(corners, cloud.tolerance()?)?;
        let mut sweep = Self {
            points,
            is_kept: vec![false; cloud.len()],
            kept: 0,
            cache: VertexCache::new(),
            simplex,
            first_simplex: simplex,
            undecided: vec![u8::MAX; cloud.len().div_ceil(LANES)],
            next: 0,
            steps: 0,
            run_start: 0,
            landing: 0,
        };
        cloud.corners().for_each(|index| sweep.keep(index));
        Some(sweep)
    }

    fn keep(&mut self, index: usize) {
        self.cache.push(&self.points.point(index));
        self.kept += 1;
        self.is_kept[index] = true;
        self.decide(index);
    }

    /// Makes a kept point recent again.
    fn recall(&mut self, index: usize) {
        self.cache.push(&self.points.point(index));
        self.steps += 1;
    }

    /// Marks a point as decided, and moves on to the first that is not.
    #[inline(always)]
    fn decide(&mut self, index: usize) {
        self.undecided[index / LANES] &= !(1 << (index % LANES));
        if index == self.next {
            let mut later = self.undecided.iter().enumerate().skip(index / LANES);
            let next = later.find(|&(_, &lanes)| lanes != 0);
            let next = next.map(|(vector, lanes)| vector * LANES + lanes.trailing_zeros() as usize);
            (self.next, self.steps) = (next.unwrap_or(usize::MAX).min(self.is_kept.len()), 0);
        }
    }

    /// Drops the next point, which is inside the simplex, and those soon after it that are too. A
    /// walk comes back to where it has been, so they need not follow one another.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop_inside<S: Simd>(&mut self, simd: S) -> usize {
        let first = self.next / LANES;
        let (mut vector, mut end) = (first, first + 1 + LOOK_PAST);
        while vector < end.min(first + MAX_LOOK).min(self.undecided.len()) {
            let points = self.points.vector(simd, vector);
            let inside = self.simplex.contained(simd, &points, self.undecided[vector]);
            self.undecided[vector] ^= inside;
            vector += 1;
            end = if inside != 0 { vector + LOOK_PAST } else { end };
        }
        self.run_start = self.run_start.max(vector * LANES);
        self.decide(self.next);
        (vector - first) * N * N
    }

    /// Keeps the next points untried, the more of them the longer it is since any was dropped.
    fn leap(&mut self) {
        let end = (self.next + LEAP * (self.next - self.run_start)).div_ceil(LANES);
        let end = end.min(self.undecided.len());
        self.landing = self.is_kept.len().min(end * LANES);
        self.is_kept[self.next..self.landing].fill(true);
        self.undecided[self.next / LANES..end].fill(0);
        self.cache.has_forgotten = true;
        self.decide(self.next);
    }

    /// Keeps the next point, which is always safe, and goes back to the first simplex.
    fn give_way(&mut self) {
        self.keep(self.next);
        self.simplex = self.first_simplex;
    }

    /// Drops points and pivots for a while, and says what that cost.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn walk<S: Simd>(&mut self, simd: S) -> (usize, Stop<N>) {
        let mut cost = 0;
        while cost < STRETCH && self.next < self.is_kept.len() {
            let target = self.points.point(self.next);
            let weights = self.simplex.weights(simd, &target);
            cost += 2 * N;
            if self.simplex.contains(simd, &target, &weights) {
                cost += self.drop_inside(simd);
                continue;
            }

            let function = self.simplex.infeasibility(simd, &weights);
            let needed = (1..N).map(|axis| function[axis] * target[axis]).sum::<f64>();
            // Any vertex will do that lies twice as far outside the simplex as the target.
            let enough = needed + (needed + function[0]).min(0.0);
            let lowest = self.cache.lowest(simd, &function, enough);
            cost += lowest.cost + 2 * N * N;
            if lowest.value > needed + tie(&function) {
                return (cost, Stop::Outside(function));
            }
            self.steps += 1;
            let entering = self.cache.points().point(lowest.index);
            if self.steps > MAX_STEPS || !self.simplex.pivot(simd, &entering, &weights) {
                return (cost, Stop::Stuck);
            }
        }
        (cost, Stop::Paused)
    }
}
