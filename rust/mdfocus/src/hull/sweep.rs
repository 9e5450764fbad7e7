//! The vertices of a convex hull, found without its facets.
//!
//! In `p` dimensions the facets outnumber the vertices by about `p!`, and pruning needs only the
//! vertices. A point is no vertex if it lies in a simplex of other points, and finding one is a small
//! linear program. This is Clarkson's output-sensitive algorithm, which solves each point's program
//! over the vertices found so far, and finds a new vertex whenever that fails. The points are a
//! walk, so the simplex that held one point is a warm start for the next.
//!
//! ```text
//! for each point, in time order:
//!     while the point is not in the simplex:
//!         f = a linear function that is lower at the point than on the simplex
//!         if a cached vertex is at least as low: pivot it into the simplex
//!         else: keep the cloud's lowest point, which is a vertex. If it is this point, go on to the next
//!     drop the point, and those soon after it that the simplex holds too
//! ```
//!
//! A simplex is made of kept points only, and a point is dropped only once it has been rebuilt from
//! one. So whatever rounding does to the other steps, it can only make the sweep keep too many.

use std::array::from_fn;

use super::cache::VertexCache;
use super::extreme::Extremes;
use super::scan::{Points, tie};
use super::simplex::Simplex;
use super::{Cloud, SET_UP, Subset};
use crate::slices::Meter;
use crate::vector::{Backend, LANES, Simd, dispatch};

/// The most dimensions that a sweep takes. Beyond that, nearly every point of a walk is a vertex.
pub(crate) const MAX_RANK: usize = 11;

/// A point that is still undecided after this many steps is kept. Most take a handful, and only
/// pivots that cycle on a degenerate simplex get this far.
const MAX_STEPS: usize = 64;

/// A simplex is tried on this many vectors of points past the last that it held, since a walk
/// often steps out of it and back. The limit keeps one step within a slice.
const LOOK_PAST: usize = 2;
const MAX_LOOK: usize = 32;

/// [`Sweep::walk`] returns to report its cost once it has reached this, a fraction of a slice.
const REPORT_AT: usize = 500;

/// After a run of vertices, this many times as many points are kept untried. The skips then grow
/// geometrically, and a trend of `n` points costs about `log n` runs.
const SKIP: usize = 3;

/// At a checkpoint the cache is refilled with the kept points that lie within this many of the next.
const REFILL: usize = 512;

/// When a sweep stops trying, and keeps points that may not be vertices. On a smooth trend all of
/// them are, and each takes a search through most of the cloud.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    /// It skips ahead once it has tried this many points in a row, and dropped none.
    pub run: usize,
    /// It gives up once it has found this many.
    pub vertices: usize,
}

/// How far a sweep has come.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PartialHull {
    /// Of the points before this one, those that are not kept lie inside the hull.
    pub next: usize,
    pub kept: Subset,
}

/// Where a sweep is to start from, and how it saves a checkpoint.
pub(crate) struct Resumption<'a> {
    pub from: Option<PartialHull>,
    pub save: &'a (dyn Fn(PartialHull) + Sync),
}

/// The vertices, and any other points that could not be shown to lie inside.
pub(crate) async fn vertices(
    cloud: &Cloud,
    patience: Patience,
    resumption: Option<Resumption<'_>>,
    backend: Backend,
    meter: &Meter,
) -> Subset {
    macro_rules! with_size {
        ($coordinates:expr) => {{
            const N: usize = $coordinates;
            const V: usize = N.div_ceil(LANES);
            Box::pin(sweep::<N, V>(cloud, patience, resumption, backend, meter)).await
        }};
    }
    // Each size is compiled apart, so that its loops unroll. The rare ranks share one.
    match cloud.rank() {
        0..=3 => with_size!(4),
        4 => with_size!(5),
        5 => with_size!(6),
        6 => with_size!(7),
        7 => with_size!(8),
        _ => with_size!(MAX_RANK + 1),
    }
}

