//! The vertices of a hull, without its facets, found by a simplex that walks along the points.
//!
//! Neighbours in the input tend to share a simplex of kept points, and then one product shows that
//! a point may go. Otherwise the simplex pivots towards the point, each time taking in a kept
//! point that lies further in its direction. If none lies as far as the point itself, the furthest
//! of the points still to come is a new vertex.

use std::array::from_fn;

use super::scan::Points;
use super::simplex::Simplex;
use super::{Cloud, TIE};
use crate::slices::Meter;
use crate::vector::{Backend, LANES, Lanes, Simd, dispatch};

/// The most dimensions that a sweep takes.
pub(crate) const MAX_RANK: usize = 11;

/// A point that is still undecided after this many pivots is kept.
const MAX_PIVOTS: usize = 64;

/// The kept points are read this many vectors at a time.
const GLANCE: usize = 12;

/// A walk reports its cost once it has reached this.
const STRETCH: usize = 500;

/// Marks the vertices. Once it has found `patience` of them it keeps all the points that it has not
/// reached, as the work grows with the square of their number.
pub(crate) async fn vertices(
    cloud: &Cloud,
    patience: usize,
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
    patience: usize,
    backend: Backend,
    meter: &Meter,
) -> Vec<bool> {
    // Coordinates beyond the cloud's rank are 0.
    let spare = if cloud.rank() + 1 < N { cloud.len().div_ceil(LANES) } else { 0 };
    let zeros = vec![[0.0; LANES]; spare];
    let column = |axis: usize| cloud.columns().get(axis.wrapping_sub(1));
    let points = Points(from_fn(|axis| column(axis).map_or(&zeros[..], |it| it.as_chunks().0)));
    let Some(mut sweep) = Sweep::<N, V>::new(cloud, points) else { return vec![true; cloud.len()] };

    while sweep.next < cloud.len() && sweep.kept_len < patience {
        let (cost, stop) = dispatch!(backend, simd => sweep.walk(simd));
        meter.spend(cost).await;
        let vertex = match stop {
            Stop::Paused => continue,
            Stop::Outside(function) => {
                new_vertex(points, &function, sweep.next, backend, meter).await
            }
            Stop::Stuck => None,
        };
        match vertex.map(|index| index.min(cloud.len() - 1)).filter(|&index| !sweep.is_kept[index])
        {
            Some(index) => sweep.keep(index),
            None => sweep.give_way(),
        }
    }
    sweep.is_kept[sweep.next..].fill(true);
    sweep.is_kept
}

/// Why a walk stopped.
enum Stop<const N: usize> {
    Paused,
    /// This function is lower at the next point than at any kept one.
    Outside([f64; N]),
    /// Rounding keeps the next point from being decided.
    Stuck,
}

struct Sweep<'a, const N: usize, const V: usize> {
    cloud: &'a Cloud,
    points: Points<'a, N>,
    is_kept: Vec<bool>,
    /// The kept points again, packed for scanning. Spare lanes hold point 0, which is all zeros.
    kept: [Vec<Lanes>; N],
    kept_len: usize,
    simplex: Simplex<N, V>,
    /// The first point that is not decided, and the pivots that have been made towards it.
    next: usize,
    pivots: usize,
}

impl<'a, const N: usize, const V: usize> Sweep<'a, N, V> {
    fn new(cloud: &'a Cloud, points: Points<'a, N>) -> Option<Self> {
        let mut sweep = Self {
            cloud,
            points,
            is_kept: vec![false; cloud.len()],
            kept: from_fn(|_| Vec::new()),
            kept_len: 0,
            simplex: first_simplex(cloud, points)?,
            next: 0,
            pivots: 0,
        };
        cloud.corners().for_each(|index| sweep.keep(index));
        Some(sweep)
    }

