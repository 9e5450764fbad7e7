//! The sum of maxima. Each component has a changepoint of its own, and so a search of its own.

use super::branch::Incumbent;
use super::gaussian;
use super::general::{self, Scratch};
use super::problem::{Objective, Problem};
use crate::evidence::AnyEvidence;
use crate::model::Part;
use crate::statistic::Statistic;

#[derive(Clone, Debug, Default)]
pub(super) struct Maxima {
    /// One for each component.
    incumbents: Vec<Incumbent>,
}

impl Maxima {
    /// The strongest component's incumbent, with the sum of all the maxima for its value.
    pub fn maximise(&mut self, problem: &Problem<'_>, scratch: &mut Scratch) -> Option<Incumbent> {
        self.incumbents.resize(problem.likelihood.components, Incumbent::default());
        for part in &problem.likelihood.parts {
            for component in part.components.clone() {
                maximise_one(problem, part, component, &mut self.incumbents[component], scratch);
            }
        }
        let by_value = |a: &&Incumbent, b: &&Incumbent| a.found_value().total_cmp(&b.found_value());
        Some(Incumbent { value: self.values().sum(), ..*self.incumbents.iter().max_by(by_value)? })
    }

    /// Each component's maximum, as [`Self::maximise`] last found it.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.incumbents.iter().map(Incumbent::found_value)
    }
}

/// Maximises the evidence of one component, which lies in `part`.
#[inline]
pub(super) fn maximise_one(
    problem: &Problem<'_>,
    part: &Part,
    component: usize,
    incumbent: &mut Incumbent,
    scratch: &mut Scratch,
) {
    incumbent.start(0.0);
    if let AnyEvidence::Normal(normal) = &part.evidence {
        let totals = part.totals(problem.rows, problem.running);
        gaussian::maximise(
            problem,
            normal,
            totals.only(component - part.components.start),
            incumbent,
        );
    } else {
        let parts = std::slice::from_ref(part);
        let objective = Objective { problem, parts, components: component..component + 1 };
        general::maximise(
            &objective,
            &[Statistic::Dense],
            std::slice::from_mut(incumbent),
            scratch,
        );
    }
}