/// Points have `N` homogeneous coordinates, which fill `V` vectors.
async fn sweep<const N: usize, const V: usize>(
    cloud: &Cloud,
    patience: Patience,
    mut resumption: Option<Resumption<'_>>,
    backend: Backend,
    meter: &Meter,
) -> Subset {
    meter.spend(SET_UP).await;
    // Coordinates beyond the cloud's rank are 0.
    let spare = if cloud.rank() + 1 < N { cloud.len().div_ceil(LANES) } else { 0 };
    let zeros = vec![[0.0; LANES]; spare];
    let column = |axis: usize| cloud.columns().get(axis.wrapping_sub(1));
    let points = Points(from_fn(|axis| column(axis).map_or(&zeros[..], |it| it.as_chunks().0)));
    let Some(mut sweep) = Sweep::<N, V>::new(cloud, points) else {
        return Subset::full(cloud.len());
    };
    meter.spend(SET_UP + cloud.len() / 16).await;
    let extremes = Extremes::new(points, backend, meter).await;
    if let Some(PartialHull { next, kept }) = resumption.as_mut().and_then(|it| it.from.take()) {
        sweep.kept.unite(&kept);
        sweep.restart(next);
    }

    while sweep.next < cloud.len() && sweep.found < patience.vertices {
        if let Some(Resumption { save, .. }) = resumption
            && meter.wants_checkpoint()
            && sweep.can_restart()
        {
            sweep.restart(sweep.next);
            save(PartialHull { next: sweep.next, kept: sweep.kept.clone() });
            meter.checkpoint().await;
        }
        if sweep.next.saturating_sub(sweep.run_start.max(sweep.skipped_to)) >= patience.run {
            sweep.skip();
        }
        let (cost, stop) = dispatch!(backend, simd => sweep.walk(simd));
        meter.spend(cost).await;
        // While all the kept points are cached, only one that is still to come can lie further.
        let start = if sweep.cache.is_partial { 0 } else { sweep.next };
        let vertex = match stop {
            Stop::Paused => continue,
            Stop::Outside(function) => {
                extremes.lowest(&function, start, sweep.next, backend, meter).await
            }
            Stop::Stuck => None,
        };
        match vertex.map(|index| index.min(cloud.len() - 1)) {
            Some(index) if !sweep.kept.contains(index) => sweep.keep(index),
            Some(index) if sweep.cache.is_partial && sweep.steps < MAX_STEPS => {
                sweep.recall(index);
            }
            _ => sweep.give_up_on_next(),
        }
    }
    sweep.kept.insert_all(sweep.next..cloud.len());
    meter.spend(SET_UP).await;
    sweep.kept
}

/// Why a walk stopped.
enum Stop<const N: usize> {
    Paused,
    /// This function is lower at the next point than at any cached vertex.
    Outside([f64; N]),
    /// Rounding keeps the next point from being decided.
    Stuck,
}

struct Sweep<'a, const N: usize, const V: usize> {
    points: Points<'a, N>,
    len: usize,
    kept: Subset,
    /// How many of the kept points were found one by one, and not skipped.
    found: usize,
    cache: VertexCache<N>,
    simplex: Simplex<N, V>,
    first_simplex: Simplex<N, V>,
    /// For each vector of points, one bit for each that is neither kept nor dropped yet.
    undecided: Vec<u8>,
    /// The first point that is not decided, and the steps that have been taken towards it.
    next: usize,
    steps: usize,
    /// The first point after all those that were dropped, and the one after the last skip.
    run_start: usize,
    skipped_to: usize,
}

