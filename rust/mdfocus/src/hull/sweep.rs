//! The vertices of a hull, without its facets, found by a simplex that walks along the points.
//!
//! Neighbours in the input tend to share a simplex of kept points, and then one product shows that
//! a point may go. Otherwise the simplex pivots towards the point, each time taking in the kept
//! point that lies furthest in its direction. If none lies as far as the point itself, the furthest
//! of the points still to come is a new vertex.

use std::array::from_fn;

use super::simplex::Simplex;
use super::{Cloud, PIECE, TIE};
use crate::slices::Meter;
use crate::vector::{
    Backend, LANES, Lanes, Select, Simd, SimdBase, Vector, dispatch, load, reaching, splat,
};

/// The most dimensions that a sweep takes.
pub(crate) const MAX_RANK: usize = 11;

/// A point that is still undecided after this many pivots is kept.
const MAX_PIVOTS: usize = 64;

/// A scan reports its cost after this many vectors of points.
const SCAN: usize = 512;

/// Marks the vertices. Once it has found `patience` of them it keeps all the points that it has not
/// reached, as the work grows with the square of their number.
pub(crate) async fn vertices(
    cloud: &Cloud,
    patience: usize,
    backend: Backend,
    meter: &Meter,
) -> Vec<bool> {
    macro_rules! by_rank {
        ($($rank:literal)*) => {
            match cloud.rank() {
                $($rank => Box::pin(sweep::<{ $rank + 1 }>(cloud, patience, backend, meter)).await,)*
                _ => vec![true; cloud.len()],
            }
        };
    }
    by_rank!(1 2 3 4 5 6 7 8 9 10 11)
}

async fn sweep<const N: usize>(
    cloud: &Cloud,
    patience: usize,
    backend: Backend,
    meter: &Meter,
) -> Vec<bool> {
    let mut sweep = Sweep::<N>::new(cloud, backend, meter);
    let mut next = 0;
    if let Some(mut simplex) = sweep.first_simplex() {
        while next < cloud.len() && sweep.kept_len < patience {
            let end = cloud.len().min(next + PIECE / 8);
            let outside = dispatch!(backend, _ => sweep.first_outside(&simplex, next..end));
            meter.spend((outside.unwrap_or(end) + 1 - next) * 2 * N).await;
            next = outside.map_or(end, |index| index + 1);
            if let Some(index) = outside
                && !sweep.settle(&mut simplex, index).await
            {
                sweep.keep(index);
                simplex = sweep.first_simplex().unwrap_or(simplex);
            }
        }
    }
    sweep.is_kept[next..].fill(true);
    sweep.is_kept
}

/// Points by column. Entry 0 is empty: it stands for the homogeneous coordinate.
type Columns<'a, const N: usize> = [&'a [Lanes]; N];

struct Sweep<'a, const N: usize> {
    cloud: &'a Cloud,
    points: Columns<'a, N>,
    is_kept: Vec<bool>,
    /// The kept points again, packed for scanning. Spare lanes hold point 0, which is all zeros.
    kept: [Vec<Lanes>; N],
    kept_len: usize,
    backend: Backend,
    meter: &'a Meter,
}

impl<'a, const N: usize> Sweep<'a, N> {
    fn new(cloud: &'a Cloud, backend: Backend, meter: &'a Meter) -> Self {
        let column = |axis: usize| cloud.columns()[axis].as_chunks().0;
        let mut sweep = Self {
            cloud,
            points: from_fn(|axis| axis.checked_sub(1).map_or(&[][..], column)),
            is_kept: vec![false; cloud.len()],
            kept: from_fn(|_| Vec::new()),
            kept_len: 0,
            backend,
            meter,
        };
        cloud.corners().for_each(|index| sweep.keep(index));
        sweep
    }

    fn first_simplex(&self) -> Option<Simplex<N>> {
        let mut corners = self.cloud.corners();
        Simplex::new(from_fn(|_| point(&self.points, corners.next().unwrap_or(0))))
    }

    fn keep(&mut self, index: usize) {
        let (lane, point) = (self.kept_len % LANES, point(&self.points, index));
        for (column, value) in self.kept.iter_mut().zip(point).skip(1) {
            if lane == 0 {
                column.push([0.0; LANES]);
            }
            column[self.kept_len / LANES][lane] = value;
        }
        self.kept_len += 1;
        self.is_kept[index] = true;
    }

    /// The first point in `range` that is neither kept nor inside the simplex.
    #[inline(always)]
    fn first_outside(&self, simplex: &Simplex<N>, range: std::ops::Range<usize>) -> Option<usize> {
        for index in range {
            let point = point(&self.points, index);
            if !simplex.contains(&point, &simplex.weights(&point)) && !self.is_kept[index] {
                return Some(index);
            }
        }
        None
    }

