//! Runs of consecutive candidates, each inside a shape that has few corners.
//!
//! A convex function is highest at a corner, so the corners of any enclosing shape bound it. A
//! plain bounding box would be far too loose, as the sums climb with the count. So the box is swept
//! along the run's chord: in every coordinate, and at every point of the run,
//!
//! ```text
//! |sum − line(count)| ≤ radius
//! ```
//!
//! where the line goes from `ends[0]` at the run's first count to `ends[1]` at its last. The
//! corners are then those of two boxes, one at each end. On noise the radius grows only with the
//! square root of the run's length.

use super::ellipsoid::{Ellipsoids, Layout, Runs};
use super::leaf::Leaf;
use crate::vector::{LANES, Lanes, fold, higher, lower};

/// The radius grows by this share of the sums' size. The bounds leave out the low parts of a
/// point's sum and of the total, each within
/// [`Compensated::LOW_SHARE`](crate::sums::Compensated::LOW_SHARE), or 8 ε. As much again is for
/// the rounding here and wherever a bound is evaluated.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// One coordinate of eight runs' enclosures, a run to a lane.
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
    /// One entry for each likelihood that encloses its own runs.
    ellipsoids: &'a [Ellipsoids],
    /// How many lanes are in use.
    pub len: usize,
}

impl<'a> Node<'a> {
    /// The ellipsoids of the likelihood whose coordinates start at `offset`.
    #[inline(always)]
    pub fn runs(&self, offset: usize) -> Runs<'a> {
        let index = self.ellipsoids.partition_point(|ellipsoids| ellipsoids.offset < offset);
        self.ellipsoids[index].runs(self.counts, self.len)
    }

    /// Whether every point of a leaf lies inside the enclosure in lane `run`.
    pub(super) fn encloses(&self, run: usize, leaf: Leaf<'_>) -> bool {
        let [first, last] = self.counts.map(|counts| counts[run]);
        (0..leaf.len).all(|lane| {
            let share = (leaf.counts[lane] - first) / (last - first).max(1.0);
            let is_near = |(coordinate, Enclosures { ends, radius }): (usize, &Enclosures)| {
                let on_line = ends[0][run] + share * (ends[1][run] - ends[0][run]);
                let sum = leaf.sum(lane, coordinate);
                (sum.high - on_line + sum.low).abs() <= radius[run] + f64::MIN_POSITIVE
            };
            (0.0..=1.0).contains(&share) && self.enclosures.iter().enumerate().all(is_near)
        })
    }
}

/// The runs of one size in a block.
#[derive(Clone, Debug, Default)]
pub(super) struct Level {
    len: usize,
    counts: Vec<[Lanes; 2]>,
    enclosures: Vec<Box<[Enclosures]>>,
    /// Empty if the layout has none.
    ellipsoids: Vec<Box<[Ellipsoids]>>,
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
            ellipsoids: self.ellipsoids.get(index).map_or(&[], |ellipsoids| ellipsoids),
            len: (self.len - index * LANES).min(LANES),
        }
    }

    /// Frees the last node of a level that is no longer read. False if there is none.
    pub fn free_node(&mut self) -> bool {
        self.ellipsoids.pop();
        self.enclosures.pop().is_some()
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

    /// One likelihood's ellipsoids in the node that the next run goes to, and that run's lane.
    pub fn next_ellipsoid(&mut self, layout: &Layout, index: usize) -> (&mut Ellipsoids, usize) {
        let node = self.len / LANES;
        if node == self.ellipsoids.len() {
            let all = layout.enclosed().iter().map(|(coordinates, _)| Ellipsoids::new(coordinates));
            self.ellipsoids.push(all.collect());
        }
        (&mut self.ellipsoids[node][index], self.len % LANES)
    }

    /// Adds the run that encloses `len` children. A child is a point, with one end and no radius,
    /// or a run, with two ends. The chord from the first child to the last is moved to the middle
    /// of the children's offsets from it, and half of their range is the radius.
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
        debug_assert!(first <= last);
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
