//! A point set, rewritten in a well-scaled basis of the flat that it spans.
//!
//! An affine map keeps a hull's vertices. After this one, a stuck or duplicated column is gone and
//! a nearly flat set is as wide as any other, so the hull methods never meet either.
//!
//! The map is Gaussian elimination on the columns, each with its largest entry as the pivot:
//!
//! ```text
//! for each coordinate, as a column over the points:
//!     for each earlier column b, with pivot i:  column −= column[i] · b
//!     if only rounding is left: leave the column out
//!     else: its pivot is the point where it is largest; divide it by its value there
//! ```
//!
//! A pivot is the extreme of a linear function and so a vertex, which gives the sweep its first simplex.

use super::{TIE, TOLERANCE};
use crate::slices::Meter;
use crate::vector::{Backend, LANES, dispatch, load, splat};

/// A pass over the points reports its cost after this many. It is a multiple of the vector length,
/// and takes a fraction of the smallest slice.
pub(crate) const CHUNK: usize = 512;

/// A column is flat if the others explain it to within this share of its size. Each of up to
/// eleven steps of elimination leaves a few roundings.
const FLAT: f64 = 64.0 * f64::EPSILON;

pub(crate) struct Cloud {
    len: usize,
    /// Each column lies within ±1, and repeats its last value to fill whole vectors.
    columns: Vec<Vec<f64>>,
    /// For each column, the vertex at which it is 1. Every later column is 0 there, so with point 0
    /// they form a simplex.
    pivots: Vec<usize>,
    /// How far outside the hull of the others a point may be, and still go.
    tolerance: f64,
    backend: Backend,
}

impl Cloud {
    /// A cloud of `len` points, with no coordinates yet. Point 0 must be a vertex.
    pub fn new(len: usize, backend: Backend) -> Self {
        Self { len, columns: Vec::new(), pivots: Vec::new(), tolerance: TOLERANCE, backend }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The dimension of the flat that the points span.
    pub fn rank(&self) -> usize {
        self.columns.len()
    }

    /// `None` if doubles cannot place the points finely enough for any to be dropped.
    pub(super) fn tolerance(&self) -> Option<f64> {
        (self.tolerance >= f64::EPSILON).then(|| self.tolerance.max(16.0 * f64::EPSILON))
    }

    pub(super) fn columns(&self) -> &[Vec<f64>] {
        &self.columns
    }

    /// `rank() + 1` vertices that span the flat.
    pub(super) fn corners(&self) -> impl Iterator<Item = usize> {
        std::iter::once(0).chain(self.pivots.iter().copied())
    }

    /// The points with these indices, which rise and include the corners.
    pub async fn select(&self, indices: &[usize], meter: &Meter) -> Self {
        debug_assert!(
            indices.is_sorted() && self.corners().all(|it| indices.binary_search(&it).is_ok())
        );
        let (len, mut columns) = (indices.len(), Vec::new());
        for all in &self.columns {
            let mut column = Vec::with_capacity(len.next_multiple_of(LANES));
            for indices in indices.chunks(CHUNK) {
                column.extend(indices.iter().map(|&index| all[index]));
                meter.spend(indices.len()).await;
            }
            column.resize(len.next_multiple_of(LANES), column[len - 1]);
            columns.push(column);
        }
        let renumbered = |pivot| indices.partition_point(|index| index < pivot);
        Self { len, columns, pivots: self.pivots.iter().map(renumbered).collect(), ..*self }
    }

    /// Adds a coordinate, measured from point 0, by one step of Gaussian elimination. A point that
    /// is dropped will be within about `precision` of the hull in it.
    pub async fn add(&mut self, mut column: Vec<f64>, precision: f64, meter: &Meter) {
        debug_assert!(column.len() == self.len && column[0] == 0.0);
        column.resize(self.len.next_multiple_of(LANES), column[self.len - 1]);
        let size = extent(&column, self.backend, meter).await;
        self.tolerance = self.tolerance.min(precision / size);
        for (basis, &pivot) in self.columns.iter().zip(&self.pivots) {
            let share = column[pivot];
            for (values, basis) in column.chunks_mut(CHUNK).zip(basis.chunks(CHUNK)) {
                dispatch!(self.backend, _ => for (value, basis) in values.iter_mut().zip(basis) {
                    *value -= share * basis;
                });
                meter.spend(values.len() / 4).await;
            }
        }
        let rest = extent(&column, self.backend, meter).await;
        if rest <= FLAT * size || rest < f64::MIN_POSITIVE {
            return;
        }
        // Of several extremes that tie, the first is a vertex.
        let pivot = first_reaching(&column, rest * (1.0 - 0.1 * TIE), self.backend, meter).await;
        let peak = column[pivot];
        for values in column.chunks_mut(CHUNK) {
            dispatch!(self.backend, _ => for value in &mut *values {
                *value /= peak;
            });
            meter.spend(values.len() / 2).await;
        }
        self.columns.push(column);
        self.pivots.push(pivot);
    }
}

/// The largest absolute value.
async fn extent(column: &[f64], backend: Backend, meter: &Meter) -> f64 {
    let mut extent = 0.0;
    for values in column.chunks(CHUNK) {
        extent = dispatch!(backend, simd => {
            let mut largest = splat(simd, extent);
            for lanes in values.as_chunks().0 {
                largest = largest.max(load(simd, lanes).abs());
            }
            largest.reduce_max()
        });
        meter.spend(values.len() / 4).await;
    }
    extent
}

/// The first index at which the absolute value is at least `size`.
async fn first_reaching(column: &[f64], size: f64, backend: Backend, meter: &Meter) -> usize {
    for (piece, values) in column.chunks(CHUNK).enumerate() {
        if extent(values, backend, meter).await >= size {
            return piece * CHUNK
                + values.iter().position(|value| value.abs() >= size).unwrap_or(0);
        }
    }
    0
}
