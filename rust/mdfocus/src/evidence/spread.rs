//! A change in the mean and variance of Gaussian values.
//!
//! Component `i` has its centred values in coordinate `2i` and their squares in `2i + 1`.

use super::scale::floored;
use super::split::Cut;
use super::{AtLeaf, AtRunEnd, Evidence, Now};
use crate::candidates::Sums;
use crate::sums::{Compensated, variance};
use crate::vector::{Simd, Vector, load, splat};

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

impl Evidence for Spread {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let (values, squares) =
            (Wide::sides(leaf, 2 * component), Wide::sides(leaf, 2 * component + 1));
        let before = precise_moments(leaf.cut.before, values[0], squares[0]);
        let after = precise_moments(leaf.cut.after, values[1], squares[1]);
        self.evidence(component, self.null(component, leaf.now), &leaf.cut, [before, after], true)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn ceiling<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>, tight: bool) -> Vector<S> {
        let (null, cut) = (self.null(component, end.now), &end.cut);
        let (values, value_radius) = end.sides(2 * component);
        let (squares, square_radius) = end.sides(2 * component + 1);
        // A variance is a difference of two terms this large.
        let square_radius = square_radius + squares.after.abs() * (32.0 * f64::EPSILON);
        let (per_before, per_after) = (cut.before.recip(), cut.after.recip());
        let mut highest = cut.constant(0.0);
        for corner in 0..4 {
            let values = values.shifted(if corner & 1 == 0 { value_radius } else { -value_radius });
            let squares = squares.shifted(if corner < 2 { square_radius } else { -square_radius });
            let before = moments(per_before, values.before, squares.before);
            let after = moments(per_after, values.after, squares.after);
            highest = highest.max(self.evidence(component, null, cut, [before, after], tight));
        }
        highest
    }
}

impl Spread {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn null(&self, component: usize, now: Now<'_>) -> Moments<f64> {
        let values = now.running[2 * component].total;
        let values = if self.mean_is_known { Compensated::default() } else { values };
        let variance = match &self.variances {
            Some(variances) => variances[component],
            None => variance(now.rows, values, now.running[2 * component + 1].total),
        };
        Moments { mean: values.high / now.rows, variance: variance.max(self.floors[component]) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn evidence<S: Simd>(
        &self,
        component: usize,
        null: Moments<f64>,
        cut: &Cut<S>,
        [before, after]: [Moments<Vector<S>>; 2],
        exact: bool,
    ) -> Vector<S> {
        let (floor, expected) = (self.floors[component], cut.constant(null.variance));
        let shift = after.mean - null.mean;
        let mut evidence = cut.after
            * (shift * shift * expected.recip() + floored(after.variance, floor, expected, exact));
        // The first segment gains only from the parameters that are not known.
        let shift = before.mean - null.mean;
        let mut variance = before.variance;
        if self.mean_is_known {
            variance += shift * shift;
        } else {
            evidence += cut.before * (shift * shift * expected.recip());
        }
        if self.variances.is_none() {
            evidence += cut.before * floored(variance, floor, expected, exact);
        }
        evidence
    }
}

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
    let (whole, square) = (rows * squares.high, values.high * values.high);
    let rounding = rows.mul_sub_precise(squares.high, whole)
        - values.high.mul_sub_precise(values.high, square);
    let low = rows * squares.low - values.high * values.low * 2.0;
    let per_row = rows.recip();
    let variance = ((whole - square) + (rounding + low)) * (per_row * per_row);
    // A single row has none at all, whatever rounding its sums carry.
    let variance = rows.simd_gt(1.0).select(variance.max(0.0), splat(rows.simd, 0.0));
    Moments { mean: values.high * per_row, variance }
}

/// The vector form of [`Compensated`].
#[derive(Clone, Copy)]
struct Wide<S: Simd> {
    high: Vector<S>,
    low: Vector<S>,
}

impl<S: Simd> Wide<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn exact_sum(a: Vector<S>, b: Vector<S>) -> Self {
        let high = a + b;
        let part = high - a;
        Self { high, low: (a - (high - part)) + (b - part) }
    }

    /// One coordinate's sums before and after the changepoints.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn sides(leaf: &AtLeaf<'_, S>, coordinate: usize) -> [Self; 2] {
        let (Sums { high, low }, total) =
            (&leaf.sums[coordinate], leaf.now.running[coordinate].total);
        let simd = leaf.cut.before.simd;
        let before = Self { high: load(simd, high), low: load(simd, low) };
        let after = Self::exact_sum(leaf.cut.constant(total.high), -before.high);
        let low = after.low + (leaf.cut.constant(total.low) - before.low);
        [before, Self::exact_sum(after.high, low)]
    }
}
