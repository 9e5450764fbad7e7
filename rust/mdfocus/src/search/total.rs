//! The search for a plain sum of Gaussian evidence, which never leaves the registers.

use super::Scene;
use super::walk::{Leader, Seeker, fine_padding, visit, walk};
use crate::candidates::{Leaf, Node, Place};
use crate::evidence::{Evidence, Now};
use crate::vector::{Simd, dispatch, reaching};

/// Maximises the total over the coordinates of `now`.
#[inline]
pub(super) fn maximise(
    scene: &Scene<'_>,
    evidence: &impl Evidence,
    now: Now<'_>,
    leader: &mut Leader,
) {
    let hint = leader.hint(scene.candidates);
    let padding = fine_padding(now.running.len());
    dispatch!(scene.backend, simd => {
        let mut seeker = Total { simd, evidence, now, leader: *leader, padding };
        if let Some(place) = hint {
            visit(scene.candidates, place, &mut seeker);
        }
        walk(scene.candidates, &mut seeker);
        *leader = seeker.leader;
    });
}

struct Total<'a, S, E> {
    simd: S,
    evidence: &'a E,
    now: Now<'a>,
    leader: Leader,
    padding: f64,
}

impl<S: Simd, E: Evidence> Seeker for Total<'_, S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, place: Place) {
        self.leader.offer(self.evidence.total_at(&self.now.at_leaf(self.simd, leaf)), leaf, place);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let first = self.evidence.total_ceiling(&self.now.at_run_end(self.simd, node, 0), false);
        let last = self.evidence.total_ceiling(&self.now.at_run_end(self.simd, node, 1), false);
        let floor = self.leader.value * (2.0 - self.padding);
        reaching(first, floor) | reaching(last, floor)
    }
}
