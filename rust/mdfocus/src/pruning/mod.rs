//! When to hull which candidates.
//!
//! A statistic is convex in a changepoint's count and sums, so a candidate inside the hull of any
//! of the others can never be the only maximiser, and may go for good.

mod chains;
#[cfg(feature = "qhull")]
mod dyadic;
mod groups;
mod merge;
mod plan;
#[cfg(feature = "qhull")]
mod quickhull;
#[cfg(feature = "qhull")]
mod tail;
mod tiers;

use std::sync::Arc;

use plan::Method;
pub(crate) use plan::Plan;
pub use plan::Pruning;
pub(crate) use tiers::Progress;
use tiers::Tiers;

use crate::candidates::{Candidates, Point};
use crate::sums::Compensated;

/// What a pruner knows beyond the candidates.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Memo {
    Nothing,
    Limit(u64),
    Merging(Progress),
}

/// A strategy at work.
pub(crate) enum Pruner {
    KeepAll,
    Chains,
    Tiers(Tiers),
    #[cfg(feature = "qhull")]
    Quickhull(quickhull::Quickhull),
    #[cfg(feature = "qhull")]
    Dyadic(dyadic::Dyadic),
}

impl Pruner {
    /// A pruner that has seen no point, and the empty store that it works on.
    pub fn new(plan: &Plan) -> (Self, Candidates) {
        let groups = Arc::clone(&plan.groups);
        let pruner = match plan.method {
            Method::KeepAll => Self::KeepAll,
            Method::Chains => Self::Chains,
            Method::Tiers(schedule) => Self::Tiers(Tiers::new(groups, schedule)),
            #[cfg(feature = "qhull")]
            Method::Quickhull { alpha, beta } => {
                Self::Quickhull(quickhull::Quickhull::new(groups, alpha, beta))
            }
            #[cfg(feature = "qhull")]
            Method::Dyadic { q_min } => Self::Dyadic(dyadic::Dyadic { groups, q_min }),
        };
        let open_blocks = if matches!(pruner, Self::Chains) { 2 } else { 1 };
        (pruner, Candidates::new(plan.width, open_blocks))
    }

    pub fn memo(&self) -> Memo {
        match self {
            Self::Tiers(tiers) => tiers.progress().cloned().map_or(Memo::Nothing, Memo::Merging),
            #[cfg(feature = "qhull")]
            Self::Quickhull(quickhull) => Memo::Limit(quickhull.limit),
            _ => Memo::Nothing,
        }
    }

    /// Takes up where another pruner left these candidates. False if the memo does not fit.
    pub fn resume(&mut self, candidates: &mut Candidates, memo: Memo) -> bool {
        match (self, memo) {
            (Self::Tiers(tiers), Memo::Merging(progress)) => tiers.resume(candidates, progress),
            (Self::Tiers(_), Memo::Nothing) => true,
            _ if !candidates.closed.is_empty() => false,
            #[cfg(feature = "qhull")]
            (Self::Quickhull(quickhull), Memo::Limit(limit)) => {
                quickhull.limit = limit;
                true
            }
            (pruner, memo) => memo == pruner.memo(),
        }
    }

    /// How many copies of a point may exist at once.
    pub fn copies(&self) -> usize {
        if matches!(self, Self::KeepAll | Self::Chains) { 1 } else { 2 }
    }

    /// Stores a new candidate, and does this row's share of the pruning.
    #[inline]
    pub fn admit(
        &mut self,
        candidates: &mut Candidates,
        point: Point<impl Iterator<Item = Compensated> + Clone>,
    ) {
        if let Self::Chains = self {
            return chains::extend(candidates, point);
        }
        candidates.open[0].push(point);
        match self {
            Self::KeepAll | Self::Chains => {}
            Self::Tiers(tiers) => tiers.work(candidates),
            #[cfg(feature = "qhull")]
            Self::Quickhull(quickhull) => quickhull.work(&mut candidates.open[0]),
            #[cfg(feature = "qhull")]
            Self::Dyadic(dyadic) => dyadic.work(&mut candidates.open[0]),
        }
    }

    /// Prunes all that the strategy allows, now.
    pub fn compact(&mut self, candidates: &mut Candidates) {
        match self {
            Self::KeepAll | Self::Chains => {}
            Self::Tiers(tiers) => tiers.compact(candidates),
            #[cfg(feature = "qhull")]
            Self::Quickhull(quickhull) => quickhull.prune(&mut candidates.open[0]),
            #[cfg(feature = "qhull")]
            Self::Dyadic(dyadic) => tail::prune(&mut candidates.open[0], 0, &dyadic.groups),
        }
    }
}
