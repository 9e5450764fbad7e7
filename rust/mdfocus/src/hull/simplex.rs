//! A simplex with its inverse matrix, which gives any point's barycentric weights.
//!
//! A point `x` lies in the simplex of the vertices `vᵢ` if `x = Σ wᵢ vᵢ` with every `wᵢ ≥ 0` and
//! `Σ wᵢ = 1`. With a leading 1 on each point, that is `w = x V⁻¹ ≥ 0`. If some weights are negative,
//! phase one of the revised simplex method moves the simplex towards `x`:
//!
//! ```text
//! f(y) = the sum of y's weights on the vertices where x's are negative     infeasibility
//! the caller finds a vertex e with f(e) ≤ f(x)
//! the ratio test picks the vertex that e replaces                          pivot
//! V⁻¹ gets a rank-one update                                               exchange
//! ```
//!
//! Points have `N` homogeneous coordinates, of which the first is 1. A row of a matrix fills `V`
//! vectors, with zeros to spare.

use std::array::from_fn;

use crate::vector::{LANES, Lanes, Scalar, Simd, Vector, counting, load, splat};

/// A weight above minus this may be a zero that was rounded. It only spares the others the
/// closer test, so it is generous.
const NEARLY_ZERO: f64 = 1e-9;

/// A pivot on a smaller entry would make the simplex too thin to invert: it would cost the
/// inverse more than half its digits.
const SMALLEST_PIVOT: f64 = 1e-9;

/// The inverse is worked out afresh after this many pivots, as each adds rounding. That takes
/// about `N` pivots' work, so it adds a few percent.
const FRESH_FOR: usize = 128;

/// One number for each vertex, or for each coordinate.
pub(super) type Row<const V: usize> = [Lanes; V];

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Simplex<const N: usize, const V: usize> {
    vertices: [Row<V>; N],
    /// For each coordinate, what one unit of it adds to each vertex's weight.
    inverse: [Row<V>; N],
    pivots: usize,
    /// How far outside a point may be, and still count as inside.
    tolerance: f64,
}

impl<const N: usize, const V: usize> Simplex<N, V> {
    /// Starts from the unit vectors, and puts each vertex in place of one. The unit vectors that
    /// are left stand for coordinates that are always 0. `None` if the vertices span too little.
    #[inline(never)]
    pub fn new(vertices: impl Iterator<Item = [f64; N]>, tolerance: f64) -> Option<Self> {
        let simd = Scalar;
        let units = from_fn(|row| {
            padded(simd, &from_fn::<_, N, _>(|axis| f64::from(u8::from(axis == row))))
        });
        let mut simplex = Self { vertices: units, inverse: units, pivots: 0, tolerance };
        let mut free = [true; N];
        for vertex in vertices {
            let shares = simplex.weights(simd, &vertex);
            let size = |slot: &usize| shares.as_flattened()[*slot].abs();
            let slot = (0..N).filter(|&slot| free[slot]).max_by(|a, b| size(a).total_cmp(&size(b)));
            let slot = slot.filter(|slot| size(slot) > f64::EPSILON)?;
            simplex.exchange(simd, slot, &vertex, &shares);
            free[slot] = false;
        }
        Some(Self { pivots: 0, ..simplex })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn weights<S: Simd>(&self, simd: S, point: &[f64; N]) -> Row<V> {
        combine(simd, &self.inverse, point)
    }

    /// Whether `point` is inside, judged by rebuilding it from the vertices. An inverse that has
    /// drifted can therefore keep a point, but never drop one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn contains<S: Simd>(&self, simd: S, point: &[f64; N], weights: &Row<V>) -> bool {
        for weights in weights {
            if load(simd, weights).simd_lt(-NEARLY_ZERO).any() {
                return false;
            }
        }
        self.rebuilds(simd, point, weights) || self.rebuilds_when_refined(padded(simd, point))
    }

    /// The same test for eight points at once, of which `lanes` matter. It may miss one on a face.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn contained<S: Simd>(&self, simd: S, points: &[Vector<S>; N], lanes: u8) -> u8 {
        let (mut weights, mut least) = ([splat(simd, 0.0); N], splat(simd, 1.0));
        for (vertex, weight) in weights.iter_mut().enumerate() {
            *weight = splat(simd, self.inverse[0].as_flattened()[vertex]);
            for (point, shares) in points[1..].iter().zip(&self.inverse[1..]) {
                *weight += *point * shares.as_flattened()[vertex];
            }
            least = least.min(*weight);
        }
        let mut is_inside = least.simd_ge(0.0);
        if is_inside.bits() & lanes == 0 {
            return 0;
        }
        for (axis, &point) in points.iter().enumerate() {
            let mut error = -point;
            for (&weight, vertex) in weights.iter().zip(&self.vertices) {
                error += weight * vertex.as_flattened()[axis];
            }
            is_inside = is_inside & error.abs().simd_le(self.tolerance);
        }
        is_inside.bits() & lanes
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn rebuilds<S: Simd>(&self, simd: S, point: &[f64; N], weights: &Row<V>) -> bool {
        let mut convex = *weights;
        for weights in &mut convex {
            load(simd, weights).max(0.0).store(weights);
        }
        let rebuilt = combine(simd, &self.vertices, convex.as_flattened());
        let mut is_close = true;
        for (rebuilt, point) in rebuilt.iter().zip(&padded::<S, N, V>(simd, point)) {
            is_close &=
                (load(simd, rebuilt) - load(simd, point)).abs().simd_le(self.tolerance).all();
        }
        is_close
    }

