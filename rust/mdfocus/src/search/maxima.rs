//! The sum of maxima: one search for each component on its own.

use super::branch::Incumbent;
use super::gaussian;
use super::general::{self, Scratch};
use super::problem::{Objective, Problem};
use crate::evidence::AnyEvidence;
use crate::statistic::Statistic;

#[derive(Clone, Debug, Default)]
pub(super) struct Maxima {
    incumbents: Vec<Incumbent>,
}

impl Maxima {
    /// The strongest component's incumbent, with the sum of all the maxima for its value.
    pub fn maximise(&mut self, problem: &Problem<'_>, scratch: &mut Scratch) -> Option<Incumbent> {
        self.incumbents.resize(problem.likelihood.components, Incumbent::default());
        for part in &problem.likelihood.parts {
            let totals = part.totals(problem.rows, problem.running);
            for (own, component) in part.components.clone().enumerate() {
                let incumbent = &mut self.incumbents[component..=component];
                incumbent[0].start(0.0);
                if let AnyEvidence::Normal(normal) = &part.evidence {
                    gaussian::maximise(problem, normal, totals.only(own), &mut incumbent[0]);
                } else {
                    let parts = std::slice::from_ref(part);
                    let objective =
                        Objective { problem, parts, components: component..component + 1 };
                    general::maximise(&objective, &[Statistic::Dense], incumbent, scratch);
                }
            }
        }
        let by_value = |a: &&Incumbent, b: &&Incumbent| a.found_value().total_cmp(&b.found_value());
        Some(Incumbent { value: self.maxima().sum(), ..*self.incumbents.iter().max_by(by_value)? })
    }

    /// Each component's maximum, as [`Self::maximise`] last found it.
    pub fn maxima(&self) -> impl Iterator<Item = f64> {
        self.incumbents.iter().map(Incumbent::found_value)
    }
}
