//! A simplex with its inverse matrix, which gives any point's barycentric weights.
//!
//! Points are in homogeneous coordinates: the first of the `N` is always 1.

use std::array::from_fn;

use super::TOLERANCE;

/// A weight above minus this may be a zero that was rounded.
const NEARLY_ZERO: f64 = 1e-9;

/// A pivot on an entry below this share of the largest would make the simplex too thin to invert.
const SMALLEST_PIVOT: f64 = 1e-9;

/// The inverse is worked out afresh after this many pivots, as each adds rounding.
const FRESH_FOR: usize = 128;

pub(super) struct Simplex<const N: usize> {
    vertices: [[f64; N]; N],
    /// `inverse[coordinate][vertex]`.
    inverse: [[f64; N]; N],
    pivots: usize,
}

impl<const N: usize> Simplex<N> {
    /// `None` if the vertices span too little.
    pub fn new(vertices: [[f64; N]; N]) -> Option<Self> {
        // Start from the identity, and exchange one vertex at a time at its largest entry.
        let identity = from_fn(|row| from_fn(|column| f64::from(u8::from(row == column))));
        let mut simplex = Self { vertices: identity, inverse: identity, pivots: 0 };
        let mut free = [true; N];
        for vertex in vertices {
            let shares = simplex.weights(&vertex);
            let size = |slot: &usize| shares[*slot].abs();
            let slot = (0..N).filter(|&slot| free[slot]).max_by(|a, b| size(a).total_cmp(&size(b)));
            let slot = slot.filter(|slot| size(slot) > f64::EPSILON)?;
            simplex.exchange(slot, &vertex, &shares);
            free[slot] = false;
        }
        simplex.pivots = 0;
        Some(simplex)
    }

    #[inline(always)]
    pub fn weights(&self, point: &[f64; N]) -> [f64; N] {
        combine(&self.inverse, point)
    }

    /// Whether `point` is inside, judged by rebuilding it from the vertices. An inverse that has
    /// drifted can therefore keep a point, but never drop one.
    #[inline(always)]
    pub fn contains(&self, point: &[f64; N], weights: &[f64; N]) -> bool {
        if !weights.iter().fold(true, |all, &weight| all & (weight > -NEARLY_ZERO)) {
            return false;
        }
        self.rebuilds(point, weights) || self.rebuilds_when_refined(point, weights)
    }

    #[inline(always)]
    fn rebuilds(&self, point: &[f64; N], weights: &[f64; N]) -> bool {
        let convex = from_fn(|vertex| if weights[vertex] > 0.0 { weights[vertex] } else { 0.0 });
        let rebuilt = combine(&self.vertices, &convex);
        (0..N).fold(true, |all, axis| all & ((rebuilt[axis] - point[axis]).abs() <= TOLERANCE))
    }

    #[cold]
    fn rebuilds_when_refined(&self, point: &[f64; N], weights: &[f64; N]) -> bool {
        let rebuilt = combine(&self.vertices, weights);
        let correction = self.weights(&from_fn(|axis| point[axis] - rebuilt[axis]));
        self.rebuilds(point, &from_fn(|vertex| weights[vertex] + correction[vertex]))
    }

    /// The linear function that sums a point's weights on the vertices where `weights` is negative.
    /// It is 0 or 1 at each vertex, and falls towards the point that `weights` came from.
    #[inline(always)]
    pub fn shortfall(&self, weights: &[f64; N]) -> [f64; N] {
        let mut function = [0.0; N];
        for (vertex, &weight) in weights.iter().enumerate() {
            let counted = f64::from(u8::from(weight < 0.0));
            for (sum, shares) in function.iter_mut().zip(&self.inverse) {
                *sum += counted * shares[vertex];
            }
        }
        function
    }

    /// Brings `entering` in so that the point with these `weights` is less far outside: no weight
    /// turns negative, and as many as can be made positive are. False if no vertex can leave.
    #[inline(always)]
    pub fn pivot(&mut self, entering: &[f64; N], weights: &[f64; N]) -> bool {
        let shares = self.weights(entering);
        let largest = shares.iter().fold(0.0, |a: f64, b| if b.abs() > a { b.abs() } else { a });
        let least = SMALLEST_PIVOT * largest;
        let (mut blocking, mut cured) = ((f64::INFINITY, N), (-1.0, N));
        for vertex in 0..N {
            let (weight, share) = (weights[vertex], shares[vertex]);
            let step = (weight / share, vertex);
            let blocks = (weight >= 0.0) & (share > least) & (step.0 < blocking.0);
            let cures = (weight < 0.0) & (share < -least) & (step.0 > cured.0);
            blocking = std::hint::select_unpredictable(blocks, step, blocking);
            cured = std::hint::select_unpredictable(cures, step, cured);
        }
        if cured.1 == N {
            return false;
        }
        self.exchange(if blocking.0 < cured.0 { blocking.1 } else { cured.1 }, entering, &shares);
        if self.pivots >= FRESH_FOR {
            let Some(fresh) = Self::new(self.vertices) else { return false };
            *self = fresh;
        }
        true
    }

    #[inline(always)]
    fn exchange(&mut self, slot: usize, entering: &[f64; N], shares: &[f64; N]) {
        let scale = 1.0 / shares[slot];
        for weights in &mut self.inverse {
            let weight = weights[slot] * scale;
            let others = |vertex: usize| weights[vertex] - weight * shares[vertex];
            *weights = from_fn(|vertex| if vertex == slot { weight } else { others(vertex) });
        }
        self.vertices[slot] = *entering;
        self.pivots += 1;
    }
}

/// The sum of the rows, each times its factor.
#[inline(always)]
fn combine<const N: usize>(rows: &[[f64; N]; N], factors: &[f64; N]) -> [f64; N] {
    let mut sum = from_fn(|column| rows[0][column] * factors[0]);
    for row in 1..N {
        sum = from_fn(|column| sum[column] + rows[row][column] * factors[row]);
    }
    sum
}
