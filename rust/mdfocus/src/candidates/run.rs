//! Runs of candidates, each enclosed by a chord swept by a box.
//!
//! In every coordinate, a run's points lie within `radius` of the line from `start`, at the run's
//! first count, to `end`, at its last. A convex function of the points is therefore highest at a
//! corner of the box at one of the two ends.

use super::block::Leaf;
use crate::vector::{LANES, Lanes, fold, higher, lower};

/// The radius grows by this share of the sums' size. That covers their low parts, which the bounds
/// leave out, and the rounding here and wherever a bound is evaluated.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// One coordinate of eight runs.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Enclosures {
    /// The middle of the box at the first and at the last count.
    pub ends: [Lanes; 2],
    pub radius: Lanes,
}

/// Up to eight neighbouring runs, one to a lane.
#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    /// Each run's first and last count.
    pub counts: &'a [Lanes; 2],
    /// One entry for each coordinate.
    pub enclosures: &'a [Enclosures],
    /// How many lanes are in use.
    pub len: usize,
}

/// The runs of one size in a block.
#[derive(Clone, Debug, Default)]
pub(super) struct Level {
    len: usize,
    counts: Vec<[Lanes; 2]>,
    enclosures: Vec<Box<[Enclosures]>>,
}

impl Level {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn node(&self, index: usize) -> Node<'_> {
        Node {
            counts: &self.counts[index],
            enclosures: &self.enclosures[index],
            len: (self.len - index * LANES).min(LANES),
        }
    }

    /// Keeps at most `len` runs, and returns how many are left.
    #[inline(always)]
    pub fn truncate(&mut self, len: usize) -> usize {
        self.len = self.len.min(len);
        self.len
    }

    pub fn cover_leaf(&mut self, leaf: Leaf<'_>) {
        let enclosures = leaf.sums.iter().map(|sums| ([&sums.high], &[0.0; LANES]));
        self.cover([leaf.counts], enclosures, leaf.len);
    }

    pub fn cover_node(&mut self, node: Node<'_>) {
        let enclosures = node
            .enclosures
            .iter()
            .map(|enclosures| (enclosures.ends.each_ref(), &enclosures.radius));
        self.cover(node.counts.each_ref(), enclosures, node.len);
    }

    /// Adds the run that encloses `len` children, each of which has `ENDS` ends and a radius.
    #[inline(always)]
    fn cover<'a, const ENDS: usize>(
        &mut self,
        counts: [&Lanes; ENDS],
        children: impl ExactSizeIterator<Item = ([&'a Lanes; ENDS], &'a Lanes)>,
        len: usize,
    ) {
        let (node, lane, width) = (self.len / LANES, self.len % LANES, children.len());
        if node == self.counts.len() {
            self.counts.push([[1.0; LANES]; 2]);
            self.enclosures.push(vec![Enclosures::default(); width].into());
        }
        self.len += 1;
        let (first, last) = (counts[0][0], counts[ENDS - 1][len - 1]);
        (self.counts[node][0][lane], self.counts[node][1][lane]) = (first, last);
        let per_row = 1.0 / (last - first).max(1.0);

        for (run, (ends, radius)) in self.enclosures[node].iter_mut().zip(children) {
            let (start, end) = (ends[0][0], ends[ENDS - 1][len - 1]);
            let slope = (end - start) * per_row;
            let (mut lowest, mut highest) = ([0.0; LANES], [0.0; LANES]);
            for (sums, counts) in ends.into_iter().zip(counts) {
                for child in 0..LANES {
                    let offset = (sums[child] - start) - slope * (counts[child] - first);
                    lowest[child] = lower(offset - radius[child], lowest[child]);
                    highest[child] = higher(offset + radius[child], highest[child]);
                }
            }
            if len < LANES {
                lowest[len..].fill(0.0);
                highest[len..].fill(0.0);
            }
            let (lowest, highest) = (fold(lowest, lower), fold(highest, higher));
            let (middle, half) = (0.5 * (highest + lowest), 0.5 * (highest - lowest));
            (run.ends[0][lane], run.ends[1][lane]) = (start + middle, end + middle);
            run.radius[lane] = half + ROUNDING * (start.abs() + end.abs() + half);
        }
    }
}
