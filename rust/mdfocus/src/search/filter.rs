//! Rules out changepoints at the rows of a tile, without scoring them.
//!
//! The filter holds eight changepoints at a time. One passes if it may beat the *target* at some
//! row, which is that row's incumbent less the padding. The end of a run goes through the same two
//! tests, with its radius added to each excess. The terms are those of
//! [`null_path`](super::null_path).
//!
//! **The coarse test** is one bound for the whole tile. It takes the largest excess at any row, the
//! variance at the first row, where that is least, and the lowest target.
//!
//! **The fine test** takes each row with its own target. Most families evaluate their quick bound
//! there. For a Gaussian the test is the sign of a *margin*, in which the sums are over coordinates
//! and `e` is the excess at the middle:
//!
//! ```text
//! margin = ½ (Σ (e + factor·offset)² − target · variance)
//!        = ½ Σ e²  +  factor · (Σ e·offset  +  intercept  +  gap · slope)
//! ```
//!
//! Here `gap` is the changepoint's count less the rows before the tile, and `intercept` and `slope`
//! depend on the row alone. So each row and coordinate costs one multiply-add, and there is no
//! division.

use super::audit;
use super::null_path::{MeanPath, NullPath, PerRow, VECTORS};
use super::padding::{FAINT, PADDING, fine_padding};
use crate::evidence::{Direction, Excess, QuickBound, TileEvidence};
use crate::sums::TILE;
use crate::vector::{LANES, Lanes, Mask, Simd, Vector, at_least, counting, lanes_of, load, splat};

/// A lower incumbent gives a target of 0. Its products could be subnormal numbers, which are slow.
const NEGLIGIBLE: f64 = 1e-200;

/// Up to this many coordinates, the Gaussian fine test takes just the changepoints that are left,
/// one at a time. With more, it takes all eight together, so that each offset is loaded once for
/// all.
const NARROW: usize = 16;

/// Rounding is covered partly by the padding and partly by an added term, and each shrinks as the
/// other grows. The term is held to this share of a typical incumbent, which lets hardly anything
/// through.
const TERM_SHARE: f64 = 1e-7;

/// But the padding stays within this of 1, lest a poor guess at the incumbents make it loose.
const LARGEST_SHARE: f64 = 1e-4;

#[repr(C, align(64))]
pub(super) struct Filter<'a, S: Simd> {
    /// For each row: its target, and the two terms of the margin that follow from that.
    targets: PerRow,
    intercepts: PerRow,
    slopes: PerRow,
    /// For each changepoint held: its `gap`, its `factor`, and `½ Σ e²`.
    gaps: Lanes,
    factors: Lanes,
    constants: Lanes,
    pub path: NullPath<'a>,
    /// A sum of squared excesses grows by this factor and this term, which cover its rounding.
    padding: f64,
    rounding: f64,
    /// It may lag behind the targets, which only rise.
    lowest_target: f64,
    simd: S,
}

