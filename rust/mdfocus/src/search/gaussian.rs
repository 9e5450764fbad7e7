//! The search for a plain sum of Gaussian evidence, which never leaves the registers.

use super::Problem;
use super::branch::{Incumbent, Visitor, branch_and_bound, fine_padding, visit};
use crate::candidates::{Leaf, Node, Place};
use crate::evidence::{Evidence, Totals};
use crate::vector::{Simd, at_least, dispatch};

/// Maximises the total over the coordinates of `totals`.
#[inline]
pub(super) fn maximise(
    problem: &Problem<'_>,
    evidence: &impl Evidence,
    totals: Totals<'_>,
    incumbent: &mut Incumbent,
) {
    let hint = incumbent.hint(problem.candidates);
    let padding = fine_padding(totals.running.len());
    dispatch!(problem.backend, simd => {
        let mut visitor = GaussianSum { simd, evidence, totals, incumbent: *incumbent, padding };
        if let Some(place) = hint {
            visit(problem.candidates, place, &mut visitor);
        }
        branch_and_bound(problem.candidates, &mut visitor);
        *incumbent = visitor.incumbent;
    });
}

struct GaussianSum<'a, S, E> {
    simd: S,
    evidence: &'a E,
    totals: Totals<'a>,
    incumbent: Incumbent,
    padding: f64,
}

impl<S: Simd, E: Evidence> Visitor for GaussianSum<'_, S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, place: Place) {
        self.incumbent.offer(
            self.evidence.total_value(&self.totals.at_leaf(self.simd, leaf)),
            leaf,
            place,
        );
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let first =
            self.evidence.total_run_bound(&self.totals.at_run_end(self.simd, node, 0), false);
        let last =
            self.evidence.total_run_bound(&self.totals.at_run_end(self.simd, node, 1), false);
        let floor = self.incumbent.value * (2.0 - self.padding);
        at_least(first, floor) | at_least(last, floor)
    }
}
