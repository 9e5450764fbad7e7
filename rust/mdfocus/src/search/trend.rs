//! How the present moves along a strip of rows, and the bounds that hold all along it.

use std::ops::Range;

use super::Scene;
use super::walk::PADDING;
use crate::evidence::{AcrossRows, NearNull, Whole};
use crate::sums::{STRIP, Strip};
use crate::vector::{
    LANES, Lanes, Select, Simd, SimdBase, SimdFloat, SimdMask, Vector, load, reaching, splat,
};

pub(super) const VECTORS: usize = STRIP / LANES;

/// One value for each row of a strip.
pub(super) type Rows = [Lanes; VECTORS];

/// The bounds leave out the sums' low parts and round freely. Both stay within this share.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// One coordinate's mean at each row or, if the mean is known, its sum less the expected one.
/// A candidate's excess is this, times its count if the mean is unknown, less its own sum.
#[derive(Clone, Debug, Default)]
pub(super) struct Trend {
    middle: f64,
    /// Each row's offset from the middle, and the most of them with the rounding.
    offsets: Rows,
    radius: f64,
    rounding: f64,
    drift: f64,
    /// The loosest of the rows' bounds.
    near_null: NearNull<f64>,
}

impl Trend {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(&self, reach: Vector<S>, weight: Vector<S>) -> Vector<S> {
        let (simd, NearNull { precision, skew, room }) = (reach.simd, self.near_null);
        let (precision, skew) = (splat(simd, precision), splat(simd, skew));
        NearNull { precision, skew, room: splat(simd, room) }.bound(reach, weight)
    }
}

/// The rows of a strip, for some neighbouring coordinates.
pub(super) struct Along<'a> {
    pub coordinates: Range<usize>,
    trends: &'a [Trend],
    pub is_known: bool,
    pub rows: Rows,
    /// `1 / rows`, or 1 if the mean is known.
    scales: Rows,
    /// The sum of the trends' squared offsets.
    spread: Rows,
    /// Covers the rounding in a sum of squared excesses, with [`PADDING`].
    slack: f64,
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
        let is_known = scene.likelihood.is_known;
        let (scales, spread) = ([[1.0; LANES]; VECTORS], [[0.0; LANES]; VECTORS]);
        let mut along =
            Self { coordinates, trends: &[], is_known, rows: scales, scales, spread, slack: 0.0 };
        for vector in 0..VECTORS {
            let rows = offsets(simd, vector) + (scene.rows + 1.0);
            rows.store_array(&mut along.rows[vector]);
            if !is_known {
                rows.recip().store_array(&mut along.scales[vector]);
            }
        }

        let last = scene.rows + STRIP as f64;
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
                value.store_array(&mut trend.offsets[vector]);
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
            let (low, high) = (low.reduce_min(), high.reduce_max());
            let rounding = ROUNDING * (low.abs() + high.abs() + last * trend.drift.abs());
            (trend.middle, trend.radius) = (0.5 * (high + low), 0.5 * (high - low) + rounding);
            trend.rounding = rounding;
            along.slack += rounding * rounding;
            for (offsets, spread) in trend.offsets.iter_mut().zip(&mut along.spread) {
                let offset = load(simd, offsets) - trend.middle;
                offset.store_array(offsets);
                offset.mul_add(offset, load(simd, spread)).store_array(spread);
            }
        }
        along.slack *= if is_known { 1.0 } else { last * last } * (2.0 / (PADDING - 1.0));
        Self { trends, ..along }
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

    /// Whether one changepoint may reach `best` at a row from vector `FIRST` on. If it is `INSIDE`
    /// the strip, only the rows after it count.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn may_lead<S: Simd, E: AcrossRows, const FIRST: usize, const INSIDE: bool>(
        &self,
        simd: S,
        count: f64,
        sums: impl Iterator<Item = f64>,
        best: &Rows,
    ) -> bool {
        let factor = if self.is_known { 1.0 } else { count };
        let mut variances = [splat(simd, 0.0); VECTORS];
        for (vector, variance) in variances.iter_mut().enumerate().skip(FIRST) {
            let after = load(simd, &self.rows[vector]) - count;
            *variance = after * (load(simd, &self.scales[vector]) * factor);
        }
        // Each excess is `middle + factor · offset`. For a sum of squares, only the cross terms
        // have to be added up row by row.
        let (mut totals, mut squares) = ([splat(simd, 0.0); VECTORS], 0.0);
        for (trend, sum) in self.trends.iter().zip(sums) {
            let middle = factor * trend.middle - sum;
            squares += middle * middle;
            for vector in FIRST..VECTORS {
                let offset = load(simd, &trend.offsets[vector]);
                if E::IS_QUADRATIC {
                    totals[vector] = offset.mul_add(middle, totals[vector]);
                } else {
                    let excess = offset.mul_add(factor, middle + count * trend.drift);
                    let reach = excess.abs() + factor * trend.rounding;
                    totals[vector] += trend.bound(reach, variances[vector].recip());
                }
            }
        }
        let (mut margin, padding) = (splat(simd, f64::NEG_INFINITY), PADDING * PADDING);
        for vector in FIRST..VECTORS {
            let (best, variance) = (load(simd, &best[vector]), variances[vector]);
            let own = if E::IS_QUADRATIC {
                let spread = load(simd, &self.spread[vector]);
                let apart =
                    spread.mul_add(factor * factor * padding, squares * padding + self.slack);
                totals[vector].mul_add(2.0 * factor, apart) - best * variance * padding.recip()
            } else {
                totals[vector].mul_sub(PADDING, best)
            };
            let is_partial = INSIDE && vector == FIRST;
            margin = margin.max(if is_partial {
                variance.simd_gt(0.0).select(own, margin)
            } else {
                own
            });
        }
        margin.simd_ge(0.0).any_true()
    }

    /// The lanes at which changepoints before the strip may reach `floor` at one of its rows.
    /// `sums` gives the middle and the radius of each coordinate.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn promising<'b, S: Simd, E: AcrossRows>(
        &self,
        counts: Vector<S>,
        sums: impl Iterator<Item = (&'b Lanes, &'b Lanes)>,
        floor: f64,
    ) -> u8 {
        let simd = counts.simd;
        let factor = if self.is_known { splat(simd, 1.0) } else { counts };
        // The variance of the excess is least at the first row.
        let variance = (splat(simd, self.rows[0][0]) - counts) * (factor * self.scales[0][0]);
        let mut total = splat(simd, 0.0);
        for (trend, (middle, radius)) in self.trends.iter().zip(sums) {
            let mut excess = factor.mul_sub(trend.middle, load(simd, middle));
            if !E::IS_QUADRATIC {
                excess = counts.mul_add(trend.drift, excess);
            }
            let reach = excess.abs() + factor.mul_add(trend.radius, load(simd, radius));
            if E::IS_QUADRATIC {
                total = reach.mul_add(reach, total);
            } else {
                total += trend.bound(reach, variance.recip());
            }
        }
        let floor = floor * PADDING.recip();
        if E::IS_QUADRATIC {
            reaching(variance.mul_add(-floor, total), 0.0)
        } else {
            reaching(total, floor)
        }
    }
}

/// The places in the strip of one vector of rows.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn offsets<S: Simd>(simd: S, vector: usize) -> Vector<S> {
    Vector::from_fn(simd, |lane| (vector * LANES + lane) as f64)
}
