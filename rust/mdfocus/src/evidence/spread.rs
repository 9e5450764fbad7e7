//! A change in the mean and variance of Gaussian values.
//!
//! Component `i` has its centred values in coordinate `2i` and their squares in `2i + 1`. Against a
//! no-change fit with mean `m` and variance `v`, each row of a segment diverges by
//!
//! ```text
//! (mean − m)² / v  +  r − 1 − ln r,    where r = variance / v
//! ```
//!
//! No variance is fitted below a floor, as a run of equal values would give infinite evidence. A
//! variance is a small difference of large sums, so values are worked out from both parts of the
//! compensated sums. Bounds use the high parts alone, and widen their intervals to match.

use super::bound::HUGE;
use super::departure::Departure;
use super::scale::floored;
use super::split::{Split, SplitSums};
use super::{
    AtChangepoint, AtLeaf, AtRows, AtRunEnd, Evidence, Excess, Expansion, QuickBound, SumOf,
    TileEvidence, Totals,
};
use crate::candidates::Sums;
use crate::sums::{Compensated, Wide, variance};
use crate::vector::{Simd, Vector, splat};

/// What a bound on a variance leaves out, as a share of the sums: their low parts, at up to 8 ε
/// each, and as much again for rounding.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

#[derive(Debug)]
pub(crate) struct Spread {
    /// A known mean is the centre, so it is 0 here.
    pub mean_is_known: bool,
    pub variances: Option<Vec<f64>>,
    /// The least variance that may be fitted.
    pub floors: Vec<f64>,
}

/// A segment's mean, and its variance about that.
#[derive(Clone, Copy)]
struct Moments<T> {
    mean: T,
    variance: T,
}

impl Moments<f64> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn in_lanes<S: Simd>(self, simd: S) -> Moments<Vector<S>> {
        Moments { mean: splat(simd, self.mean), variance: splat(simd, self.variance) }
    }
}

impl Evidence for Spread {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let (values, squares) =
            (wide_sums(leaf, 2 * component), wide_sums(leaf, 2 * component + 1));
        let null = self.null(component, leaf.totals).in_lanes(leaf.split.before.simd);
        self.precise(component, null, &leaf.split, values, squares)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn leaf_bound<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let sums = [leaf.split_sums(2 * component), leaf.split_sums(2 * component + 1)];
        self.quick_bound(component, leaf.totals, &leaf.split, sums, [leaf.split.constant(0.0); 2])
    }

    fn has_leaf_bound(&self) -> bool {
        true
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run_bound<S: Simd>(
        &self,
        component: usize,
        end: &AtRunEnd<'_, S>,
        tight: bool,
    ) -> Vector<S> {
        let (values, value_radius) = end.split_sums(2 * component);
        let (squares, square_radius) = end.split_sums(2 * component + 1);
        if !tight {
            let radii = [value_radius, square_radius];
            return self.quick_bound(component, end.totals, &end.split, [values, squares], radii);
        }
        let (null, split) =
            (self.null(component, end.totals).in_lanes(end.split.before.simd), &end.split);
        let square_radius = square_radius + squares.after.abs() * ROUNDING;
        let (per_before, per_after) = (split.before.recip(), split.after.recip());
        // With two coordinates, the box has four corners.
        let mut highest = split.constant(0.0);
        for corner in 0..4 {
            let values = values.shifted(if corner & 1 == 0 { value_radius } else { -value_radius });
            let squares = squares.shifted(if corner < 2 { square_radius } else { -square_radius });
            let before = moments(per_before, values.before, squares.before);
            let after = moments(per_after, values.after, squares.after);
            highest = highest.max(self.evidence(component, null, split, [before, after]));
        }
        highest
    }
}

