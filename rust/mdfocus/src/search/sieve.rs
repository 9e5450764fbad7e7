//! Tells which of eight changepoints may lead at the rows of a strip, without scoring them.
//!
//! The first test is one bound for the whole strip. The second takes each row on its own. For a sum
//! of squares it is the sign of `squares − best · variance`. Multiplied out, that margin has one term
//! for the changepoint alone, and a dot product of what depends on the row with what depends on the
//! changepoint. A run's end goes through the same tests, with its radius as an error.

use super::trend::{Along, Rows, Trend, VECTORS};
use super::walk::{PADDING, fine_padding};
use crate::evidence::{AcrossRows, Direction, Excess};
use crate::sums::STRIP;
use crate::vector::{LANES, Lanes, Simd, Vector, counting, lanes_of, load, reaching, splat};

/// A lower best value counts as 0, which keeps slow subnormal numbers out of the tests.
const NEGLIGIBLE: f64 = 1e-200;

/// Up to this many coordinates count as few.
const NARROW: usize = 16;

#[repr(C, align(64))]
pub(super) struct Sieve<'a, S: Simd> {
    /// The value to beat at each row, less the padding.
    bars: Rows,
    /// Half of what the dot product has at each row: alone, and for each row of `gaps`.
    intercepts: Rows,
    slopes: Rows,
    /// The changepoints' counts, less the rows before the strip.
    gaps: Lanes,
    /// What the dot product is multiplied by: the counts, or 1 if the mean is known.
    factors: Lanes,
    /// Half of each changepoint's own term.
    constants: Lanes,
    pub along: Along<'a>,
    /// A sum of squared excesses grows by this factor and this term, which cover its rounding.
    padding: f64,
    slack: f64,
    /// The lowest of the bars.
    floor: f64,
    simd: S,
}

