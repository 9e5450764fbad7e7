//! How the present moves along a strip of rows.

use std::ops::Range;

use super::Scene;
use crate::evidence::{AcrossRows, NearNull, Whole};
use crate::sums::{STRIP, Strip};
use crate::vector::{LANES, Lanes, Simd, Vector, counting, load, splat};

pub(super) const VECTORS: usize = STRIP / LANES;

/// One value for each row of a strip.
pub(super) type Rows = [Lanes; VECTORS];

/// The bounds leave out the sums' low parts and round freely. Both stay within this share.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// One coordinate's mean at each row or, if the mean is known, its sum less the expected one.
/// A candidate's excess is this, times its count if the mean is unknown, less its own sum.
#[derive(Clone, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Trend {
    /// Each row's offset from the middle.
    pub offsets: Rows,
    /// For the sieve: the excess of its eight changepoints at the middle, and how far that is off.
    pub excess: Lanes,
    pub error: Lanes,
    pub middle: f64,
    /// The largest offset, with the rounding.
    pub radius: f64,
    pub rounding: f64,
    pub drift: f64,
    /// The loosest of the rows' bounds.
    near_null: NearNull<f64>,
}

impl Trend {
    /// Bounds the evidence where the excess is at most `reach`, and its variance `1 / weight`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn bound<S: Simd>(&self, reach: Vector<S>, weight: Vector<S>) -> Vector<S> {
        let (simd, NearNull { precision, skew, room }) = (reach.simd, self.near_null);
        let (precision, skew) = (splat(simd, precision), splat(simd, skew));
        NearNull { precision, skew, room: splat(simd, room) }.bound(reach, weight)
    }
}

/// The rows of a strip, for some neighbouring coordinates.
pub(super) struct Along<'a> {
    pub coordinates: Range<usize>,
    pub trends: &'a mut [Trend],
    pub is_known: bool,
    /// The rows before the strip, and the rows at each of its own.
    pub start: f64,
    pub rows: Rows,
    /// `1 / rows`, or 1 if the mean is known.
    pub scales: Rows,
    /// The sum of the trends' squared offsets.
    pub spread: Rows,
}

impl<'a> Along<'a> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new<S: Simd, E: AcrossRows>(
        simd: S,
        evidence: &E,
        scene: &Scene<'_>,
        strip: &Strip,
        coordinates: Range<usize>,
        trends: &'a mut Vec<Trend>,
    ) -> Self {
        let (is_known, start) = (scene.likelihood.is_known, scene.rows);
        let (scales, spread) = ([[1.0; LANES]; VECTORS], [[0.0; LANES]; VECTORS]);
        let mut along =
            Self { coordinates, trends: &mut [], is_known, start, rows: scales, scales, spread };
        for vector in 0..VECTORS {
            let rows = counting(simd, vector * LANES + 1) + start;
            rows.store(&mut along.rows[vector]);
            if !is_known {
                rows.recip().store(&mut along.scales[vector]);
            }
        }

        let width = along.coordinates.end - along.coordinates.start;
        if trends.len() < width {
            trends.resize(width, Trend::default());
        }
        let trends = &mut trends[..width];
        for (coordinate, trend) in along.coordinates.clone().zip(&mut *trends) {
            let centre = scene.running[coordinate].centre;
            trend.drift = evidence.drift(coordinate, centre);
            let (mut low, mut high) = (splat(simd, f64::INFINITY), splat(simd, f64::NEG_INFINITY));
            let mut loosest = NearNull { precision: high, skew: high, room: low };
            for vector in 0..VECTORS {
                let all = along.whole(simd, vector, strip.after(vector, coordinate)[0], centre);
                let value = all.total * load(simd, &along.scales[vector]) - all.rows * trend.drift;
                value.store(&mut trend.offsets[vector]);
                (low, high) = (low.min(value), high.max(value));
                if !E::IS_QUADRATIC {
                    let own = evidence.near_null(coordinate, all);
                    loosest.precision = loosest.precision.max(own.precision);
                    (loosest.skew, loosest.room) =
                        (loosest.skew.max(own.skew), loosest.room.min(own.room));
                }
            }
            if !E::IS_QUADRATIC {
                let (precision, skew) = (loosest.precision.reduce_max(), loosest.skew.reduce_max());
                trend.near_null = NearNull { precision, skew, room: loosest.room.reduce_min() };
            }
            let (low, high, last) = (low.reduce_min(), high.reduce_max(), start + STRIP as f64);
            trend.rounding = ROUNDING * (low.abs() + high.abs() + last * trend.drift.abs());
            (trend.middle, trend.radius) =
                (0.5 * (high + low), 0.5 * (high - low) + trend.rounding);
            for (offsets, spread) in trend.offsets.iter_mut().zip(&mut along.spread) {
                let offset = load(simd, offsets) - trend.middle;
                offset.store(offsets);
                offset.mul_add(offset, load(simd, spread)).store(spread);
            }
        }
        along.trends = trends;
        along
    }

    /// `1 / rows` at one vector of rows, or 0 if the mean is known.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn per_row<S: Simd>(&self, simd: S, vector: usize) -> Vector<S> {
        load(simd, &self.scales[vector]) * f64::from(u8::from(!self.is_known))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn whole<S: Simd>(&self, simd: S, vector: usize, totals: &Lanes, centre: f64) -> Whole<S> {
        let (rows, total) = (load(simd, &self.rows[vector]), load(simd, totals));
        Whole { rows, per_row: self.per_row(simd, vector), total, centre }
    }
}
