//! The search for a plain sum of one family's evidence, which never leaves the registers.

use std::ops::Range;

use super::Scene;
use super::walk::{Leader, PADDING, Seeker, visit, walk};
use crate::candidates::{Leaf, Node, Place};
use crate::evidence::{Evidence, Now, with_evidence};
use crate::model::Part;
use crate::vector::{Simd, dispatch, reaching};

/// Maximises the total over `components`, which are numbered within `part`.
#[inline]
pub(super) fn maximise(
    scene: &Scene<'_>,
    part: &Part,
    components: Range<usize>,
    leader: &mut Leader,
) {
    let (now, hint) = (part.now(scene.rows, scene.running), leader.hint(scene.candidates));
    with_evidence!(&part.kernel, evidence => dispatch!(scene.backend, simd => {
        let mut seeker = Total { simd, evidence, now, components, leader: *leader };
        if let Some(place) = hint {
            visit(scene.candidates, place, &mut seeker);
        }
        walk(scene.candidates, &mut seeker);
        *leader = seeker.leader;
    }));
}

struct Total<'a, S, E> {
    simd: S,
    evidence: &'a E,
    now: Now<'a>,
    components: Range<usize>,
    leader: Leader,
}

impl<S: Simd, E: Evidence> Seeker for Total<'_, S, E> {
    #[inline(always)]
    fn visit(&mut self, leaf: Leaf<'_>, place: Place) {
        let split = self.now.at_leaf(self.simd, leaf);
        self.leader.offer(self.evidence.total_at(self.components.clone(), &split), leaf, place);
    }

    #[inline(always)]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let mut runs = 0;
        for end in 0..2 {
            let split = self.now.at_run_end(self.simd, node, end);
            let ceiling = self.evidence.total_ceiling(self.components.clone(), &split);
            runs |= reaching(ceiling, self.leader.value * PADDING.recip());
        }
        runs
    }
}
