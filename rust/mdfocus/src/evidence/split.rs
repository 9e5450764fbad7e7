//! The stream split in two at a changepoint: the rows and the sums on either side.
//!
//! After `n` rows that sum to `S`, a changepoint with `τ` rows before it that sum to `s` has
//!
//! ```text
//!             mean fitted             mean known, and taken off each row
//! excess      S·τ/n − s               S − s
//! variance    τ(n − τ)/n              n − τ
//! ```
//!
//! The second column is the first with `τ/n` set to 1, so one formula serves both. A vector holds
//! eight splits, which come in three kinds: eight candidates ([`AtLeaf`]), the ends of eight runs
//! ([`AtRunEnd`]), or one changepoint as seen from eight rows ([`AtChangepoint`]).

use super::Direction;
use crate::candidates::{Enclosures, Leaf, Node, Runs, Sums};
use crate::sums::{Compensated, Running, Tile};
use crate::vector::{Simd, Vector, load, splat};

/// The rows so far and their sums, in the coordinates of one part of the model.
#[derive(Clone, Copy)]
pub(crate) struct Totals<'a> {
    pub rows: f64,
    /// `1 / rows` if a pre-change parameter is fitted, and 0 if all are known.
    pub per_row: f64,
    /// The part's coordinates, and where they start among the model's.
    pub running: &'a [Running],
    pub offset: usize,
}

impl<'a> Totals<'a> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn at_leaf<S: Simd>(self, simd: S, leaf: Leaf<'a>) -> AtLeaf<'a, S> {
        let sums = &leaf.sums[self.offset..][..self.running.len()];
        AtLeaf { split: self.split(load(simd, leaf.counts)), sums, totals: self }
    }

    /// `end` is 0 for the runs' first counts and 1 for their last.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn at_run_end<S: Simd>(self, simd: S, node: Node<'a>, end: usize) -> AtRunEnd<'a, S> {
        let enclosures = &node.enclosures[self.offset..][..self.running.len()];
        AtRunEnd {
            split: self.split(load(simd, &node.counts[end])),
            enclosures,
            node,
            end,
            totals: self,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn pooled<S: Simd>(self, simd: S, coordinate: usize) -> Pooled<S> {
        let Running { total, centre, .. } = self.running[coordinate];
        let (rows, per_row) = (splat(simd, self.rows), splat(simd, self.per_row));
        Pooled { rows, per_row, total: splat(simd, total.high), centre }
    }

    /// The totals of one of these coordinates.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn only(self, coordinate: usize) -> Self {
        Self {
            running: &self.running[coordinate..=coordinate],
            offset: self.offset + coordinate,
            ..self
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn split<S: Simd>(self, counts: Vector<S>) -> Split<S> {
        let (rows, per_row) = (splat(counts.simd, self.rows), splat(counts.simd, self.per_row));
        Split::new(counts, rows, per_row, self.per_row == 0.0)
    }
}

/// One coordinate over all the rows, to which the no-change model is fitted.
#[derive(Clone, Copy)]
pub(crate) struct Pooled<S: Simd> {
    pub rows: Vector<S>,
    pub per_row: Vector<S>,
    pub total: Vector<S>,
    pub centre: f64,
}

/// The sizes of the two segments, which all components share.
#[derive(Clone, Copy)]
pub(crate) struct Split<S: Simd> {
    /// The rows on each side.
    pub before: Vector<S>,
    pub after: Vector<S>,
    /// Each side's share in the no-change fit. A known parameter counts as an endless past.
    pub before_share: Vector<S>,
    pub after_share: Vector<S>,
}

impl<S: Simd> Split<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(before: Vector<S>, rows: Vector<S>, per_row: Vector<S>, is_known: bool) -> Self {
        let (after, before_share) =
            (rows - before, before * per_row + f64::from(u8::from(is_known)));
        Self { before, after, before_share, after_share: after * per_row }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn constant(&self, value: f64) -> Vector<S> {
        splat(self.before.simd, value)
    }

    /// The variance of [`Self::excess`], for rows of variance 1.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn variance(&self) -> Vector<S> {
        self.before_share * self.after
    }

    /// What the sum after the changepoint has over its share of the total. If the parameters are
    /// known, that is the sum itself. Unlike `S·τ/n − s`, this form has a rounding error in
    /// proportion to the shorter segment.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn excess(&self, sums: SplitSums<S>) -> Vector<S> {
        sums.after * self.before_share - sums.before * self.after_share
    }
}

/// One coordinate's sum on each side of the changepoints.
#[derive(Clone, Copy)]
pub(crate) struct SplitSums<S: Simd> {
    pub before: Vector<S>,
    pub after: Vector<S>,
}