impl<'a, const N: usize, const V: usize> Sweep<'a, N, V> {
    fn new(cloud: &Cloud, points: Points<'a, N>) -> Option<Self> {
        let corners = cloud.corners().map(|index| points.point(index));
        let simplex = Simplex::new(corners, cloud.tolerance()?)?;
        let mut sweep = Self {
            points,
            len: cloud.len(),
            kept: Subset::empty(cloud.len()),
            found: 0,
            cache: VertexCache::new(),
            simplex,
            first_simplex: simplex,
            undecided: vec![u8::MAX; cloud.len().div_ceil(LANES)],
            next: 0,
            steps: 0,
            run_start: 0,
            skipped_to: 0,
        };
        cloud.corners().for_each(|index| sweep.keep(index));
        Some(sweep)
    }

    /// Whether a restart would lose nothing that [`Patience`] goes by.
    fn can_restart(&self) -> bool {
        self.skipped_to == 0 && self.run_start >= self.next
    }

    /// Forgets all but the kept points, and that those before `next` are decided. A sweep that saves
    /// a checkpoint and one that starts from it are then in the same state.
    fn restart(&mut self, next: usize) {
        let kept = self.kept.words().iter().flat_map(|word| word.to_le_bytes());
        self.undecided.iter_mut().zip(kept).for_each(|(undecided, kept)| *undecided = !kept);
        self.undecided[..next / LANES].fill(0);
        self.undecided[next / LANES] &= u8::MAX << (next % LANES);
        self.move_on(next);

        self.cache = VertexCache::new();
        self.cache.is_partial = true;
        let near = self.kept.members_from(self.next.saturating_sub(REFILL));
        for index in near.take_while(|&index| index < self.next + REFILL) {
            self.cache.push(&self.points.point(index));
        }
        (self.simplex, self.found) = (self.first_simplex, self.kept.count());
        self.run_start = self.next;
    }

    fn keep(&mut self, index: usize) {
        self.cache.push(&self.points.point(index));
        self.found += 1;
        self.kept.insert(index);
        self.decide(index);
    }

    /// Brings a kept point back into the cache.
    fn recall(&mut self, index: usize) {
        self.cache.push(&self.points.point(index));
        self.steps += 1;
    }

    /// Marks a point as decided, and moves on to the first that is not.
    #[inline(always)]
    fn decide(&mut self, index: usize) {
        self.undecided[index / LANES] &= !(1 << (index % LANES));
        if index == self.next {
            self.move_on(index);
        }
    }

    /// Goes to the first undecided point. There is none before `index`.
    #[inline(always)]
    fn move_on(&mut self, index: usize) {
        let mut later = self.undecided.iter().enumerate().skip(index / LANES);
        let next = later.find(|&(_, &lanes)| lanes != 0);
        let next = next.map(|(vector, lanes)| vector * LANES + lanes.trailing_zeros() as usize);
        debug_assert!(next.is_none_or(|next| next >= index));
        (self.next, self.steps) = (next.unwrap_or(usize::MAX).min(self.len), 0);
    }

    /// Drops the next point, which is inside the simplex, and those soon after it that are too. A
    /// walk comes back to where it has been, so they need not follow one another.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop_inside<S: Simd>(&mut self, simd: S) -> usize {
        debug_assert!(!self.kept.contains(self.next), "a kept point must never be tested");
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
    fn skip(&mut self) {
        let end = (self.next + SKIP * (self.next - self.run_start)).div_ceil(LANES);
        let end = end.min(self.undecided.len());
        self.skipped_to = self.len.min(end * LANES);
        self.kept.insert_all(self.next..self.skipped_to);
        self.undecided[self.next / LANES..end].fill(0);
        self.cache.is_partial = true;
        self.decide(self.next);
    }

    /// Keeps the next point, which is always safe, and goes back to the first simplex.
    fn give_up_on_next(&mut self) {
        self.keep(self.next);
        self.simplex = self.first_simplex;
    }

    /// Drops points and pivots for a while, and says what that cost.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn walk<S: Simd>(&mut self, simd: S) -> (usize, Stop<N>) {
        let mut cost = 0;
        while cost < REPORT_AT && self.next < self.len {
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
