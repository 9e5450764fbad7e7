//! What a search reads, and the components' evidence in it.

use std::ops::Range;

use super::walk::{FAINT, PADDING, fine_padding};
use crate::candidates::{Candidates, Leaf, Node};
use crate::evidence::{Evidence, Kernel, Now, with_evidence};
use crate::model::{Likelihood, Part};
use crate::sums::Running;
use crate::vector::{Backend, DEVIANCE_ERROR, Lanes, dispatch};

#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub likelihood: &'a Likelihood,
    pub candidates: &'a Candidates,
    pub rows: f64,
    pub running: &'a [Running],
    pub backend: Backend,
}

impl<'a> Scene<'a> {
    /// The model's only part and its present, if it has one and that is a Gaussian mean.
    #[inline]
    pub(super) fn plain_gaussian(&self) -> Option<(&'a Kernel, Now<'a>)> {
        match &self.likelihood.parts[..] {
            [part] if part.kernel.is_gaussian() => {
                Some((&part.kernel, part.now(self.rows, self.running)))
            }
            _ => None,
        }
    }
}

/// The components that a search is about: those of `parts` that lie in `components`.
pub(super) struct Focus<'a> {
    pub scene: &'a Scene<'a>,
    pub parts: &'a [Part],
    pub components: Range<usize>,
}

/// Writes `$value` for each component in focus to `$out`, where `$split` is the stream's split.
macro_rules! for_each_component {
    ($focus:expr, $out:expr, |$simd:ident, $now:ident| $split:expr,
     |$evidence:ident, $component:ident, $at:ident| $value:expr) => {
        for part in $focus.parts {
            let ($now, first, out) = $focus.share_of(part, $out);
            with_evidence!(&part.kernel, $evidence => dispatch!($focus.scene.backend, $simd => {
                let $at = $split;
                for ($component, out) in (first..).zip(out) {
                    $value.store(out);
                }
            }));
        }
    };
}

impl<'a> Focus<'a> {
    pub fn all(scene: &'a Scene<'a>) -> Self {
        Self { scene, parts: &scene.likelihood.parts, components: 0..scene.likelihood.components }
    }

    /// The least value that is looked for.
    pub fn least(&self) -> f64 {
        if self.parts.iter().all(|part| part.kernel.is_gaussian()) { 0.0 } else { FAINT }
    }

    /// Writes each component's evidence at the candidates of a leaf.
    #[inline(never)]
    pub fn evidence(&self, leaf: Leaf<'_>, out: &mut [Lanes]) {
        for_each_component!(
            self,
            out,
            |simd, now| now.at_leaf(simd, leaf),
            |evidence, component, at| evidence.at(component, &at)
        );
    }

    /// Whether [`Self::screens`] is much quicker than [`Self::evidence`].
    pub fn has_screens(&self) -> bool {
        self.parts.iter().any(|part| with_evidence!(&part.kernel, it => it.has_screen()))
    }

    /// Writes a bound on each component's evidence at the candidates of a leaf.
    #[inline(never)]
    pub fn screens(&self, leaf: Leaf<'_>, out: &mut [Lanes]) {
        for_each_component!(
            self,
            out,
            |simd, now| now.at_leaf(simd, leaf),
            |evidence, component, at| evidence.screen(component, &at) * PADDING
        );
    }

    /// Writes a bound on each component's evidence at both ends of the runs of a node. The two ends
    /// share their no-change fit, and their long chains of steps overlap.
    #[inline(never)]
    pub fn quick_ceilings(&self, node: Node<'_>, [firsts, lasts]: &mut [Vec<Lanes>; 2]) {
        let padding = self.padding();
        for part in self.parts {
            let ((now, first, firsts), (.., lasts)) =
                (self.share_of(part, firsts), self.share_of(part, lasts));
            with_evidence!(&part.kernel, evidence => dispatch!(self.scene.backend, simd => {
                let (start, end) = (now.at_run_end(simd, node, 0), now.at_run_end(simd, node, 1));
                for (component, (at_start, at_end)) in (first..).zip(firsts.iter_mut().zip(lasts)) {
                    let bounds = (
                        evidence.ceiling(component, &start, false),
                        evidence.ceiling(component, &end, false),
                    );
                    (bounds.0 * padding).store(at_start);
                    (bounds.1 * padding).store(at_end);
                }
            }));
        }
    }

    /// Writes a tight bound on each component's evidence at one end of the runs of a node.
    #[inline(never)]
    pub fn tight_ceilings(&self, node: Node<'_>, end: usize, out: &mut [Lanes]) {
        let padding = self.padding();
        for_each_component!(
            self,
            out,
            |simd, now| now.at_run_end(simd, node, end),
            |evidence, component, at| evidence.ceiling(component, &at, true) * padding
        );
    }

    #[inline(always)]
    fn padding(&self) -> f64 {
        fine_padding(self.components.len()) + 2.0 * DEVIANCE_ERROR
    }

    /// The part's present, its first component in focus, and the slots for those in focus.
    #[inline(always)]
    fn share_of<'b>(&self, part: &Part, out: &'b mut [Lanes]) -> (Now<'a>, usize, &'b mut [Lanes]) {
        let start = part.components.start.max(self.components.start);
        let len = part.components.end.min(self.components.end) - start;
        let out = &mut out[start - self.components.start..][..len];
        (part.now(self.scene.rows, self.scene.running), start - part.components.start, out)
    }
}
