//! The search for any number of statistics at once, which share each leaf's evidence.

use super::Scene;
use super::walk::{Leader, Seeker, visit, walk};
use crate::candidates::{Leaf, Node, Place};
use crate::statistic::{Evidence, Statistic};
use crate::vector::{LANES, Lanes, Simd, SimdBase, dispatch, load, reaching};

/// Working memory, kept from one search to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    ends: [Vec<Lanes>; 2],
    lane: Vec<f64>,
}

impl Scratch {
    /// Makes room for every component's evidence, and lends it.
    #[inline]
    pub fn components(&mut self, scene: &Scene<'_>) -> &mut [Lanes] {
        if self.ends[0].is_empty() {
            self.ends.fill(vec![[0.0; LANES]; scene.likelihood.components]);
        }
        &mut self.ends[0]
    }
}

/// Maximises each statistic whose leader starts from a finite floor.
pub(super) fn maximise(
    scene: &Scene<'_>,
    statistics: &[Statistic],
    leaders: &mut [Leader],
    scratch: &mut Scratch,
) {
    scratch.components(scene);
    dispatch!(scene.backend, simd => {
        let mut seeker = Joint { simd, scene, statistics, leaders, scratch };
        for index in 0..statistics.len() {
            let leader = &mut seeker.leaders[index];
            if leader.value.is_finite()
                && let Some(place) = leader.hint(scene.candidates)
            {
                visit(scene.candidates, place, &mut seeker);
            }
        }
        walk(scene.candidates, &mut seeker);
    });
}

struct Joint<'a, S> {
    simd: S,
    scene: &'a Scene<'a>,
    statistics: &'a [Statistic],
    leaders: &'a mut [Leader],
    scratch: &'a mut Scratch,
}

impl<S: Simd> Seeker for Joint<'_, S> {
    #[inline(always)]
    fn visit(&mut self, leaf: Leaf<'_>, place: Place) {
        let Scratch { ends: [components, _], lane } = self.scratch;
        self.scene.evidence(leaf, components);
        let evidence = Evidence::new(self.simd, components, leaf.len);
        for (statistic, leader) in self.statistics.iter().zip(&mut *self.leaders) {
            if leader.value.is_finite() {
                leader.offer(statistic.value(&evidence, leader.value, lane), leaf, place);
            }
        }
    }

    #[inline(always)]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let mut runs = 0;
        for end in 0..2 {
            self.scene.ceilings(node, end, &mut self.scratch.ends[end]);
            runs |= self.reached(node, end, true);
        }
        // A statistic that is not convex can peak between the ends. Each component's evidence is
        // convex all the same, so each is taken at its own higher end.
        if !self.statistics.iter().all(|statistic| statistic.is_convex()) {
            let [higher, other] = &mut self.scratch.ends;
            for (higher, other) in higher.iter_mut().zip(other) {
                load(self.simd, higher).max(load(self.simd, other)).store_array(higher);
            }
            runs |= self.reached(node, 0, false);
        }
        runs
    }
}

impl<S: Simd> Joint<'_, S> {
    /// The runs where the ceilings in `ends[end]` let a convex, or a non-convex, statistic lead.
    #[inline(always)]
    fn reached(&self, node: Node<'_>, end: usize, convex: bool) -> u8 {
        let evidence = Evidence::new(self.simd, &self.scratch.ends[end], node.len);
        let mut runs = 0;
        for (statistic, leader) in self.statistics.iter().zip(&*self.leaders) {
            if leader.value.is_finite() && statistic.is_convex() == convex {
                runs |= reaching(statistic.ceiling(&evidence, leader.value), leader.value);
            }
        }
        runs
    }
}
