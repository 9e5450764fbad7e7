//! A change in class probabilities: one component, with a count for each class.

use super::{AtLeaf, AtRunEnd, Counts, Evidence, OneMean};
use crate::vector::{Simd, Vector};

/// The counts add up to the rows, which makes the multinomial divergence the sum of Poisson ones.
#[derive(Debug)]
pub(crate) struct Classes(pub OneMean<Counts>);

impl Evidence for Classes {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value<S: Simd>(&self, _: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        self.0.total_value(leaf)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run_bound<S: Simd>(&self, _: usize, end: &AtRunEnd<'_, S>, tight: bool) -> Vector<S> {
        self.0.total_run_bound(end, tight)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn leaf_bound<S: Simd>(&self, _: usize, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let mut total = leaf.split.constant(0.0);
        for class in 0..leaf.totals.running.len() {
            total += self.0.leaf_bound(class, leaf);
        }
        total
    }

    fn has_leaf_bound(&self) -> bool {
        true
    }
}
