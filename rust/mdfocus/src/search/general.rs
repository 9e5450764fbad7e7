//! The search for any model and any number of statistics, which share each leaf's evidence.

use super::branch::{Incumbent, Visitor, branch_and_bound, visit};
use super::problem::Objective;
use crate::candidates::{Leaf, Node, Place};
use crate::statistic::{Components, Statistic};
use crate::vector::{LANES, Lanes, Simd, at_least, dispatch, first_lanes, load};

/// Quick bounds serve on noise. A search that has had to visit this many leaves turns to tight ones,
/// and so do the searches that follow it for some rows.
const QUICK_LEAVES: usize = 40;
const TIGHT_ROWS: f64 = 32.0;

/// A search stops screening leaves once that no longer pays. It starts with enough tries to get past
/// the newest leaves, where screens are loosest, and a leaf that is ruled out pays for a few more.
const SCREENS: usize = 12;
const SCREENS_SAVED: usize = 4;

/// Working memory, kept from one search to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    ends: [Vec<Lanes>; 2],
    lane: Vec<f64>,
    tight_until: f64,
}

impl Scratch {
    /// Makes room for the evidence of the components in objective, and lends it.
    #[inline]
    pub fn components(&mut self, objective: &Objective<'_>) -> &mut [Lanes] {
        for end in &mut self.ends {
            end.resize(objective.components.len(), [0.0; LANES]);
        }
        &mut self.ends[0]
    }
}

/// Maximises each statistic whose incumbent starts from a finite floor.
pub(super) fn maximise(
    objective: &Objective<'_>,
    statistics: &[Statistic],
    incumbents: &mut [Incumbent],
    scratch: &mut Scratch,
) {
    scratch.components(objective);
    let (candidates, least) = (objective.problem.candidates, objective.least());
    incumbents.iter_mut().for_each(|incumbent| incumbent.value = incumbent.value.max(least));
    dispatch!(objective.problem.backend, simd => {
        let mut visitor = General { simd, objective, statistics, incumbents, scratch, leaf_bounds: if objective.has_leaf_bounds() { SCREENS } else { 0 }, leaves: 0 };
        for index in 0..statistics.len() {
            let incumbent = &mut visitor.incumbents[index];
            if incumbent.value.is_finite()
                && let Some(place) = incumbent.hint(candidates)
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
    /// How many more times a quick bound, tried before a leaf's evidence, may fail to rule it out.
    leaf_bounds: usize,
    leaves: usize,
}

impl<S: Simd> Visitor for General<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, place: Place) {
        self.score(leaf, place);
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
            runs |= self.reached(end, node.len, Statistic::is_convex);
        }
        // A statistic that is not convex can peak between the ends. Each component's evidence is
        // convex all the same, so each is taken at its own higher end.
        if !self.statistics.iter().all(|statistic| statistic.is_convex()) {
            let [higher, other] = &mut self.scratch.ends;
            for (higher, other) in higher.iter_mut().zip(other) {
                load(self.simd, higher).max(load(self.simd, other)).store(higher);
            }
            runs |= self.reached(0, node.len, |statistic| !statistic.is_convex());
        }
        runs
    }
}

impl<S: Simd> General<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn score(&mut self, leaf: Leaf<'_>, place: Place) {
        self.leaves += 1;
        // Until some value has been found, no screen could rule anything out.
        if self.leaf_bounds > 0 && self.leaves > 1 {
            self.objective.leaf_bounds(leaf, &mut self.scratch.ends[0]);
            if self.reached(0, leaf.len, |_| true) == 0 {
                self.leaf_bounds += SCREENS_SAVED;
                return;
            }
            self.leaf_bounds -= 1;
        }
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
    fn is_tight(&mut self) -> bool {
        let rows = self.objective.problem.rows;
        if self.leaves > QUICK_LEAVES && rows >= self.scratch.tight_until {
            self.scratch.tight_until = rows + TIGHT_ROWS;
        }
        rows < self.scratch.tight_until
    }

    /// The lanes where the bounds in `ends[end]` let one of the chosen statistics lead.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reached(&self, end: usize, len: usize, chosen: impl Fn(Statistic) -> bool) -> u8 {
        let evidence = Components::new(self.simd, &self.scratch.ends[end], len);
        let mut lanes = 0;
        for (&statistic, incumbent) in self.statistics.iter().zip(&*self.incumbents) {
            if incumbent.value.is_finite() && chosen(statistic) {
                lanes |=
                    at_least(statistic.upper_bound(&evidence, incumbent.value), incumbent.value);
            }
        }
        lanes & first_lanes(len)
    }
}
