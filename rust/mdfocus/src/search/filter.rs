//! Tells which of eight changepoints may lead at the rows of a tile, without scoring them.
//!
//! The first test is one bound for the whole tile. The second takes each row on its own. For a sum
//! of squares it is the sign of `squares − best · variance`. Multiplied out, that margin has one term
//! for the changepoint alone, and a dot product of what depends on the row with what depends on the
//! changepoint. A run's end goes through the same tests, with its radius as an error.

use super::branch::{PADDING, fine_padding};
use super::null_path::{MeanPath, NullPath, PerRow, VECTORS};
use crate::evidence::{Direction, Excess, TileEvidence};
use crate::sums::TILE;
use crate::vector::{LANES, Lanes, Simd, Vector, at_least, counting, lanes_of, load, splat};

/// A lower best value counts as 0, which keeps slow subnormal numbers out of the tests.
const NEGLIGIBLE: f64 = 1e-200;

/// Up to this many coordinates count as few.
const NARROW: usize = 16;

#[repr(C, align(64))]
pub(super) struct Filter<'a, S: Simd> {
    /// The value to beat at each row, less the padding.
    bars: PerRow,
    /// Half of what the dot product has at each row: alone, and for each row of `gaps`.
    intercepts: PerRow,
    slopes: PerRow,
    /// The changepoints' counts, less the rows before the tile.
    gaps: Lanes,
    /// What the dot product is multiplied by: the counts, or 1 if the mean is known.
    factors: Lanes,
    /// Half of each changepoint's own term.
    constants: Lanes,
    pub path: NullPath<'a>,
    /// A sum of squared excesses grows by this factor and this term, which cover its rounding.
    padding: f64,
    slack: f64,
    /// The lowest of the bars.
    floor: f64,
    simd: S,
}

impl<'a, S: Simd> Filter<'a, S> {
    /// Each vector of rows needs [`Self::raise`] before any test. `typical` is a guess at their best
    /// values, and matters only for speed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(simd: S, path: NullPath<'a>, typical: f64) -> Self {
        let last = if path.is_known { 1.0 } else { path.start + TILE as f64 };
        let errors = path.means.iter().map(|mean| (mean.rounding * last).powi(2)).sum::<f64>();
        // For any share, (excess + error)² ≤ (1 + share) excess² + (1 + 1 / share) error².
        let least = fine_padding(path.means.len()) - 1.0;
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
            path,
            padding,
            slack,
            floor: 0.0,
            simd,
        }
    }

    /// Takes the best values so far at one vector of rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn raise<E: TileEvidence>(&mut self, vector: usize, best: Vector<S>) {
        let Self { simd, ref path, padding, .. } = *self;
        let best = best.simd_gt(NEGLIGIBLE).select(best, splat(simd, 0.0));
        let bar = best * (2.0 - if E::IS_QUADRATIC { padding } else { PADDING });
        bar.store(&mut self.bars[vector]);
        if E::IS_QUADRATIC {
            let bar = bar * (load(simd, &path.scales[vector]) * 0.5);
            let spread = load(simd, &path.spread[vector]) * (0.5 * padding);
            // The spread counts once if the mean is known, and otherwise `start + gap` times.
            let (times, per_gap) =
                if path.is_known { (1.0, 0.0) } else { (path.start * padding, 1.0) };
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
    /// the lanes that pass the first test, which holds for changepoints before the tile.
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
            let (mut own, mut error) = (excess.abs(), factor * mean.rounding);
            let moved = factor * mean.radius;
            let mut stray = moved;
            if let Some(radius) = radius {
                let radius = load(simd, radius);
                (own, error, stray) = (own + radius, error + radius, stray + radius);
                squares = radius.mul_add(moved + moved, squares);
            }
            if E::IS_QUADRATIC {
                let size = own + moved;
                (total, squares) = (size.mul_add(size, total), own.mul_add(own, squares));
            } else {
                error.store(&mut mean.error);
                bounds.add::<E>(mean, excess, stray);
            }
        }
        (counts - path.start).store(&mut self.gaps);
        factor.store(&mut self.factors);
        if !E::IS_QUADRATIC {
            return bounds.total.simd_gt(self.floor).bits();
        }
        squares.mul_add(0.5 * self.padding, self.slack).store(&mut self.constants);
        total.simd_gt(variance * self.floor).bits()
    }

    /// Those of `lanes` that pass the second test at some row. They lie before the tile.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn thin<E: TileEvidence>(&self, lanes: u8) -> u8 {
        let mut passed = 0;
        // In a few coordinates it is quickest to take just the lanes that are left, one at a time.
        if E::IS_QUADRATIC && self.path.means.len() <= NARROW {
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
        for mean in &*self.path.means {
            for (sum, offsets) in sums.iter_mut().zip(&mean.offsets) {
                *sum = load(simd, offsets).mul_add(mean.excess[lane], *sum);
            }
        }
        let [a, b, c, d] = sums;
        a.max(b).max(c.max(d)).mul_add(self.factors[lane], self.constants[lane]).simd_gt(0.0).any()
    }

    /// Those of `lanes` that pass the second test at one vector of rows, and the likeliest of them.
    /// `is_own` says that the changepoints lie among those very rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn sift<E: TileEvidence>(
        &self,
        vector: usize,
        lanes: u8,
        is_own: bool,
    ) -> Option<(u8, u8)> {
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
        let likeliest = at_least(margins, margins.reduce_max()) & passed;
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

    /// The second test of one changepoint, where evidence is not a square.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn may_lead<E: TileEvidence>(&self, vector: usize, lane: usize) -> bool {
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
        (bounds.total.simd_gt(load(simd, &self.bars[vector])) & after.simd_gt(path.lag)).any()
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
    fn add<E: TileEvidence>(&mut self, mean: &MeanPath, middle: Vector<S>, radius: Vector<S>) {
        let own = Excess { middle, radius, ..self.last };
        let first = if E::WIDTH == 1 { own } else { self.last };
        (self.last, self.coordinates) = (own, self.coordinates + 1);
        if self.coordinates.is_multiple_of(E::WIDTH) {
            self.total += E::bound(mean.expansion.in_lanes(middle.simd), [first, own]);
        }
    }
}
