//! Branch and bound over the candidates' trees.
//!
//! Scoring every candidate would be wasteful, as most are far below the best. So whole runs of them
//! are skipped when an upper bound shows that none can match the best so far, the *incumbent*:
//!
//! ```text
//! score the leaf of the last row's winner        (it often wins again)
//! for each block, from the newest:
//!     score its loose leaves
//!     descend(each of its roots)
//!
//! descend(node):
//!     bound the node's eight runs, in one vector
//!     for each run whose bound is at least the incumbent, from the newest:
//!         score its leaf, or descend(its node)
//! ```
//!
//! This file has the order of the visits. A [`Visitor`] supplies the scoring and the bounds.

use super::audit::Subtree;
use crate::candidates::{Block, Candidates, Leaf, Node, Place};
use crate::vector::{LANES, Simd, Vector, at_least, counting, first_lanes, lanes_of, splat};

/// The scoring and the bounds for one kind of search. It holds the incumbents.
pub(super) trait Visitor {
    /// Scores a leaf, whose first candidate is at `place`.
    fn visit(&mut self, leaf: Leaf<'_>, place: Place);

    /// One bit for each run of the node that may hold a candidate as good as the incumbent.
    fn promising(&mut self, node: Node<'_>) -> u8;

    /// For assertions: whether the bounds on a node's runs hold at a sample of their candidates.
    fn bounds_hold(&self, subtree: Subtree<'_>) -> bool;
}

/// The best candidate so far for one statistic.
///
/// Of equal values the latest wins. The result thus depends on the candidates alone, and not on
/// the order of the visits or on where earlier searches ended.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Incumbent {
    /// The value to match. It is the cutoff until a candidate has reached that, and infinite for a
    /// statistic that this search is to leave out.
    pub value: f64,
    pub is_found: bool,
    /// The winner's count and place. Until one is found, they are those of an earlier search's.
    pub count: f64,
    pub place: Place,
}

impl Incumbent {
    /// Starts a search for values of at least `cutoff`. A value of 0 is never looked for, as every
    /// candidate could tie at it, and no bound would then rule any out.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn start(&mut self, cutoff: f64) {
        self.value = if cutoff > f64::MIN_POSITIVE { cutoff } else { f64::MIN_POSITIVE };
        self.is_found = false;
    }

    /// The winner's value, or 0 if there is none.
    pub fn found_value(&self) -> f64 {
        if self.is_found { self.value } else { 0.0 }
    }

    /// Takes the best of a leaf's values, if it beats the incumbent. `first` is the leaf's place.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn offer<S: Simd>(&mut self, values: Vector<S>, leaf: Leaf<'_>, first: Place) {
        if at_least(values, self.value) & first_lanes(leaf.len) == 0 {
            return;
        }
        let is_used = counting(values.simd, 0).simd_lt(f64::from(leaf.len as u32));
        let values = (is_used & values.simd_ge(self.value)).select(values, splat(values.simd, 0.0));
        let value = values.reduce_max();
        // The highest lane is the latest. The low bit spares `ilog2` its test for 0.
        let lane = (at_least(values, value) | 1).ilog2() as usize;
        let count = leaf.counts[lane];
        if (value > self.value) | !self.is_found | (count > self.count) {
            let place = Place { index: first.index + lane, ..first };
            *self = Self { value, is_found: true, count, place };
        }
    }

    /// The place to score first: that of the last winner. A loose leaf is scored early anyway, so
    /// there is none if the winner is in one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn warm_start(&mut self, candidates: &Candidates) -> Option<Place> {
        self.find(candidates).filter(|at| at.index / LANES < candidates.block(at.block).runs(0))
    }

    /// Where the last winner is now, or a neighbour if it has been pruned.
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

/// Searches under node `root` of level `top`, in the block that has this number.
#[cfg_attr(not(debug_assertions), inline(always))]
fn descend(block: &Block, number: usize, top: usize, root: usize, visitor: &mut impl Visitor) {
    // Recursion could not be inlined, and so would lose the vector instructions. In its place, this
    // has the runs that are still to be entered at each level on the path down. No tree has over 21
    // levels, as 8²¹ is 2⁶³, so `% 32` only removes a bounds check.
    let mut waiting = [0u8; 32];
    let (mut level, mut index) = (top, root);
    loop {
        let node = block.node(level, index);
        debug_assert!(visitor.bounds_hold(Subtree { block, level, index }));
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
