//! How the present moves along a strip of rows.

use std::ops::Range;

use super::Scene;
use crate::evidence::{AcrossRows, AtRows, NearNull};
use crate::sums::{STRIP, Strip};
use crate::vector::{LANES, Lanes, Simd, counting, load, splat};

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
    /// In a component's last coordinate, the loosest of the rows' bounds.
    pub near_null: NearNull<f64>,
}

/// The rows of a strip, for some neighbouring coordinates.
pub(super) struct Along<'a> {
    pub coordinates: Range<usize>,
    pub trends: &'a mut [Trend],
    pub is_known: bool,
    /// The rows before the strip, and the rows at each of its own.
    pub start: f64,
    pub rows: Rows,
    /// A candidate has more rows than this after it.
    pub lag: f64,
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
        let lag = strip.rows - strip.admitted().rows;
        let mut along = Self {
            coordinates,
            trends: &mut [],
            is_known,
            start,
            rows: scales,
            lag,
            scales,
            spread,
        };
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
            let mut loosest = NearNull { precision: high, skews: [high; 2], room: low };
            let is_bounded = !E::IS_QUADRATIC && (coordinate + 1) % E::WIDTH == 0;
            for vector in 0..VECTORS {
                let at = along.at_rows(simd, vector, scene, strip);
                let all = at.whole(coordinate);
                let value = all.total * load(simd, &along.scales[vector]) - all.rows * trend.drift;
                value.store(&mut trend.offsets[vector]);
                (low, high) = (low.min(value), high.max(value));
                if is_bounded {
                    loosest = loosest.loosest(evidence.near_null(coordinate / E::WIDTH, &at));
                }
            }
            if is_bounded {
                trend.near_null = loosest.loosest_lane();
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

    /// The present at one vector of rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn at_rows<'b, S: Simd>(
        &self,
        simd: S,
        vector: usize,
        scene: &Scene<'b>,
        strip: &'b Strip,
    ) -> AtRows<'b, S> {
        let per_row = load(simd, &self.scales[vector]) * f64::from(u8::from(!self.is_known));
        let rows = load(simd, &self.rows[vector]);
        AtRows { rows, per_row, strip, vector, running: scene.running }
    }
}