impl Spread {
    /// The no-change fit.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null(&self, component: usize, totals: Totals<'_>) -> Moments<f64> {
        let values = totals.running[2 * component].total;
        let values = if self.mean_is_known { Compensated::default() } else { values };
        let variance = match &self.variances {
            Some(variances) => variances[component],
            None => variance(totals.rows, values, totals.running[2 * component + 1].total),
        };
        Moments { mean: values.high / totals.rows, variance: variance.max(self.floors[component]) }
    }

    /// The evidence, from the sums before and after the changepoints.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn precise<S: Simd>(
        &self,
        component: usize,
        null: Moments<Vector<S>>,
        split: &Split<S>,
        values: [Wide<S>; 2],
        squares: [Wide<S>; 2],
    ) -> Vector<S> {
        let before = precise_moments(split.before, values[0], squares[0]);
        let after = precise_moments(split.after, values[1], squares[1]);
        self.evidence(component, null, split, [before, after])
    }

    /// The evidence, from each segment's moments.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn evidence<S: Simd>(
        &self,
        component: usize,
        null: Moments<Vector<S>>,
        split: &Split<S>,
        [before, after]: [Moments<Vector<S>>; 2],
    ) -> Vector<S> {
        let (floor, expected) = (self.floors[component], null.variance);
        let shift = after.mean - null.mean;
        let mut evidence = split.after
            * (shift * shift * expected.recip() + floored(after.variance, floor, expected));
        // The first segment gains only from the parameters that are not known.
        let shift = before.mean - null.mean;
        let mut variance = before.variance;
        if self.mean_is_known {
            variance += shift * shift;
        } else {
            evidence += split.before * (shift * shift * expected.recip());
        }
        if self.variances.is_none() {
            evidence += split.before * floored(variance, floor, expected);
        }
        evidence
    }

    /// An upper bound with no logarithm. It holds wherever the sums of the values and of the
    /// squares are within their radii of these.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn quick_bound<S: Simd>(
        &self,
        component: usize,
        totals: Totals<'_>,
        split: &Split<S>,
        [values, squares]: [SplitSums<S>; 2],
        radii: [Vector<S>; 2],
    ) -> Vector<S> {
        let null = self.null(component, totals);
        // A null that rests on the floor leaves no room to fall, so a stuck column is bounded by 0.
        let share = self.floors[component] / null.variance * (1.0 - ROUNDING);
        let floor =
            split.constant(if null.variance > self.floors[component] { share } else { 1.0 });
        let after = departure(null, split.after, [values.after, squares.after], radii);
        // The first segment gains only from the parameters that are not known.
        let mut before = departure(null, split.before, [values.before, squares.before], radii);
        if self.mean_is_known {
            before.of_mean = split.constant(0.0);
        }
        let mut bound = after.of_mean + after.of_variance(floor) + before.of_mean;
        if self.variances.is_none() {
            bound += before.of_variance(floor);
        }
        bound.min(HUGE)
    }

    /// Whether its [`TileEvidence`] applies, which needs both parameters to be known or neither.
    pub fn suits_tiles(&self) -> bool {
        self.mean_is_known == self.variances.is_some()
    }

    /// The vector form of [`Self::null`], to the bit.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null_at<S: Simd>(&self, component: usize, at: &AtRows<'_, S>) -> Moments<Vector<S>> {
        let (rows, floor) = (at.rows, self.floors[component]);
        if let Some(variances) = &self.variances {
            return Moments { mean: 0.0, variance: variances[component] }.in_lanes(rows.simd);
        }
        let (values, squares) =
            (Wide::from(at.totals(2 * component)), Wide::from(at.totals(2 * component + 1)));
        let [difference, rounding, low] = scaled_variance(rows, values, squares);
        let variance = (difference + rounding + low) / (rows * rows);
        Moments { mean: values.high / rows, variance: variance.max(floor) }
    }
}

impl TileEvidence for Spread {
    const IS_QUADRATIC: bool = false;
    const WIDTH: usize = 2;

    type Bound = Self;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn known_mean(&self, coordinate: usize, _: f64) -> f64 {
        let known = self.variances.as_ref().filter(|_| coordinate % 2 == 1);
        known.map_or(0.0, |variances| variances[coordinate / 2])
    }

    /// Here the skews are the mean and its negative, so that their loosest over several rows
    /// enclose all of the rows' means. `room` is the floor as a share of the variance.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expansion<S: Simd>(&self, component: usize, at: &AtRows<'_, S>) -> Expansion<Vector<S>> {
        let Moments { mean, variance } = self.null_at(component, at);
        let precision = variance.recip();
        let room = precision * (self.floors[component] * (1.0 - ROUNDING));
        Expansion { precision, skews: [mean, -mean], room }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn term<S: Simd>(&self, component: usize, at: &AtChangepoint<'_, S, impl SumOf>) -> Vector<S> {
        let (simd, first) = (at.split.before.simd, 2 * component);
        let values = Wide::splat(simd, (at.sum)(first)).split_sums(at.rows.totals(first).into());
        let squares =
            Wide::splat(simd, (at.sum)(first + 1)).split_sums(at.rows.totals(first + 1).into());
        self.precise(component, self.null_at(component, &at.rows), &at.split, values, squares)
    }
}