impl<'a, S: Simd> Filter<'a, S> {
    /// Each vector of rows needs [`Self::set_targets`] before any test. `typical` is a guess at
    /// their incumbents, and matters only for speed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(simd: S, path: NullPath<'a>, typical: f64) -> Self {
        let last = if path.is_known { 1.0 } else { path.start + TILE as f64 };
        let errors = path.means.iter().map(|mean| (mean.rounding * last).powi(2)).sum::<f64>();
        // For any share, (excess + error)² ≤ (1 + share) excess² + (1 + 1 / share) error².
        let least = fine_padding(path.means.len()) - 1.0;
        let share = least + (errors / (TERM_SHARE * typical.max(1.0))).min(LARGEST_SHARE);
        let (padding, rounding) = (1.0 + least + share, errors / share);
        let (gaps, targets) = ([0.0; LANES], [[0.0; LANES]; VECTORS]);
        let (intercepts, slopes, factors, constants) = (targets, targets, gaps, gaps);
        Self {
            targets,
            intercepts,
            slopes,
            gaps,
            factors,
            constants,
            path,
            padding,
            rounding,
            lowest_target: 0.0,
            simd,
        }
    }

    /// Takes the incumbents' values at one vector of rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn set_targets<E: TileEvidence>(&mut self, vector: usize, best: Vector<S>) {
        let Self { simd, ref path, padding, .. } = *self;
        let best = best.simd_gt(NEGLIGIBLE).select(best, splat(simd, 0.0));
        let target = best * (2.0 - if E::IS_QUADRATIC { padding } else { PADDING });
        target.store(&mut self.targets[vector]);
        if E::IS_QUADRATIC {
            let target = target * (load(simd, &path.scales[vector]) * 0.5);
            let squared_offsets = load(simd, &path.squared_offsets[vector]) * (0.5 * padding);
            // The squared offsets count `factor` times: once, or else `start + gap` times.
            let (times, per_gap) =
                if path.is_known { (1.0, 0.0) } else { (path.start * padding, 1.0) };
            // `n − τ` is the row's number in the tile, less `gap`.
            let deduction = target * counting(simd, vector * LANES + 1);
            squared_offsets.mul_sub(times, deduction).store(&mut self.intercepts[vector]);
            squared_offsets.mul_add(per_gap, target).store(&mut self.slopes[vector]);
        }
    }

    /// Brings the coarse test up to date with the targets.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn update_lowest_target(&mut self) {
        let mut lowest_target = load(self.simd, &self.targets[0]);
        for targets in &self.targets[1..] {
            lowest_target = lowest_target.min(load(self.simd, targets));
        }
        self.lowest_target = lowest_target.reduce_min();
    }

    /// Takes up eight changepoints, with each coordinate's sum and, for the ends of runs, its
    /// radius. Gives the lanes that pass the coarse test, which is valid only for changepoints
    /// before the tile.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn load<'b, E: TileEvidence>(
        &mut self,
        counts: Vector<S>,
        sums: impl Iterator<Item = (&'b Lanes, Option<&'b Lanes>)>,
    ) -> u8 {
        let Self { simd, ref mut path, .. } = *self;
        let factor = if path.is_known { splat(simd, 1.0) } else { counts };
        // The variance of the excess is least at the first row.
        let before_share = factor * path.scales[0][0];
        let after = splat(simd, path.rows[0][0]) - counts;
        let (variance, mut bounds) = (after * before_share, Bounds::new(after, before_share));
        let (mut total, mut squares) = (splat(simd, 0.0), splat(simd, 0.0));
        for (mean, (sum, radius)) in path.means.iter_mut().zip(sums) {
            let mut excess = factor.mul_sub(mean.middle, load(simd, sum));
            if !E::IS_QUADRATIC {
                excess = counts.mul_add(mean.known_mean, excess);
            }
            excess.store(&mut mean.excess);
            // `own` is the largest excess at the middle, and `moved` the most that a row adds to
            // it.
            let (mut own, mut error) = (excess.abs(), factor * mean.rounding);
            let moved = factor * mean.radius;
            let mut radius_over_tile = moved;
            if let Some(radius) = radius {
                let radius = load(simd, radius);
                (own, error, radius_over_tile) =
                    (own + radius, error + radius, radius_over_tile + radius);
                // At a row, the radius adds twice its product with the excess, which has moved.
                squares = radius.mul_add(moved + moved, squares);
            }
            if E::IS_QUADRATIC {
                let size = own + moved;
                (total, squares) = (size.mul_add(size, total), own.mul_add(own, squares));
            } else {
                error.store(&mut mean.error);
                bounds.add::<E>(mean, excess, radius_over_tile);
            }
        }
        (counts - path.start).store(&mut self.gaps);
        factor.store(&mut self.factors);
        if !E::IS_QUADRATIC {
            return bounds.total.simd_gt(self.lowest_target).bits();
        }
        squares.mul_add(0.5 * self.padding, self.rounding).store(&mut self.constants);
        total.simd_gt(variance * self.lowest_target).bits()
    }

    /// Those of `lanes` that pass the fine test at some row. They lie before the tile.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn test_all_rows<E: TileEvidence>(&self, lanes: u8) -> u8 {
        let mut passed = 0;
        if E::IS_QUADRATIC && self.path.means.len() <= NARROW {
            for lane in lanes_of(lanes) {
                passed |= u8::from(self.has_margin(lane % LANES)) << lane;
            }
            return passed;
        }
        for vector in 0..VECTORS {
            if lanes != passed {
                passed |=
                    self.test_vector::<E>(vector, lanes ^ passed, false).unwrap_or_default().0;
            }
        }
        passed
    }

    /// Whether one changepoint's margin is positive at any row.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn has_margin(&self, lane: usize) -> bool {
        let simd = self.simd;
        let mut sums = [splat(simd, self.gaps[lane]); VECTORS];
        for (vector, sum) in sums.iter_mut().enumerate() {
            *sum =
                sum.mul_add(load(simd, &self.slopes[vector]), load(simd, &self.intercepts[vector]));
        }
        for mean in &*self.path.means {
            for (sum, offsets) in sums.iter_mut().zip(&mean.offsets) {
                *sum = load(simd, offsets).mul_add(mean.excess[lane], *sum);
            }
        }
        let [a, b, c, d] = sums;
        a.max(b).max(c.max(d)).mul_add(self.factors[lane], self.constants[lane]).simd_gt(0.0).any()
    }

    /// Those of `lanes` that pass the fine test at one vector of rows, and those of them that are
    /// likeliest to win, or `None` if none passes. `is_own` says that the changepoints lie among
    /// those very rows, so that each counts only at the rows after it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn test_vector<E: TileEvidence>(
        &self,
        vector: usize,
        lanes: u8,
        is_own: bool,
    ) -> Option<(u8, u8)> {
        if !E::IS_QUADRATIC {
            let mut passed = 0;
            for lane in lanes_of(lanes) {
                passed |= u8::from(self.may_win::<E>(vector, lane)) << lane;
            }
            return (passed != 0).then_some((passed, passed));
        }
        let margins = self.margins(vector, is_own);
        let passed = margins.simd_gt(0.0).bits() & lanes;
        if passed == 0 {
            return None;
        }
        let likeliest = at_least(margins, margins.reduce_max()) & passed;
        Some((passed, if likeliest == 0 { passed } else { likeliest }))
    }

    /// Each changepoint's highest margin at the rows of one vector.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn margins(&self, vector: usize, is_own: bool) -> Vector<S> {
        // As many rows at a time as leave their sums in registers.
        let together = if S::F64_LANES == LANES { LANES } else { LANES / 2 };
        let (simd, vector, gaps) = (self.simd, vector % VECTORS, load(self.simd, &self.gaps));
        let never = splat(simd, f64::NEG_INFINITY);
        let (mut highest, mut first) = (never, 0);
        while first < LANES {
            let mut sums = [never; LANES];
            for (row, sum) in (first..).zip(&mut sums[..together]) {
                *sum = gaps.mul_add(self.slopes[vector][row], self.intercepts[vector][row]);
            }
            for mean in &*self.path.means {
                let excess = load(simd, &mean.excess);
                for (row, sum) in (first..).zip(&mut sums[..together]) {
                    *sum = excess.mul_add(mean.offsets[vector][row], *sum);
                }
            }
            if is_own {
                for (row, sum) in (first..).zip(&mut sums[..together]) {
                    *sum = counting(simd, 0).simd_le(row as f64).select(*sum, never);
                }
            }
            for pair in sums[..together].as_chunks::<2>().0 {
                highest = highest.max(pair[0].max(pair[1]));
            }
            first += together;
        }
        highest.mul_add(load(simd, &self.factors), load(simd, &self.constants))
    }

    /// The fine test of one changepoint at one vector of rows, unless the evidence is quadratic.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn may_win<E: TileEvidence>(&self, vector: usize, lane: usize) -> bool {
        let (bounds, is_allowed) = self.row_bounds::<E>(vector, lane);
        (bounds.simd_gt(load(self.simd, &self.targets[vector % VECTORS])) & is_allowed).any()
    }

    /// For assertions: whether the fine test's bounds on a changepoint cover its values at these
    /// rows.
    pub fn covers<E: TileEvidence>(&self, vector: usize, lane: usize, values: Vector<S>) -> bool {
        E::IS_QUADRATIC || {
            let (bounds, is_allowed) = self.row_bounds::<E>(vector, lane);
            let (bounds, values) = ((bounds * PADDING).to_array(), values.to_array());
            lanes_of(is_allowed.bits()).all(|row| audit::covers(bounds[row], values[row], FAINT))
        }
    }

    /// One changepoint's quick bound at each of a vector of rows, and the rows that allow it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn row_bounds<E: TileEvidence>(&self, vector: usize, lane: usize) -> (Vector<S>, Mask<S>) {
        let Self { simd, ref path, .. } = *self;
        let (vector, lane) = (vector % VECTORS, lane % LANES);
        let (count, factor) = (path.start + self.gaps[lane], self.factors[lane]);
        let after = load(simd, &path.rows[vector]) - count;
        let before_share = load(simd, &path.scales[vector]) * factor;
        let mut bounds = Bounds::new(after, before_share);
        for mean in &*path.means {
            let excess = load(simd, &mean.offsets[vector]).mul_add(factor, mean.excess[lane]);
            bounds.add::<E>(mean, excess, splat(simd, mean.error[lane]));
        }
        (bounds.total, after.simd_gt(path.lag))
    }
}

/// Adds up the components' bounds, a coordinate at a time, unless the evidence is quadratic.
struct Bounds<S: Simd> {
    total: Vector<S>,
    /// The last coordinate's excess, which a component of two needs when its second comes.
    last: Excess<S>,
    coordinates: usize,
}

impl<S: Simd> Bounds<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(after: Vector<S>, before_share: Vector<S>) -> Self {
        let (zero, weight) = (splat(after.simd, 0.0), (after * before_share).recip());
        // A bound for both directions also holds for one.
        let direction = Direction::Both;
        let last = Excess { middle: zero, radius: zero, weight, after, before_share, direction };
        Self { total: zero, last, coordinates: 0 }
    }

    /// Takes the next coordinate, whose excess is within `radius` of `middle`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn add<E: TileEvidence>(&mut self, mean: &MeanPath, middle: Vector<S>, radius: Vector<S>) {
        let own = Excess { middle, radius, ..self.last };
        let first = if E::WIDTH == 1 { own } else { self.last };
        (self.last, self.coordinates) = (own, self.coordinates + 1);
        if self.coordinates.is_multiple_of(E::WIDTH) {
            self.total += E::Bound::bound(mean.expansion.in_lanes(middle.simd), [first, own]);
        }
    }
}
