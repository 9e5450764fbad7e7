//! What a search reads, and every component's evidence in it.

use super::walk::PADDING;
use crate::candidates::{Candidates, Leaf, Node};
use crate::evidence::{Evidence, with_evidence};
use crate::model::Likelihood;
use crate::sums::Running;
use crate::vector::{Backend, Lanes, SimdBase, dispatch};

#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub likelihood: &'a Likelihood,
    pub candidates: &'a Candidates,
    pub rows: f64,
    pub running: &'a [Running],
    pub backend: Backend,
}

impl Scene<'_> {
    /// Writes each component's evidence at the candidates of a leaf.
    #[inline(never)]
    pub fn evidence(&self, leaf: Leaf<'_>, out: &mut [Lanes]) {
        for part in &self.likelihood.parts {
            let (now, out) = (part.now(self.rows, self.running), &mut out[part.components.clone()]);
            with_evidence!(&part.kernel, evidence => dispatch!(self.backend, simd => {
                let leaf = now.at_leaf(simd, leaf);
                for (component, out) in out.iter_mut().enumerate() {
                    evidence.at(component, &leaf).store_array(out);
                }
            }));
        }
    }

    /// Writes a bound on each component's evidence at one end of the runs of a node.
    #[inline(never)]
    pub fn ceilings(&self, node: Node<'_>, end: usize, out: &mut [Lanes]) {
        for part in &self.likelihood.parts {
            let (now, out) = (part.now(self.rows, self.running), &mut out[part.components.clone()]);
            with_evidence!(&part.kernel, evidence => dispatch!(self.backend, simd => {
                let end = now.at_run_end(simd, node, end);
                for (component, out) in out.iter_mut().enumerate() {
                    (evidence.ceiling(component, &end) * PADDING).store_array(out);
                }
            }));
        }
    }
}
