//! The search for any model and any number of statistics, which share each leaf's evidence.

use super::scene::Focus;
use super::walk::{Leader, Seeker, visit, walk};
use crate::candidates::{Leaf, Node, Place};
use crate::statistic::{Evidence, Statistic};
use crate::vector::{LANES, Lanes, Simd, dispatch, first_lanes, load, reaching};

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
    /// Makes room for the evidence of the components in focus, and lends it.
    #[inline]
    pub fn components(&mut self, focus: &Focus<'_>) -> &mut [Lanes] {
        for end in &mut self.ends {
            end.resize(focus.components.len(), [0.0; LANES]);
        }
        &mut self.ends[0]
    }
}

/// Maximises each statistic whose leader starts from a finite floor.
pub(super) fn maximise(
    focus: &Focus<'_>,
    statistics: &[Statistic],
    leaders: &mut [Leader],
    scratch: &mut Scratch,
) {
    scratch.components(focus);
    let (candidates, least) = (focus.scene.candidates, focus.least());
    leaders.iter_mut().for_each(|leader| leader.value = leader.value.max(least));
    dispatch!(focus.scene.backend, simd => {
        let mut seeker = Joint { simd, focus, statistics, leaders, scratch, screens: if focus.has_screens() { SCREENS } else { 0 }, leaves: 0 };
        for index in 0..statistics.len() {
            let leader = &mut seeker.leaders[index];
            if leader.value.is_finite()
                && let Some(place) = leader.hint(candidates)
            {
                visit(candidates, place, &mut seeker);
            }
        }
        walk(candidates, &mut seeker);
    });
}

struct Joint<'a, S> {
    simd: S,
    focus: &'a Focus<'a>,
    statistics: &'a [Statistic],
    leaders: &'a mut [Leader],
    scratch: &'a mut Scratch,
    /// How many more times a quick bound, tried before a leaf's evidence, may fail to rule it out.
    screens: usize,
    leaves: usize,
}

impl<S: Simd> Seeker for Joint<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, place: Place) {
        self.score(leaf, place);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let (mut runs, is_tight) = (0, self.is_tight());
        if !is_tight {
            self.focus.quick_ceilings(node, &mut self.scratch.ends);
        }
        for end in 0..2 {
            if is_tight {
                self.focus.tight_ceilings(node, end, &mut self.scratch.ends[end]);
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

impl<S: Simd> Joint<'_, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn score(&mut self, leaf: Leaf<'_>, place: Place) {
        self.leaves += 1;
        // Until some value has been found, no screen could rule anything out.
        if self.screens > 0 && self.leaves > 1 {
            self.focus.screens(leaf, &mut self.scratch.ends[0]);
            if self.reached(0, leaf.len, |_| true) == 0 {
                self.screens += SCREENS_SAVED;
                return;
            }
            self.screens -= 1;
        }
        let Scratch { ends: [components, _], lane, .. } = self.scratch;
        self.focus.evidence(leaf, components);
        let evidence = Evidence::new(self.simd, components, leaf.len);
        for (statistic, leader) in self.statistics.iter().zip(&mut *self.leaders) {
            if leader.value.is_finite() {
                leader.offer(statistic.value(&evidence, leader.value, lane), leaf, place);
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_tight(&mut self) -> bool {
        let rows = self.focus.scene.rows;
        if self.leaves > QUICK_LEAVES && rows >= self.scratch.tight_until {
            self.scratch.tight_until = rows + TIGHT_ROWS;
        }
        rows < self.scratch.tight_until
    }

    /// The lanes where the bounds in `ends[end]` let one of the chosen statistics lead.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reached(&self, end: usize, len: usize, chosen: impl Fn(Statistic) -> bool) -> u8 {
        let evidence = Evidence::new(self.simd, &self.scratch.ends[end], len);
        let mut lanes = 0;
        for (&statistic, leader) in self.statistics.iter().zip(&*self.leaders) {
            if leader.value.is_finite() && chosen(statistic) {
                lanes |= reaching(statistic.ceiling(&evidence, leader.value), leader.value);
            }
        }
        lanes & first_lanes(len)
    }
}
