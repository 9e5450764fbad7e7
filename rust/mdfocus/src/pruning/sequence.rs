//! Consecutive candidates, and the small, accurate coordinates that the hull methods want of them.
//!
//! Stored sums run from the stream's start, in two doubles, and a hull works in one. A shear does not
//! change which points are vertices, so each sum is measured from the chord between the two ends:
//!
//! ```text
//! x = count − first count
//! y = (sum − first sum) − slope · x
//! ```
//!
//! What is left is the walk's own wandering, which one double holds well whatever the mean is.

use std::array::from_fn;
use std::ops::Range;

use super::groups::HullSettings;
use crate::candidates::{Block, Leaf, Sums};
use crate::hull::{CHUNK, Cloud, Subset};
use crate::scale_sum::ScaleSum;
use crate::slices::Meter;
use crate::sums::Compensated;
use crate::vector::{Backend, LANES, Lanes, dispatch};

/// Where it matters, a dropped point is within this share of the noise from the hull. A
/// tighter share would leave doubles unable to drop any point beside a large outlier.
const PRECISION: f64 = 1e-7;

/// The share of a sequence's rows, at each end, in which no point is dropped. It is about 1,000
/// times a hull's tolerance, so that a point's distance from the end is still resolved.
const MARGIN: f64 = 1.0 / (1 << 27) as f64;

/// Some points of each of several blocks, which follow one another.
pub(super) struct Sequence<'a> {
    pieces: Vec<(&'a Block, Range<usize>)>,
    len: usize,
}