    fn keep(&mut self, index: usize) {
        let lane = self.kept_len % LANES;
        for (column, &value) in self.kept[1..].iter_mut().zip(&self.points.point(index)[1..]) {
            if lane == 0 {
                column.push([0.0; LANES]);
            }
            column[self.kept_len / LANES][lane] = value;
        }
        self.kept_len += 1;
        self.is_kept[index] = true;
    }

    /// Keeps the next point, which is always safe, and goes back to the first simplex.
    fn give_way(&mut self) {
        self.keep(self.next);
        if let Some(first) = first_simplex(self.cloud, self.points) {
            self.simplex = first;
        }
    }

    /// Drops points and pivots for a while, and says what that cost.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn walk<S: Simd>(&mut self, simd: S) -> (usize, Stop<N>) {
        let (kept, mut cost) = (Points(self.kept.each_ref().map(Vec::as_slice)), 0);
        while cost < STRETCH && self.next < self.is_kept.len() {
            let target = self.points.point(self.next);
            let weights = self.simplex.weights(simd, &target);
            cost += 2 * N;
            if self.simplex.contains(simd, &target, &weights) || self.is_kept[self.next] {
                (self.next, self.pivots) = (self.next + 1, 0);
                continue;
            }

            let function = self.simplex.shortfall(simd, &weights);
            let needed = (1..N).map(|axis| function[axis] * target[axis]).sum::<f64>();
            // The vertices found last are the likeliest to serve, and any will do that lies twice
            // as far outside the simplex as the target.
            let enough = needed + (needed + function[0]).min(0.0);
            let (mut lowest, mut furthest, mut unread) = (f64::INFINITY, 0, kept.vectors());
            while unread > 0 && lowest >= enough {
                let scan = unread.saturating_sub(GLANCE)..unread;
                (unread, cost) = (scan.start, cost + 10 + scan.len() * N / 3);
                let (value, index) = kept.lowest(simd, &function, scan);
                furthest = std::hint::select_unpredictable(value < lowest, index, furthest);
                lowest = lowest.min(value);
            }
            cost += 2 * N * N;
            if lowest > needed + tie(&function) {
                return (cost, Stop::Outside(function));
            }
            self.pivots += 1;
            if self.pivots > MAX_PIVOTS
                || !self.simplex.pivot(simd, &kept.point(furthest), &weights)
            {
                return (cost, Stop::Stuck);
            }
        }
        (cost, Stop::Paused)
    }
}

fn first_simplex<const N: usize, const V: usize>(
    cloud: &Cloud,
    points: Points<'_, N>,
) -> Option<Simplex<N, V>> {
    Simplex::new(cloud.corners().map(|index| points.point(index)), cloud.tolerance()?)
}

/// Values of `function` that are this close are tied.
#[cfg_attr(not(debug_assertions), inline(always))]
fn tie<const N: usize>(function: &[f64; N]) -> f64 {
    TIE * function[1..].iter().map(|factor| factor.abs()).sum::<f64>()
}

/// The point from `start` on where `function` is lowest. Of several that tie it is the first: their
/// first coordinate rises, so that one is a vertex.
async fn new_vertex<const N: usize>(
    points: Points<'_, N>,
    function: &[f64; N],
    start: usize,
    backend: Backend,
    meter: &Meter,
) -> Option<usize> {
    let (tie, mut lowest, mut first_tied) = (0.5 * tie(function), f64::INFINITY, 0);
    for scan in points.scans(start / LANES) {
        meter.spend(10 + scan.len() * N / 3).await;
        let (value, _) = dispatch!(backend, simd => points.lowest(simd, function, scan.clone()));
        first_tied = if value + tie < lowest { scan.start } else { first_tied };
        lowest = lowest.min(value);
    }
    for scan in points.scans(first_tied) {
        meter.spend(10 + scan.len() * N / 3).await;
        let level = lowest + tie;
        let tied =
            dispatch!(backend, simd => points.first_below(simd, function, scan, start, level));
        if tied.is_some() {
            return tied;
        }
    }
    None
}
