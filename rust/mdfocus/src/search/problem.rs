//! What a search is given, and the evidence and bounds that it can ask for.
//!
//! Each method of [`Objective`] enters the vector code of one likelihood after another, and writes
//! a vector for each component. The search above it is thus compiled once, and not for every model.

use std::ops::Range;

use super::padding::{FAINT, PADDING, fine_padding};
use crate::candidates::{Candidates, Leaf, Node};
use crate::evidence::{AnyEvidence, Evidence, Totals, with_evidence};
use crate::model::{Likelihood, Part};
use crate::sums::Running;
use crate::vector::{Backend, DEVIANCE_ERROR, Lanes, dispatch};

/// A detector's state after some row, as a search reads it.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub likelihood: &'a Likelihood,
    pub candidates: &'a Candidates,
    /// The rows used since the last restart, and each coordinate's sum over them.
    pub rows: f64,
    pub running: &'a [Running],
    pub backend: Backend,
}

impl<'a> Problem<'a> {
    /// The evidence and the totals, if the whole model is a Gaussian mean.
    #[inline]
    pub(super) fn plain_gaussian(&self) -> Option<(&'a AnyEvidence, Totals<'a>)> {
        match &self.likelihood.parts[..] {
            [part] if part.evidence.is_gaussian() => {
                Some((&part.evidence, part.totals(self.rows, self.running)))
            }
            _ => None,
        }
    }
}

/// The components that a search is about: those of `parts` that lie in `components`.
pub(super) struct Objective<'a> {
    pub problem: &'a Problem<'a>,
    pub parts: &'a [Part],
    pub components: Range<usize>,
}

/// Writes `$value` to `$out` for each of the objective's components. `$split` is worked out once
/// for each part, and is bound to `$at`.
macro_rules! for_each_component {
    ($objective:expr, $out:expr, |$simd:ident, $totals:ident| $split:expr,
     |$evidence:ident, $component:ident, $at:ident| $value:expr) => {
        for part in $objective.parts {
            let ($totals, first, out) = $objective.share_of(part, $out);
            let backend = $objective.problem.backend;
            with_evidence!(&part.evidence, $evidence => dispatch!(backend, $simd => {
                let $at = $split;
                for ($component, out) in (first..).zip(out) {
                    $value.store(out);
                }
            }));
        }
    };
}

impl<'a> Objective<'a> {
    pub fn all(problem: &'a Problem<'a>) -> Self {
        Self {
            problem,
            parts: &problem.likelihood.parts,
            components: 0..problem.likelihood.components,
        }
    }

    /// The lowest cutoff. Below it, a value counts as 0.
    pub fn least(&self) -> f64 {
        if self.parts.iter().all(|part| part.evidence.is_gaussian()) { 0.0 } else { FAINT }
    }

    /// Writes each component's evidence at the candidates of a leaf.
    #[inline(never)]
    pub fn evidence(&self, leaf: Leaf<'_>, out: &mut [Lanes]) {
        for_each_component!(
            self,
            out,
            |simd, totals| totals.at_leaf(simd, leaf),
            |evidence, component, at| evidence.value(component, &at)
        );
    }

    /// Whether [`Self::leaf_bounds`] is much quicker than [`Self::evidence`].
    pub fn has_leaf_bounds(&self) -> bool {
        self.parts.iter().any(|part| with_evidence!(&part.evidence, it => it.has_leaf_bound()))
    }

    /// Writes a bound on each component's evidence at the candidates of a leaf.
    #[inline(never)]
    pub fn leaf_bounds(&self, leaf: Leaf<'_>, out: &mut [Lanes]) {
        for_each_component!(
            self,
            out,
            |simd, totals| totals.at_leaf(simd, leaf),
            |evidence, component, at| evidence.leaf_bound(component, &at) * PADDING
        );
    }

    /// Writes a quick bound on each component's evidence at both ends of the runs of a node. Taken
    /// together, the ends share the no-change fit, and the processor can overlap their divisions.
    #[inline(never)]
    pub fn quick_run_bounds(&self, node: Node<'_>, [firsts, lasts]: &mut [Vec<Lanes>; 2]) {
        let padding = self.padding();
        for part in self.parts {
            let ((totals, first, firsts), (.., lasts)) =
                (self.share_of(part, firsts), self.share_of(part, lasts));
            with_evidence!(&part.evidence, evidence => dispatch!(self.problem.backend, simd => {
                let ends = [totals.at_run_end(simd, node, 0), totals.at_run_end(simd, node, 1)];
                for (component, (at_start, at_end)) in (first..).zip(firsts.iter_mut().zip(lasts)) {
                    let bounds = evidence.run_bounds(component, &ends);
                    (bounds[0] * padding).store(at_start);
                    (bounds[1] * padding).store(at_end);
                }
            }));
        }
    }

    /// Whether [`Self::tight_run_bounds`] can rule out more than the quick ones.
    pub fn has_tight_bounds(&self) -> bool {
        self.parts.iter().any(|part| with_evidence!(&part.evidence, it => it.has_tight_bound()))
    }

    /// Writes a tight bound on each component's evidence at one end of the runs of a node.
    #[inline(never)]
    pub fn tight_run_bounds(&self, node: Node<'_>, end: usize, out: &mut [Lanes]) {
        let padding = self.padding();
        for_each_component!(
            self,
            out,
            |simd, totals| totals.at_run_end(simd, node, end),
            |evidence, component, at| evidence.run_bound(component, &at, true) * padding
        );
    }

    /// The factor for a bound on a run. The logarithm can err both in the bound and in the value.
    #[inline(always)]
    fn padding(&self) -> f64 {
        fine_padding(self.components.len()) + 2.0 * DEVIANCE_ERROR
    }

    /// What a part has of the objective: its totals, the first of its own components that is
    /// wanted, and the slots of `out` for those that are.
    #[inline(always)]
    fn share_of<'b>(
        &self,
        part: &Part,
        out: &'b mut [Lanes],
    ) -> (Totals<'a>, usize, &'b mut [Lanes]) {
        let start = part.components.start.max(self.components.start);
        let len = part.components.end.min(self.components.end) - start;
        let out = &mut out[start - self.components.start..][..len];
        (part.totals(self.problem.rows, self.problem.running), start - part.components.start, out)
    }
}