impl<S: Simd> SplitSums<S> {
    /// From the high and low parts of the sums up to the changepoints, and of the totals.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new([high, low]: [Vector<S>; 2], total: [Vector<S>; 2]) -> Self {
        Self { before: high, after: (total[0] - high) + (total[1] - low) }
    }

    /// Mends the sum after the changepoint from `newest`, the last of rows that are all positive. A
    /// gamma with a small shape gives values so tiny that even a compensated sum loses them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn with_newest(self, newest: Vector<S>, split: &Split<S>) -> Self {
        Self { after: split.after.simd_eq(1.0).select(newest, self.after.max(newest)), ..self }
    }

    /// With `amount` moved from before the changepoint to after it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn shifted(self, amount: Vector<S>) -> Self {
        Self { before: self.before - amount, after: self.after + amount }
    }
}

/// The split at the candidates of a leaf.
pub(crate) struct AtLeaf<'a, S: Simd> {
    pub split: Split<S>,
    pub sums: &'a [Sums],
    pub totals: Totals<'a>,
}

impl<S: Simd> AtLeaf<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn split_sums(&self, coordinate: usize) -> SplitSums<S> {
        let simd = self.split.before.simd;
        let (Sums { high, low }, total) =
            (&self.sums[coordinate], self.totals.running[coordinate].total);
        SplitSums::new(
            [load(simd, high), load(simd, low)],
            [splat(simd, total.high), splat(simd, total.low)],
        )
    }
}

/// The totals at eight rows of a tile, one to a lane.
pub(crate) struct AtRows<'a, S: Simd> {
    pub rows: Vector<S>,
    /// As in [`Totals`].
    pub per_row: Vector<S>,
    pub tile: &'a Tile,
    /// Which of the tile's vectors of rows this is.
    pub vector: usize,
    /// Only the centres are read.
    pub running: &'a [Running],
}

impl<S: Simd> AtRows<'_, S> {
    /// The high and the low parts of a coordinate's total.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn totals(&self, coordinate: usize) -> [Vector<S>; 2] {
        let [high, low] = self.tile.after(self.vector, coordinate);
        [load(self.rows.simd, high), load(self.rows.simd, low)]
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn pooled(&self, coordinate: usize) -> Pooled<S> {
        let ([total, _], centre) = (self.totals(coordinate), self.running[coordinate].centre);
        Pooled { rows: self.rows, per_row: self.per_row, total, centre }
    }

    /// Each row's own term, for a model that records it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn newest(&self, coordinate: usize) -> Vector<S> {
        load(self.rows.simd, &self.tile.newest[coordinate].as_chunks().0[self.vector])
    }
}

/// Reads a changepoint's sum in any coordinate, from a leaf or from a tile.
pub(crate) trait SumOf: Fn(usize) -> Compensated {}

impl<F: Fn(usize) -> Compensated> SumOf for F {}

/// The split at one changepoint, as seen from eight rows of a tile.
pub(crate) struct AtChangepoint<'a, S: Simd, F> {
    pub split: Split<S>,
    pub sum: F,
    pub rows: AtRows<'a, S>,
}

impl<S: Simd, F: SumOf> AtChangepoint<'_, S, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn split_sums(&self, coordinate: usize) -> SplitSums<S> {
        let (simd, sum) = (self.split.before.simd, (self.sum)(coordinate));
        SplitSums::new([splat(simd, sum.high), splat(simd, sum.low)], self.rows.totals(coordinate))
    }
}

/// The split at one end of the runs of a node.
pub(crate) struct AtRunEnd<'a, S: Simd> {
    pub split: Split<S>,
    enclosures: &'a [Enclosures],
    node: Node<'a>,
    /// 0 at the runs' first counts, and 1 at their last.
    pub end: usize,
    pub totals: Totals<'a>,
}

impl<'a, S: Simd> AtRunEnd<'a, S> {
    /// The runs' ellipsoids, for a likelihood that encloses them itself.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn runs(&self) -> Runs<'a> {
        self.node.runs(self.totals.offset)
    }

    /// The sums at the middle of the box, and the box's radius.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn split_sums(&self, coordinate: usize) -> (SplitSums<S>, Vector<S>) {
        let (simd, enclosures) = (self.split.before.simd, &self.enclosures[coordinate]);
        let before = load(simd, &enclosures.ends[self.end]);
        let after = splat(simd, self.totals.running[coordinate].total.high) - before;
        (SplitSums { before, after }, load(simd, &enclosures.radius))
    }

    /// The furthest that the excess goes in a direction, anywhere in the box. The box's radius
    /// covers the rounding of this formula, which is shorter than [`Split::excess`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn largest_excess(&self, coordinate: usize, direction: Direction) -> Vector<S> {
        let (sums, radius) = self.split_sums(coordinate);
        let total = self.totals.running[coordinate].total.high;
        direction.largest(self.split.before_share.mul_sub(total, sums.before), radius)
    }
}
