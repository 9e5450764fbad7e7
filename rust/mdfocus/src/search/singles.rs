//! The sum of maxima: one search for each component on its own.

use super::joint::{self, Scratch};
use super::scene::{Focus, Scene};
use super::trend::Trend;
use super::walk::{Leader, PADDING};
use super::{strip, total};
use crate::evidence::Kernel;
use crate::statistic::Statistic;
use crate::sums::{STRIP, Strip};

#[derive(Clone, Debug, Default)]
pub(super) struct Singles {
    leaders: Vec<Leader>,
    /// Bounds on the sum, at `ahead_from` rows and at those that follow.
    ahead: Vec<f64>,
    ahead_from: f64,
}

impl Singles {
    /// The strongest component's leader, with the sum of all the maxima for its value. `None` if
    /// the sum is known to be below `floor`.
    pub fn maximise(
        &mut self,
        scene: &Scene<'_>,
        floor: f64,
        scratch: &mut Scratch,
    ) -> Option<Leader> {
        let ceiling = self.ahead.get((scene.rows - self.ahead_from) as usize);
        if ceiling.map_or(f64::MAX, |ceiling| ceiling * PADDING) < floor {
            return None;
        }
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

    /// Bounds the sum at each row of a strip that follows the scene. Pruning can only lower it.
    pub fn look_ahead(&mut self, scene: &Scene<'_>, strip: &Strip, trends: &mut Vec<Trend>) {
        self.leaders.resize(scene.likelihood.components, Leader::default());
        let mut sums = vec![0.0; STRIP];
        for (component, leader) in self.leaders.iter_mut().enumerate() {
            let mut spare = *leader;
            let (only, seeds) = (component..component + 1, [leader, &mut spare]);
            let Some(peaks) = strip::maximise(scene, strip, only, 0.0, seeds, trends) else {
                return;
            };
            sums.iter_mut().zip(peaks.values.as_flattened()).for_each(|(sum, value)| *sum += value);
        }
        (self.ahead, self.ahead_from) = (sums, scene.rows + 1.0);
    }
}
