//! The sum of maxima: one search for each component on its own.

use super::joint::{self, Scratch};
use super::scene::{Focus, Scene};
use super::total;
use super::walk::Leader;
use crate::evidence::Kernel;
use crate::statistic::Statistic;

#[derive(Clone, Debug, Default)]
pub(super) struct Singles {
    leaders: Vec<Leader>,
}

impl Singles {
    /// The strongest component's leader, with the sum of all the maxima for its value.
    pub fn maximise(&mut self, scene: &Scene<'_>, scratch: &mut Scratch) -> Option<Leader> {
        self.leaders.resize(scene.likelihood.components, Leader::default());
        for part in &scene.likelihood.parts {
            let now = part.now(scene.rows, scene.running);
            for (own, component) in part.components.clone().enumerate() {
                let leader = &mut self.leaders[component..=component];
                leader[0].start(0.0);
                if let Kernel::Normal(normal) = &part.kernel {
                    total::maximise(scene, normal, now.only(own), &mut leader[0]);
                } else {
                    let parts = std::slice::from_ref(part);
                    let focus = Focus { scene, parts, components: component..component + 1 };
                    joint::maximise(&focus, &[Statistic::Dense], leader, scratch);
                }
            }
        }
        let by_value = |a: &&Leader, b: &&Leader| a.found_value().total_cmp(&b.found_value());
        Some(Leader { value: self.maxima().sum(), ..*self.leaders.iter().max_by(by_value)? })
    }

    /// Each component's maximum, as [`Self::maximise`] last found it.
    pub fn maxima(&self) -> impl Iterator<Item = f64> {
        self.leaders.iter().map(Leader::found_value)
    }
}