    /// Pivots until the point is inside the simplex or is found to be a vertex. False if rounding
    /// gets in the way.
    async fn settle(&mut self, simplex: &mut Simplex<N>, index: usize) -> bool {
        let target = point(&self.points, index);
        let mut weights = simplex.weights(&target);
        for _ in 0..MAX_PIVOTS {
            let function = simplex.shortfall(&weights);
            let tie = TIE * function.iter().map(|factor| factor.abs()).sum::<f64>();
            let needed = (1..N).map(|axis| function[axis] * target[axis]).sum::<f64>();

            let kept = self.kept.each_ref().map(Vec::as_slice);
            let (lowest, nearest) = self.lowest(&kept, &function, 0).await;
            let mut entering = point(&kept, nearest);
            if lowest > needed + tie {
                let vertex = self.new_vertex(&function, tie, index).await;
                if self.is_kept[vertex] {
                    return false;
                }
                self.keep(vertex);
                if vertex == index {
                    return true;
                }
                entering = point(&self.points, vertex);
            }
            let inside = dispatch!(self.backend, _ => {
                let moved = simplex.pivot(&entering, &weights);
                weights = simplex.weights(&target);
                moved.then(|| simplex.contains(&target, &weights))
            });
            self.meter.spend(3 * N * N).await;
            if inside != Some(false) {
                return inside.is_some();
            }
        }
        false
    }

    /// The point from `start` on where `function` is lowest. Of several that tie, the first: their
    /// first coordinate rises, so that one is a vertex.
    async fn new_vertex(&self, function: &[f64; N], tie: f64, start: usize) -> usize {
        let (lowest, index) = self.lowest(&self.points, function, start).await;
        for first in (start / LANES..=index / LANES).step_by(SCAN) {
            let vectors = first..(index / LANES + 1).min(first + SCAN);
            self.meter.spend(vectors.len() * N / 4).await;
            let tied = dispatch!(self.backend, simd => {
                first_below(simd, &self.points, function, vectors, start, lowest + tie)
            });
            if let Some(tied) = tied {
                return tied.min(self.cloud.len() - 1);
            }
        }
        index.clamp(start, self.cloud.len() - 1)
    }

    /// The lowest value of `function`, less its constant, and where it is. The scan starts at the
    /// vector that holds point `start`.
    async fn lowest(
        &self,
        points: &Columns<'_, N>,
        function: &[f64; N],
        start: usize,
    ) -> (f64, usize) {
        let mut best = (f64::INFINITY, start);
        let end = points[1].len();
        for first in (start / LANES..end).step_by(SCAN) {
            let vectors = first..end.min(first + SCAN);
            self.meter.spend(10 + vectors.len() * N / 3).await;
            let found = dispatch!(self.backend, simd => lowest_in(simd, points, function, vectors));
            if found.0 < best.0 {
                best = found;
            }
        }
        best
    }
}

#[inline(always)]
fn point<const N: usize>(points: &Columns<'_, N>, index: usize) -> [f64; N] {
    from_fn(|axis| if axis == 0 { 1.0 } else { points[axis].as_flattened()[index] })
}

#[inline(always)]
fn evaluate<S: Simd, const N: usize>(
    simd: S,
    points: &Columns<'_, N>,
    function: &[f64; N],
    vector: usize,
) -> Vector<S> {
    let mut value = load(simd, &points[1][vector]) * function[1];
    for axis in 2..N {
        value += load(simd, &points[axis][vector]) * function[axis];
    }
    value
}

#[inline(always)]
fn lowest_in<S: Simd, const N: usize>(
    simd: S,
    points: &Columns<'_, N>,
    function: &[f64; N],
    vectors: std::ops::Range<usize>,
) -> (f64, usize) {
    let points = from_fn(|axis| &points[axis.max(1)][vectors.clone()]);
    let (mut lowest, mut place) = (splat(simd, f64::INFINITY), splat(simd, 0.0));
    let mut here = splat(simd, 0.0);
    for vector in 0..vectors.len() {
        let value = evaluate(simd, &points, function, vector);
        place = value.simd_lt(lowest).select(here, place);
        lowest = lowest.min(value);
        here += 1.0;
    }
    let least = lowest.reduce_min();
    let lane = reaching(-lowest, -least).trailing_zeros() as usize % LANES;
    (least, (vectors.start + place[lane] as usize) * LANES + lane)
}

/// The first point from `start` on at which `function` is at most `level`.
#[inline(always)]
fn first_below<S: Simd, const N: usize>(
    simd: S,
    points: &Columns<'_, N>,
    function: &[f64; N],
    vectors: std::ops::Range<usize>,
    start: usize,
    level: f64,
) -> Option<usize> {
    for vector in vectors {
        let below = reaching(-evaluate(simd, points, function, vector), -level);
        let below = below & (0xFF << start.saturating_sub(vector * LANES));
        if below != 0 {
            return Some(vector * LANES + below.trailing_zeros() as usize);
        }
    }
    None
}
