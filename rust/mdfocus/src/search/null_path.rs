//! How the present moves along a tile of rows.

use std::ops::Range;

use super::Problem;
use crate::evidence::{AtRows, Expansion, TileEvidence};
use crate::sums::{TILE, Tile};
use crate::vector::{LANES, Lanes, Simd, counting, load, splat};

pub(super) const VECTORS: usize = TILE / LANES;

/// One value for each row of a tile.
pub(super) type PerRow = [Lanes; VECTORS];

/// The bounds leave out the sums' low parts and round freely. Both stay within this share.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// One coordinate's mean at each row or, if the mean is known, its sum less the expected one.
/// A candidate's excess is this, times its count if the mean is unknown, less its own sum.
#[derive(Clone, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct MeanPath {
    /// Each row's offset from the middle.
    pub offsets: PerRow,
    /// For the filter: the excess of its eight changepoints at the middle, and how far that is off.
    pub excess: Lanes,
    pub error: Lanes,
    pub middle: f64,
    /// The largest offset, with the rounding.
    pub radius: f64,
    pub rounding: f64,
    pub known_mean: f64,
    /// In a component's last coordinate, the loosest of the rows' bounds.
    pub expansion: Expansion<f64>,
}

/// The rows of a tile, for some neighbouring coordinates.
pub(super) struct NullPath<'a> {
    pub coordinates: Range<usize>,
    pub means: &'a mut [MeanPath],
    pub is_known: bool,
    /// The rows before the tile, and the rows at each of its own.
    pub start: f64,
    pub rows: PerRow,
    /// A candidate has more rows than this after it.
    pub lag: f64,
    /// `1 / rows`, or 1 if the mean is known.
    pub scales: PerRow,
    /// The sum of the trends' squared offsets.
    pub spread: PerRow,
}

impl<'a> NullPath<'a> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new<S: Simd, E: TileEvidence>(
        simd: S,
        evidence: &E,
        problem: &Problem<'_>,
        tile: &Tile,
        coordinates: Range<usize>,
        means: &'a mut Vec<MeanPath>,
    ) -> Self {
        let (is_known, start) = (problem.likelihood.is_known, problem.rows);
        let (scales, spread) = ([[1.0; LANES]; VECTORS], [[0.0; LANES]; VECTORS]);
        let lag = tile.rows - tile.admitted().rows;
        let mut path = Self {
            coordinates,
            means: &mut [],
            is_known,
            start,
            rows: scales,
            lag,
            scales,
            spread,
        };
        for vector in 0..VECTORS {
            let rows = counting(simd, vector * LANES + 1) + start;
            rows.store(&mut path.rows[vector]);
            if !is_known {
                rows.recip().store(&mut path.scales[vector]);
            }
        }

        let width = path.coordinates.end - path.coordinates.start;
        if means.len() < width {
            means.resize(width, MeanPath::default());
        }
        let means = &mut means[..width];
        for (coordinate, mean) in path.coordinates.clone().zip(&mut *means) {
            let centre = problem.running[coordinate].centre;
            mean.known_mean = evidence.known_mean(coordinate, centre);
            let (mut low, mut high) = (splat(simd, f64::INFINITY), splat(simd, f64::NEG_INFINITY));
            let mut loosest = Expansion { precision: high, skews: [high; 2], room: low };
            let is_bounded = !E::IS_QUADRATIC && (coordinate + 1) % E::WIDTH == 0;
            for vector in 0..VECTORS {
                let at = path.at_rows(simd, vector, problem, tile);
                let all = at.pooled(coordinate);
                let value =
                    all.total * load(simd, &path.scales[vector]) - all.rows * mean.known_mean;
                value.store(&mut mean.offsets[vector]);
                (low, high) = (low.min(value), high.max(value));
                if is_bounded {
                    loosest = loosest.loosest(evidence.expansion(coordinate / E::WIDTH, &at));
                }
            }
            if is_bounded {
                mean.expansion = loosest.loosest_lane();
            }
            let (low, high, last) = (low.reduce_min(), high.reduce_max(), start + TILE as f64);
            mean.rounding = ROUNDING * (low.abs() + high.abs() + last * mean.known_mean.abs());
            (mean.middle, mean.radius) = (0.5 * (high + low), 0.5 * (high - low) + mean.rounding);
            for (offsets, spread) in mean.offsets.iter_mut().zip(&mut path.spread) {
                let offset = load(simd, offsets) - mean.middle;
                offset.store(offsets);
                offset.mul_add(offset, load(simd, spread)).store(spread);
            }
        }
        path.means = means;
        path
    }

    /// The present at one vector of rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn at_rows<'b, S: Simd>(
        &self,
        simd: S,
        vector: usize,
        problem: &Problem<'b>,
        tile: &'b Tile,
    ) -> AtRows<'b, S> {
        let per_row = load(simd, &self.scales[vector]) * f64::from(u8::from(!self.is_known));
        let rows = load(simd, &self.rows[vector]);
        AtRows { rows, per_row, tile, vector, running: problem.running }
    }
}
