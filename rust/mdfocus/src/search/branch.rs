//! The descent through the candidates' trees, skipping every run whose bound falls short.

use crate::candidates::{Block, Candidates, Leaf, Node, Place};
use crate::vector::{LANES, Simd, Vector, at_least, counting, first_lanes, lanes_of, splat};

/// Bounds grow by this factor, which is far more than the rounding in a value.
pub(super) const PADDING: f64 = 1.0 + 1e-9;

/// The factor for a bound that allows for the rounding of the sums itself, and adds up this many
/// terms. It has to be small: on a smooth trend, the candidates that it lets through are a fixed
/// share of them all, which goes with its square root.
#[inline(always)]
pub(super) fn fine_padding(terms: usize) -> f64 {
    1.0 + f64::from(terms as u32 + 128) * (4.0 * f64::EPSILON)
}

/// Except for a Gaussian mean, a lower value counts as 0. Sums that grow steadily leave about this
/// much rounding in the bounds, so a stuck column would have every candidate scored at every row.
pub(super) const FAINT: f64 = 1e-13;

/// What a walk is looking for.
pub(super) trait Visitor {
    /// Scores a leaf, whose first candidate is at `place`.
    fn visit(&mut self, leaf: Leaf<'_>, place: Place);

    /// One bit for each run of the node that may hold something better.
    fn promising(&mut self, node: Node<'_>) -> u8;
}

/// The best candidate so far for one statistic.
///
/// Of equal values the latest wins. The result thus depends on the candidates alone, and not on
/// the order of the visits or on where earlier searches ended.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Incumbent {
    /// The value to match, which is the floor until a candidate has reached that.
    pub value: f64,
    pub is_found: bool,
    /// The winner. Until there is one, an earlier search's, which is a good place to start.
    pub count: f64,
    pub place: Place,
}

impl Incumbent {
    /// Forgets the value. Evidence of 0 is not looked for, as every candidate ties at it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn start(&mut self, floor: f64) {
        self.value = if floor > f64::MIN_POSITIVE { floor } else { f64::MIN_POSITIVE };
        self.is_found = false;
    }

    pub fn found_value(&self) -> f64 {
        if self.is_found { self.value } else { 0.0 }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn offer<S: Simd>(&mut self, values: Vector<S>, leaf: Leaf<'_>, first: Place) {
        if at_least(values, self.value) & first_lanes(leaf.len) == 0 {
            return;
        }
        let is_used = counting(values.simd, 0).simd_lt(f64::from(leaf.len as u32));
        let values = (is_used & values.simd_ge(self.value)).select(values, splat(values.simd, 0.0));
        let value = values.reduce_max();
        let lane = (at_least(values, value) | 1).ilog2() as usize;
        let count = leaf.counts[lane];
        if (value > self.value) | !self.is_found | (count > self.count) {
            let place = Place { index: first.index + lane, ..first };
            *self = Self { value, is_found: true, count, place };
        }
    }

    /// Where the last winner is now, if that is under a bound. Loose leaves come first anyway.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn hint(&mut self, candidates: &Candidates) -> Option<Place> {
        self.find(candidates).filter(|at| at.index / LANES < candidates.block(at.block).runs(0))
    }

    /// Where the last winner is now.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn find(&mut self, candidates: &Candidates) -> Option<Place> {
        let Place { block, index } = self.place;
        let stayed = block < candidates.block_count() && {
            let block = candidates.block(block);
            index < block.len() && block.count(index) == self.count
        };
        if !stayed {
            self.place = candidates.locate(self.count)?;
            self.count = candidates.block(self.place.block).count(self.place.index);
        }
        Some(self.place)
    }
}

/// Visits the leaf that holds a candidate.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn visit(candidates: &Candidates, place: Place, visitor: &mut impl Visitor) {
    visit_leaf(candidates.block(place.block), place.block, place.index / LANES, visitor);
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn visit_leaf(block: &Block, number: usize, leaf: usize, visitor: &mut impl Visitor) {
    visitor.visit(block.leaf(leaf), Place { block: number, index: leaf * LANES });
}

/// Shows the visitor every leaf that no bound rules out, from the newest back.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn branch_and_bound(candidates: &Candidates, visitor: &mut impl Visitor) {
    for number in (0..candidates.block_count()).rev() {
        let block = candidates.block(number);
        for leaf in (block.runs(0)..block.leaf_count()).rev() {
            visit_leaf(block, number, leaf, visitor);
        }
        for level in 0..block.depth() {
            if let Some(root) = block.root(level) {
                descend(block, number, level, root, visitor);
            }
        }
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn descend(block: &Block, number: usize, top: usize, root: usize, visitor: &mut impl Visitor) {
    // For each level on the path down, the runs that are still to be entered.
    let mut waiting = [0u8; 32];
    let (mut level, mut index) = (top, root);
    loop {
        let node = block.node(level, index);
        let mut runs = visitor.promising(node) & first_lanes(node.len);
        if level == 0 {
            for lane in lanes_of(runs) {
                visit_leaf(block, number, index * LANES + lane, visitor);
            }
            runs = 0;
        }
        while runs == 0 {
            if level == top {
                return;
            }
            (level, index) = (level + 1, index / LANES);
            runs = waiting[level % 32];
        }
        let lane = runs.ilog2() as usize;
        waiting[level % 32] = runs ^ (1 << lane);
        (level, index) = (level - 1, index * LANES + lane);
    }
}
