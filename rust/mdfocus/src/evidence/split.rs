//! The stream split in two at eight changepoints: the rows and the sums on either side.

use crate::candidates::{Enclosures, Leaf, Node, Sums};
use crate::sums::{Compensated, Running, Tile};
use crate::vector::{Simd, Vector, load, splat};

/// The present, as one group of components sees it.
#[derive(Clone, Copy)]
pub(crate) struct Totals<'a> {
    pub rows: f64,
    /// `1 / rows` if a pre-change parameter is fitted, and 0 if all are known.
    pub per_row: f64,
    /// The group's coordinates, and where they start among all of them.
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
        AtRunEnd { split: self.split(load(simd, &node.counts[end])), enclosures, end, totals: self }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn pooled<S: Simd>(self, simd: S, coordinate: usize) -> Pooled<S> {
        let Running { total, centre, .. } = self.running[coordinate];
        let (rows, per_row) = (splat(simd, self.rows), splat(simd, self.per_row));
        Pooled { rows, per_row, total: splat(simd, total.high), centre }
    }

    /// The present of a single coordinate.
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

/// What all components share at the changepoints.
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

    /// What the sum after the cut has over its share of the total. If the parameters are known,
    /// that is the sum itself. In this form the rounding follows the shorter side.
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

    /// For positive rows, of which the last is `newest`. A small shape gives single values so tiny
    /// that even a compensated sum loses them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn with_newest(self, newest: Vector<S>, split: &Split<S>) -> Self {
        Self { after: split.after.simd_eq(1.0).select(newest, self.after.max(newest)), ..self }
    }

    /// With `amount` moved from before the cut to after it.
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

/// The present at eight rows of a tile, one to a lane.
pub(crate) struct AtRows<'a, S: Simd> {
    pub rows: Vector<S>,
    /// As in [`Totals`].
    pub per_row: Vector<S>,
    pub tile: &'a Tile,
    /// Which eight rows they are.
    pub vector: usize,
    /// Only the centres are read.
    pub running: &'a [Running],
}

impl<S: Simd> AtRows<'_, S> {
    /// The high and the low parts.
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

    /// The split at a changepoint that has this sum.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn split_sums(&self, coordinate: usize, sum: Compensated) -> SplitSums<S> {
        let simd = self.rows.simd;
        SplitSums::new([splat(simd, sum.high), splat(simd, sum.low)], self.totals(coordinate))
    }
}

/// The split at one end of the runs of a node.
pub(crate) struct AtRunEnd<'a, S: Simd> {
    pub split: Split<S>,
    enclosures: &'a [Enclosures],
    end: usize,
    pub totals: Totals<'a>,
}

impl<S: Simd> AtRunEnd<'_, S> {
    /// The sums at the middle of the box, and the box's radius.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn split_sums(&self, coordinate: usize) -> (SplitSums<S>, Vector<S>) {
        let (simd, enclosures) = (self.split.before.simd, &self.enclosures[coordinate]);
        let before = load(simd, &enclosures.ends[self.end]);
        let after = splat(simd, self.totals.running[coordinate].total.high) - before;
        (SplitSums { before, after }, load(simd, &enclosures.radius))
    }
}