    #[cold]
    #[inline(never)]
    fn rebuilds_when_refined(&self, point: Row<V>) -> bool {
        let (simd, point) = (Scalar, &from_fn(|at| point.as_flattened()[at]));
        let weights = self.weights(simd, point);
        let rebuilt = combine(simd, &self.vertices, weights.as_flattened());
        let mut refined = self.weights(simd, &from_fn(|at| point[at] - rebuilt.as_flattened()[at]));
        refined
            .as_flattened_mut()
            .iter_mut()
            .zip(weights.as_flattened())
            .for_each(|(a, b)| *a += b);
        self.rebuilds(simd, point, &refined)
    }

    /// The linear function that sums a point's weights on the vertices where `weights` is negative.
    /// It is 0 or 1 at each vertex, and falls towards the point that `weights` came from.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn infeasibility<S: Simd>(&self, simd: S, weights: &Row<V>) -> [f64; N] {
        let mut function = [0.0; N];
        for (factor, shares) in function.iter_mut().zip(&self.inverse) {
            for (weights, shares) in weights.iter().zip(shares) {
                let is_negative = load(simd, weights).simd_lt(0.0);
                *factor += is_negative.select(load(simd, shares), splat(simd, 0.0)).reduce_sum();
            }
        }
        function
    }

    /// Brings `entering` in so that the point with these `weights` is less far outside: no weight
    /// turns negative, and as many as can be made positive are. False if no vertex can leave.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn pivot<S: Simd>(&mut self, simd: S, entering: &[f64; N], weights: &Row<V>) -> bool {
        let (shares, never) = (self.weights(simd, entering), splat(simd, f64::INFINITY));
        // The weight that `entering` would have when each vertex's came to 0.
        let mut steps = [never; V];
        let (mut first_blocked, mut last_cured) = (never, -never);
        for part in 0..V {
            let (weight, share) = (load(simd, &weights[part]), load(simd, &shares[part]));
            let blocks = weight.simd_ge(0.0) & share.simd_gt(SMALLEST_PIVOT);
            let cures = weight.simd_lt(0.0) & share.simd_lt(-SMALLEST_PIVOT);
            let step = weight / share;
            steps[part] = (blocks | cures).select(step, never);
            first_blocked = first_blocked.min(blocks.select(step, never));
            last_cured = last_cured.max(cures.select(step, -never));
        }
        let step = first_blocked.min(last_cured.reduce_max()).reduce_min();
        let mut leaving = 0;
        for (part, steps) in steps.into_iter().enumerate() {
            leaving |= u32::from(steps.simd_eq(step).bits()) << (part * LANES);
        }
        let slot = leaving.trailing_zeros() as usize;
        if slot >= N {
            return false;
        }
        self.exchange(simd, slot, entering, &shares);
        self.pivots < FRESH_FOR || self.refresh()
    }

    #[inline(never)]
    fn refresh(&mut self) -> bool {
        let vertices = self.vertices.iter().map(|row| from_fn(|axis| row.as_flattened()[axis]));
        Self::new(vertices, self.tolerance).map(|fresh| *self = fresh).is_some()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn exchange<S: Simd>(&mut self, simd: S, slot: usize, entering: &[f64; N], shares: &Row<V>) {
        debug_assert!(
            shares.as_flattened()[slot] != 0.0,
            "a pivot needs a share of the leaving vertex"
        );
        let scale = shares.as_flattened()[slot].recip();
        for weights in &mut self.inverse {
            let weight = splat(simd, weights.as_flattened()[slot] * scale);
            for (part, (weights, shares)) in weights.iter_mut().zip(shares).enumerate() {
                let slots = counting(simd, part * LANES);
                let others = load(simd, weights) - weight * load(simd, shares);
                slots.simd_eq(f64::from(slot as u32)).select(weight, others).store(weights);
            }
        }
        self.vertices[slot] = padded(simd, entering);
        self.pivots += 1;
    }
}

/// Built in registers, as a vector load has to wait for single values that were just stored.
#[cfg_attr(not(debug_assertions), inline(always))]
fn padded<S: Simd, const N: usize, const V: usize>(simd: S, point: &[f64; N]) -> Row<V> {
    let mut row = [[0.0; LANES]; V];
    for (part, out) in row.iter_mut().enumerate() {
        load(simd, &from_fn(|lane| *point.get(part * LANES + lane).unwrap_or(&0.0))).store(out);
    }
    row
}

/// The sum of the rows, each times its factor.
#[cfg_attr(not(debug_assertions), inline(always))]
fn combine<S: Simd, const N: usize, const V: usize>(
    simd: S,
    rows: &[Row<V>; N],
    factors: &[f64],
) -> Row<V> {
    let mut sums = [[0.0; LANES]; V];
    for (part, out) in sums.iter_mut().enumerate() {
        let mut sum = load(simd, &rows[0][part]) * factors[0];
        for row in 1..N {
            sum += load(simd, &rows[row][part]) * factors[row];
        }
        sum.store(out);
    }
    sums
}
