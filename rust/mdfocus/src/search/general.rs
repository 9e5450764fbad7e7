//! The search for any model and any number of statistics.
//!
//! All the statistics share one descent, each with an incumbent of its own. A run is entered if any
//! of them could gain there, and a leaf's evidence is worked out once for all. A statistic never
//! falls as a component's evidence grows, so bounds on the components give a bound on the
//! statistic.
//!
//! Logarithms are most of the cost, and the search avoids them in two ways while that pays:
//!
//! - Runs get quick bounds, until a search has had to score many leaves. Then they get tight ones.
//! - A leaf gets a quick bound before it is scored, until too many of those have failed to skip it.

use super::audit::{self, Subtree};
use super::branch::{Incumbent, Visitor, branch_and_bound, visit};
use super::problem::Objective;
use crate::candidates::{Leaf, Node, Place};
use crate::statistic::{Components, Statistic};
use crate::vector::{LANES, Lanes, Simd, at_least, dispatch, first_lanes, load};

/// A search that has to score more leaves than this turns to tight bounds, as the quick ones must
/// have become loose. They do after a large change. Leaves that their own bound skips are not
/// counted: in many coordinates noise leads to plenty of those, and tight bounds would not spare
/// them.
const QUICK_LEAVES: usize = 40;

/// The rows for which the bounds then stay tight. The leaves that are wasted in trying the quick
/// ones again thus come to about one a row.
const TIGHT_ROWS: f64 = 32.0;

/// How many times a leaf's bound may fail to skip it, at the start of a search. That is enough to
/// get past the newest leaves, where the bounds are loosest.
const LEAF_TRIES: usize = 12;

/// The tries that a skipped leaf earns, as scoring it would have cost a few times as much as its
/// bound.
const TRIES_EARNED: usize = 4;

/// Working memory, kept from one search to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    /// A vector for each component, at either end of the runs. The first also serves for a leaf.
    ends: [Vec<Lanes>; 2],
    /// One candidate's components, for a statistic that ranks them.
    lane: Vec<f64>,
    /// The bounds are tight until this many rows.
    tight_until: f64,
}

impl Scratch {
    /// Makes room for the evidence of the objective's components, and lends it.
    #[inline]
    pub fn components(&mut self, objective: &Objective<'_>) -> &mut [Lanes] {
        for end in &mut self.ends {
            end.resize(objective.components.len(), [0.0; LANES]);
        }
        &mut self.ends[0]
    }
}

/// Maximises each statistic whose incumbent starts from a finite cutoff.
pub(super) fn maximise(
    objective: &Objective<'_>,
    statistics: &[Statistic],
    incumbents: &mut [Incumbent],
    scratch: &mut Scratch,
) {
    scratch.components(objective);
    let (candidates, least) = (objective.problem.candidates, objective.least());
    incumbents.iter_mut().for_each(|incumbent| incumbent.value = incumbent.value.max(least));
    let leaf_tries = if objective.has_leaf_bounds() { LEAF_TRIES } else { 0 };
    dispatch!(objective.problem.backend, simd => {
        let mut visitor =
            General { simd, objective, statistics, incumbents, scratch, leaf_tries, scored: 0 };
        for index in 0..statistics.len() {
            let incumbent = &mut visitor.incumbents[index];
            if incumbent.value.is_finite()
                && let Some(place) = incumbent.warm_start(candidates)
            {
                visit(candidates, place, &mut visitor);
            }
        }
        branch_and_bound(candidates, &mut visitor);
    });
}

struct General<'a, S> {
    simd: S,
    objective: &'a Objective<'a>,
    statistics: &'a [Statistic],
    incumbents: &'a mut [Incumbent],
    scratch: &'a mut Scratch,
    /// How many more times a leaf's bound may fail to skip it.
    leaf_tries: usize,
    /// The leaves that were not skipped.
    scored: usize,
}

impl<S: Simd> Visitor for General<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, place: Place) {
        debug_assert!(audit::leaf_bounds_hold(self.objective, leaf));
        // Before the first leaf there is no incumbent for a bound to fall short of.
        if self.leaf_tries > 0 && self.scored > 0 {
            self.objective.leaf_bounds(leaf, &mut self.scratch.ends[0]);
            if self.may_win(0, leaf.len, |_| true) == 0 {
                self.leaf_tries += TRIES_EARNED;
                return;
            }
            self.leaf_tries -= 1;
        }
        self.scored += 1;
        let Scratch { ends: [components, _], lane, .. } = self.scratch;
        self.objective.evidence(leaf, components);
        let evidence = Components::new(self.simd, components, leaf.len);
        for (statistic, incumbent) in self.statistics.iter().zip(&mut *self.incumbents) {
            if incumbent.value.is_finite() {
                incumbent.offer(statistic.value(&evidence, incumbent.value, lane), leaf, place);
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let (mut runs, is_tight) = (0, self.is_tight());
        if !is_tight {
            self.objective.quick_run_bounds(node, &mut self.scratch.ends);
        }
        for end in 0..2 {
            if is_tight {
                self.objective.tight_run_bounds(node, end, &mut self.scratch.ends[end]);
            }
            runs |= self.may_win(end, node.len, Statistic::is_convex);
        }
        // A statistic that is not convex can peak between the ends. Each component's evidence is
        // convex all the same, so each is taken at its own higher end.
        if !self.statistics.iter().all(|statistic| statistic.is_convex()) {
            let [higher, other] = &mut self.scratch.ends;
            for (higher, other) in higher.iter_mut().zip(other) {
                load(self.simd, higher).max(load(self.simd, other)).store(higher);
            }
            runs |= self.may_win(0, node.len, |statistic| !statistic.is_convex());
        }
        runs
    }

    fn bounds_hold(&self, subtree: Subtree<'_>) -> bool {
        audit::run_bounds_hold(self.objective, self.statistics, subtree)
    }
}

impl<S: Simd> General<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_tight(&mut self) -> bool {
        let rows = self.objective.problem.rows;
        if self.scored > QUICK_LEAVES
            && rows >= self.scratch.tight_until
            && self.objective.has_tight_bounds()
        {
            self.scratch.tight_until = rows + TIGHT_ROWS;
        }
        rows < self.scratch.tight_until
    }

    /// The lanes where the bounds in `ends[end]` let one of the chosen statistics match its
    /// incumbent.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn may_win(&self, end: usize, len: usize, chosen: impl Fn(Statistic) -> bool) -> u8 {
        let bounds = Components::new(self.simd, &self.scratch.ends[end], len);
        let mut lanes = 0;
        for (&statistic, incumbent) in self.statistics.iter().zip(&*self.incumbents) {
            if incumbent.value.is_finite() && chosen(statistic) {
                lanes |= at_least(statistic.upper_bound(&bounds, incumbent.value), incumbent.value);
            }
        }
        lanes & first_lanes(len)
    }
}