impl<'a> Sequence<'a> {
    /// All the points of these blocks, none of which is empty.
    pub fn new(blocks: &[&'a Block]) -> Self {
        debug_assert!(blocks.iter().all(|block| block.len() > 0));
        debug_assert!(blocks.is_sorted_by(|a, b| a.count(a.len() - 1) < b.count(0)));
        let pieces = blocks.iter().map(|&block| (block, 0..block.len())).collect();
        Self { pieces, len: blocks.iter().map(|block| block.len()).sum() }
    }

    pub fn part(&self, part: Range<usize>) -> Self {
        let (mut pieces, mut passed) = (Vec::new(), 0);
        for (block, own) in &self.pieces {
            let within = |index: usize| own.start + index.saturating_sub(passed).min(own.len());
            pieces.push((*block, within(part.start)..within(part.end)));
            passed += own.len();
        }
        pieces.retain(|(_, own)| !own.is_empty());
        Self { pieces, len: part.len() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The block that holds a point, and its index there.
    fn locate(&self, mut index: usize) -> (&'a Block, usize) {
        let mut piece = 0;
        while let Some(later) = index.checked_sub(self.pieces[piece].1.len()) {
            (piece, index) = (piece + 1, later);
        }
        (self.pieces[piece].0, self.pieces[piece].1.start + index)
    }

    /// The same for each of some rising indices.
    pub fn locate_all(
        &self,
        indices: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = (&'a Block, usize)> {
        let (mut piece, mut passed) = (0, 0);
        indices.map(move |index| {
            while index - passed >= self.pieces[piece].1.len() {
                (piece, passed) = (piece + 1, passed + self.pieces[piece].1.len());
            }
            (self.pieces[piece].0, self.pieces[piece].1.start + index - passed)
        })
    }

    pub fn count(&self, index: usize) -> f64 {
        let (block, index) = self.locate(index);
        block.count(index)
    }

    fn sum(&self, index: usize, coordinate: usize) -> Compensated {
        let (block, index) = self.locate(index);
        block.sum(index, coordinate)
    }

    /// The size of all the rows before a point, which is not the stream's start.
    pub fn size_before(&self, scale_sum: ScaleSum, index: usize) -> f64 {
        scale_sum.size(self.count(index), |at| self.sum(index, at))
    }

    /// The size of the rows from one point to a later one.
    pub fn size_between(&self, scale_sum: ScaleSum, first: usize, last: usize) -> f64 {
        let rows = self.count(last) - self.count(first);
        scale_sum.size(rows, |at| self.sum(last, at).minus(self.sum(first, at)))
    }

    /// The first and the last count.
    pub fn ends(&self) -> (f64, f64) {
        (self.count(0), self.count(self.len - 1))
    }

    /// Adds the points that lie too near an end for a hull on the scale of the whole to place them.
    /// Up to some 1e8 rows, those are the two ends alone.
    pub fn keep_margins(&self, kept: &mut Subset) {
        let (first, last) = self.ends();
        let margin = 0.5 + (last - first) * MARGIN;
        let head = (0..self.len).take_while(|&index| self.count(index) < first + margin);
        let tail = (0..self.len).rev().take_while(|&index| self.count(index) > last - margin);
        head.chain(tail).for_each(|index| kept.insert(index));
    }

    /// The counts and some of the sums.
    pub async fn cloud(&self, coordinates: &[usize], hulls: &HullSettings, meter: &Meter) -> Cloud {
        let (start, end) = self.ends();
        let mut cloud = Cloud::new(self.len(), hulls.backend);
        let counts = self
            .column(
                hulls.backend,
                meter,
                #[inline(always)]
                |leaf| from_fn(|lane| leaf.counts[lane] - start),
            )
            .await;
        cloud.add(counts, f64::INFINITY, meter).await;
        for &coordinate in coordinates {
            // Most of the chord is taken off before anything is rounded. Its slope is cut to 20
            // bits, so that the products with the counts are exact.
            let origin = self.sum(0, coordinate);
            let slope = self.sum(self.len - 1, coordinate).since(origin) / (end - start).max(1.0);
            let slope = f64::from_bits(slope.to_bits() & (u64::MAX << 33));
            let offset = |leaf: Leaf<'_>| {
                let Sums { high, low } = &leaf.sums[coordinate];
                from_fn(|lane| {
                    let chord = slope * (leaf.counts[lane] - start);
                    let rise = Compensated::exact_sum(high[lane], -origin.high);
                    (rise.high - chord) + (rise.low + (low[lane] - origin.low))
                })
            };
            let noise = hulls.resolves_noise.then(|| self.noise(coordinate)).flatten();
            let precision = noise.map_or(f64::INFINITY, |noise| PRECISION * noise);
            cloud.add(self.column(hulls.backend, meter, offset).await, precision, meter).await;
        }
        cloud
    }

    async fn column(
        &self,
        backend: Backend,
        meter: &Meter,
        values: impl Fn(Leaf<'_>) -> Lanes,
    ) -> Vec<f64> {
        let mut column = Vec::with_capacity((self.len() + LANES).next_multiple_of(CHUNK));
        for (block, own) in &self.pieces {
            let (end, end_leaf) = (column.len() + own.len(), own.end.div_ceil(LANES));
            if !own.start.is_multiple_of(LANES) {
                column.extend(&values(block.leaf(own.start / LANES))[own.start % LANES..]);
            }
            for start in (own.start.div_ceil(LANES)..end_leaf).step_by(CHUNK / LANES) {
                let leaves = start..end_leaf.min(start + CHUNK / LANES);
                meter.spend(2 * LANES * leaves.len()).await;
                dispatch!(backend, _ => for leaf in leaves {
                    column.extend_from_slice(&values(block.leaf(leaf)));
                });
            }
            column.truncate(end);
        }
        column
    }

    /// The median change in a coordinate's slope, over a sample of the points where it has one.
    /// Some 64 from each block are enough for its order of magnitude.
    fn noise(&self, coordinate: usize) -> Option<f64> {
        let mut bends = Vec::new();
        for (block, own) in &self.pieces {
            let slope = |index: usize| {
                let rise = block.sum(index, coordinate).since(block.sum(index - 1, coordinate));
                rise / (block.count(index) - block.count(index - 1))
            };
            for index in (own.start + 2..own.end).step_by(1 + own.len() / 64) {
                let bend = (slope(index) - slope(index - 1)).abs();
                bends.extend(Some(bend).filter(|&bend| bend > 1e-14 * slope(index).abs()));
            }
        }
        let middle = bends.len().checked_sub(1)? / 2;
        Some(*bends.select_nth_unstable_by(middle, f64::total_cmp).1)
    }
}