impl QuickBound for Spread {
    /// The squares that one segment has over its share, the other lacks. If the no-change variance
    /// rests on the floor, both lack more than that, but then a fall gives no evidence.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bound<S: Simd>(
        expansion: Expansion<Vector<S>>,
        [values, squares]: [Excess<S>; 2],
    ) -> Vector<S> {
        let Expansion { precision, skews: [above, below], room } = expansion;
        // Twice the middle of the interval that holds the mean, and its width.
        let (twice_mean, doubt) = (above - below, above + below);
        let shift = (values.middle.abs() + values.radius) * (1.0 + ROUNDING);
        // The squares are taken about the null's mean.
        let excess = values.middle.mul_add(-twice_mean, squares.middle);
        let radius = values.radius.mul_add(twice_mean.abs(), squares.radius)
            + shift.mul_add(
                twice_mean.abs().mul_add(ROUNDING, doubt),
                squares.middle.abs() * ROUNDING,
            );
        let (surplus, deficit) = ((radius + excess) * precision, (radius - excess) * precision);
        let (square, [before, after]) = (shift * precision * shift, values.per_row());
        let after = Departure {
            rows: values.after,
            per_row: after,
            of_mean: square * after,
            surplus,
            deficit,
        };
        let before = Departure {
            rows: before.recip(),
            per_row: before,
            of_mean: square * before,
            surplus: deficit,
            deficit: surplus,
        };
        (after.of_mean + after.of_variance(room) + before.of_mean + before.of_variance(room))
            .min(HUGE)
    }
}

/// How far a segment is from the null at most, if its sums are within their radii of these.
#[cfg_attr(not(debug_assertions), inline(always))]
fn departure<S: Simd>(
    Moments { mean, variance }: Moments<f64>,
    rows: Vector<S>,
    [values, squares]: [Vector<S>; 2],
    [value_radius, square_radius]: [Vector<S>; 2],
) -> Departure<S> {
    let (per_row, precision) = (rows.recip(), variance.recip());
    let shift = rows.mul_sub(mean, values).abs() + values.abs().mul_add(ROUNDING, value_radius);
    let excess = rows.mul_add(mean * mean - variance, values.mul_add(-2.0 * mean, squares));
    let size = rows.mul_add(mean * mean + variance, squares.abs());
    let radius = size.mul_add(ROUNDING, value_radius.mul_add(2.0 * mean.abs(), square_radius));
    Departure {
        rows,
        per_row,
        of_mean: shift * precision * (shift * per_row),
        surplus: (radius + excess) * precision,
        deficit: (radius - excess) * precision,
    }
}

/// A segment's moments in plain doubles, which is enough for a bound.
#[cfg_attr(not(debug_assertions), inline(always))]
fn moments<S: Simd>(
    per_row: Vector<S>,
    values: Vector<S>,
    squares: Vector<S>,
) -> Moments<Vector<S>> {
    let mean = values * per_row;
    Moments { mean, variance: squares * per_row - mean * mean }
}

/// The vector form of [`variance`]. Ties, and levels far from the centre, both need its precision.
#[cfg_attr(not(debug_assertions), inline(always))]
fn precise_moments<S: Simd>(
    rows: Vector<S>,
    values: Wide<S>,
    squares: Wide<S>,
) -> Moments<Vector<S>> {
    let ([difference, rounding, low], per_row) =
        (scaled_variance(rows, values, squares), rows.recip());
    let variance = (difference + (rounding + low)) * (per_row * per_row);
    // A single row has none at all, whatever rounding its sums carry.
    let variance = rows.simd_gt(1.0).select(variance.max(0.0), splat(rows.simd, 0.0));
    Moments { mean: values.high * per_row, variance }
}

/// `rows · squares − values²` as three terms: the difference of the rounded products, what their
/// rounding lost, and what the sums' low parts add.
#[cfg_attr(not(debug_assertions), inline(always))]
fn scaled_variance<S: Simd>(rows: Vector<S>, values: Wide<S>, squares: Wide<S>) -> [Vector<S>; 3] {
    let (whole, square) = (rows * squares.high, values.high * values.high);
    let rounding = rows.mul_sub_precise(squares.high, whole)
        - values.high.mul_sub_precise(values.high, square);
    [whole - square, rounding, rows * squares.low - values.high * 2.0 * values.low]
}

/// One coordinate's sums before and after the changepoints.
#[cfg_attr(not(debug_assertions), inline(always))]
fn wide_sums<S: Simd>(leaf: &AtLeaf<'_, S>, coordinate: usize) -> [Wide<S>; 2] {
    let (Sums { high, low }, simd) = (&leaf.sums[coordinate], leaf.split.before.simd);
    Wide::load(simd, high, low).split_sums(Wide::splat(simd, leaf.totals.running[coordinate].total))
}