impl<'a, S: Simd> Sieve<'a, S> {
    /// Each vector of rows needs [`Self::raise`] before any test. `typical` is a guess at their best
    /// values, and matters only for speed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(simd: S, along: Along<'a>, typical: f64) -> Self {
        let last = if along.is_known { 1.0 } else { along.start + STRIP as f64 };
        let errors = along.trends.iter().map(|trend| (trend.rounding * last).powi(2)).sum::<f64>();
        // For any share, (excess + error)² ≤ (1 + share) excess² + (1 + 1 / share) error².
        let least = fine_padding(along.trends.len()) - 1.0;
        let share = least + (1e7 * errors / typical.max(1.0)).min(1e-4);
        let (padding, slack) = (1.0 + least + share, errors / share);
        let (gaps, bars) = ([0.0; LANES], [[0.0; LANES]; VECTORS]);
        let (intercepts, slopes, factors, constants) = (bars, bars, gaps, gaps);
        Self {
            bars,
            intercepts,
            slopes,
            gaps,
            factors,
            constants,
            along,
            padding,
            slack,
            floor: 0.0,
            simd,
        }
    }

    /// Takes the best values so far at one vector of rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn raise<E: AcrossRows>(&mut self, vector: usize, best: Vector<S>) {
        let Self { simd, ref along, padding, .. } = *self;
        let best = best.simd_gt(NEGLIGIBLE).select(best, splat(simd, 0.0));
        let bar = best * (2.0 - if E::IS_QUADRATIC { padding } else { PADDING });
        bar.store(&mut self.bars[vector]);
        if E::IS_QUADRATIC {
            let bar = bar * (load(simd, &along.scales[vector]) * 0.5);
            let spread = load(simd, &along.spread[vector]) * (0.5 * padding);
            // The spread counts once if the mean is known, and otherwise `start + gap` times.
            let (times, per_gap) =
                if along.is_known { (1.0, 0.0) } else { (along.start * padding, 1.0) };
            let owed = bar * counting(simd, vector * LANES + 1);
            spread.mul_sub(times, owed).store(&mut self.intercepts[vector]);
            spread.mul_add(per_gap, bar).store(&mut self.slopes[vector]);
        }
    }

    /// Lets the first test use the values that were raised.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn settle(&mut self) {
        let mut floor = load(self.simd, &self.bars[0]);
        for bars in &self.bars[1..] {
            floor = floor.min(load(self.simd, bars));
        }
        self.floor = floor.reduce_min();
    }

    /// Takes up eight changepoints, with each coordinate's sum and its radius, if it has one. Gives
    /// the lanes that pass the first test, which holds for changepoints before the strip.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn load<'b, E: AcrossRows>(
        &mut self,
        counts: Vector<S>,
        sums: impl Iterator<Item = (&'b Lanes, Option<&'b Lanes>)>,
    ) -> u8 {
        let Self { simd, ref mut along, .. } = *self;
        let factor = if along.is_known { splat(simd, 1.0) } else { counts };
        // The variance of the excess is least at the first row.
        let before_share = factor * along.scales[0][0];
        let after = splat(simd, along.rows[0][0]) - counts;
        let (variance, mut bounds) = (after * before_share, Bounds::new(after, before_share));
        let (mut total, mut squares) = (splat(simd, 0.0), splat(simd, 0.0));
        for (trend, (sum, radius)) in along.trends.iter_mut().zip(sums) {
            let mut excess = factor.mul_sub(trend.middle, load(simd, sum));
            if !E::IS_QUADRATIC {
                excess = counts.mul_add(trend.drift, excess);
            }
            excess.store(&mut trend.excess);
            let (mut own, mut error) = (excess.abs(), factor * trend.rounding);
            let moved = factor * trend.radius;
            let mut stray = moved;
            if let Some(radius) = radius {
                let radius = load(simd, radius);
                (own, error, stray) = (own + radius, error + radius, stray + radius);
                squares = radius.mul_add(moved + moved, squares);
            }
            if E::IS_QUADRATIC {
                let reach = own + moved;
                (total, squares) = (reach.mul_add(reach, total), own.mul_add(own, squares));
            } else {
                error.store(&mut trend.error);
                bounds.add::<E>(trend, excess, stray);
            }
        }
        (counts - along.start).store(&mut self.gaps);
        factor.store(&mut self.factors);
        if !E::IS_QUADRATIC {
            return bounds.total.simd_gt(self.floor).bits();
        }
        squares.mul_add(0.5 * self.padding, self.slack).store(&mut self.constants);
        total.simd_gt(variance * self.floor).bits()
    }

    /// Those of `lanes` that pass the second test at some row. They lie before the strip.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn thin<E: AcrossRows>(&self, lanes: u8) -> u8 {
        let mut passed = 0;
        // In a few coordinates it is quickest to take just the lanes that are left, one at a time.
        if E::IS_QUADRATIC && self.along.trends.len() <= NARROW {
            for lane in lanes_of(lanes) {
                passed |= u8::from(self.has_margin(lane % LANES)) << lane;
            }
            return passed;
        }
        for vector in 0..VECTORS {
            if lanes != passed {
                passed |= self.sift::<E>(vector, lanes ^ passed, false).unwrap_or_default().0;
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
        for trend in &*self.along.trends {
            for (sum, offsets) in sums.iter_mut().zip(&trend.offsets) {
                *sum = load(simd, offsets).mul_add(trend.excess[lane], *sum);
            }
        }
        let [a, b, c, d] = sums;
        a.max(b).max(c.max(d)).mul_add(self.factors[lane], self.constants[lane]).simd_gt(0.0).any()
    }

    /// Those of `lanes` that pass the second test at one vector of rows, and the likeliest of them.
    /// `is_own` says that the changepoints lie among those very rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn sift<E: AcrossRows>(&self, vector: usize, lanes: u8, is_own: bool) -> Option<(u8, u8)> {
        if !E::IS_QUADRATIC {
            let mut passed = 0;
            for lane in lanes_of(lanes) {
                passed |= u8::from(self.may_lead::<E>(vector, lane)) << lane;
            }
            return (passed != 0).then_some((passed, passed));
        }
        let margins = self.margins(vector, is_own);
        let passed = margins.simd_gt(0.0).bits() & lanes;
        if passed == 0 {
            return None;
        }
        let likeliest = reaching(margins, margins.reduce_max()) & passed;
        Some((passed, if likeliest == 0 { passed } else { likeliest }))
    }

    /// Each changepoint's highest margin at the rows of one vector.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn margins(&self, vector: usize, is_own: bool) -> Vector<S> {
        // As many rows as leave their sums in registers.
        let together = if S::F64_LANES == LANES { LANES } else { LANES / 2 };
        let (simd, vector, gaps) = (self.simd, vector % VECTORS, load(self.simd, &self.gaps));
        let never = splat(simd, f64::NEG_INFINITY);
        let (mut highest, mut first) = (never, 0);
        while first < LANES {
            let mut sums = [never; LANES];
            for (row, sum) in (first..).zip(&mut sums[..together]) {
                *sum = gaps.mul_add(self.slopes[vector][row], self.intercepts[vector][row]);
            }
            for trend in &*self.along.trends {
                let excess = load(simd, &trend.excess);
                for (row, sum) in (first..).zip(&mut sums[..together]) {
                    *sum = excess.mul_add(trend.offsets[vector][row], *sum);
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

    /// The second test of one changepoint, where evidence is not a square.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn may_lead<E: AcrossRows>(&self, vector: usize, lane: usize) -> bool {
        let Self { simd, ref along, .. } = *self;
        let (vector, lane) = (vector % VECTORS, lane % LANES);
        let (count, factor) = (along.start + self.gaps[lane], self.factors[lane]);
        let after = load(simd, &along.rows[vector]) - count;
        let before_share = load(simd, &along.scales[vector]) * factor;
        let mut bounds = Bounds::new(after, before_share);
        for trend in &*along.trends {
            let excess = load(simd, &trend.offsets[vector]).mul_add(factor, trend.excess[lane]);
            bounds.add::<E>(trend, excess, splat(simd, trend.error[lane]));
        }
        (bounds.total.simd_gt(load(simd, &self.bars[vector])) & after.simd_gt(along.lag)).any()
    }
}

/// Adds up the components' bounds, a coordinate at a time, where evidence is not a square.
struct Bounds<S: Simd> {
    total: Vector<S>,
    last: Excess<S>,
    coordinates: usize,
}

impl<S: Simd> Bounds<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(after: Vector<S>, before_share: Vector<S>) -> Self {
        let (zero, weight) = (splat(after.simd, 0.0), (after * before_share).recip());
        let direction = Direction::Both;
        let last = Excess { middle: zero, radius: zero, weight, after, before_share, direction };
        Self { total: zero, last, coordinates: 0 }
    }

    /// Takes the next coordinate, whose excess is within `radius` of `middle`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn add<E: AcrossRows>(&mut self, trend: &Trend, middle: Vector<S>, radius: Vector<S>) {
        let own = Excess { middle, radius, ..self.last };
        let first = if E::WIDTH == 1 { own } else { self.last };
        (self.last, self.coordinates) = (own, self.coordinates + 1);
        if self.coordinates.is_multiple_of(E::WIDTH) {
            self.total += E::bound(trend.near_null.in_lanes(middle.simd), [first, own]);
        }
    }
}
