//! When to hull which candidates.
//!
//! A statistic is convex in a changepoint's count and sums, so a candidate inside the hull of any
//! of the others can never be the only maximiser, and may go for good.
//!
//! `strategy` turns the user's [`Pruning`] into a [`Pruner`], which sees every new candidate:
//!
//! | pruner | serves | hulls |
//! |---|---|---|
//! | `chains` | `Incremental`, with one natural coordinate | as the points come |
//! | `blockwise` | `Incremental`, `Projected`, `Deferred` | blocks, through `merge`, in slices |
//! | `quickhull`, `dyadic` | the paper's two algorithms | the newest points, through `tail`, at once |

mod blockwise;
mod chains;
#[cfg(feature = "qhull")]
mod dyadic;
mod groups;
mod merge;
#[cfg(feature = "qhull")]
mod quickhull;
mod sequence;
mod strategy;
#[cfg(feature = "qhull")]
mod tail;
mod vertices;

use std::sync::Arc;

use blockwise::Blockwise;
pub(crate) use blockwise::Progress;
use chains::Chains;
pub(crate) use merge::Checkpoint;
use strategy::Method;
pub use strategy::Pruning;
pub(crate) use strategy::Strategy;

use crate::candidates::{Candidates, Point, point_before};
use crate::sums::{Compensated, TILE, Tile};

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
    Chains(Chains),
    Blockwise(Blockwise),
    #[cfg(feature = "qhull")]
    Quickhull(quickhull::Quickhull),
    #[cfg(feature = "qhull")]
    Dyadic(dyadic::Dyadic),
}

impl Pruner {
    /// A pruner that has seen no point, and the empty store that it works on.
    pub fn new(strategy: &Strategy) -> (Self, Candidates) {
        let hulls = Arc::clone(&strategy.hulls);
        let pruner = match strategy.method {
            Method::KeepAll => Self::KeepAll,
            Method::Chains => Self::Chains(Chains { backend: hulls.backend }),
            Method::Blockwise(schedule) => Self::Blockwise(Blockwise::new(hulls, schedule)),
            #[cfg(feature = "qhull")]
            Method::Quickhull { alpha, beta } => {
                Self::Quickhull(quickhull::Quickhull::new(hulls, alpha, beta))
            }
            #[cfg(feature = "qhull")]
            Method::Dyadic { q_min } => Self::Dyadic(dyadic::Dyadic { hulls, q_min }),
        };
        let sides = if matches!(pruner, Self::Chains(_)) { 2 } else { 0 };
        (pruner, Candidates::new(&strategy.layout, sides))
    }

    pub fn memo(&self) -> Memo {
        match self {
            Self::Blockwise(blockwise) => blockwise.progress().map_or(Memo::Nothing, Memo::Merging),
            #[cfg(feature = "qhull")]
            Self::Quickhull(quickhull) => Memo::Limit(quickhull.limit),
            _ => Memo::Nothing,
        }
    }

    /// Takes up where another pruner left these candidates. False if the memo does not fit.
    pub fn resume(&mut self, candidates: &Candidates, memo: Memo) -> bool {
        match (self, memo) {
            (Self::Blockwise(blockwise), Memo::Merging(progress)) => {
                blockwise.resume(candidates, progress)
            }
            (Self::Blockwise(_), Memo::Nothing) => true,
            _ if !candidates.closed.is_empty() => false,
            (Self::Chains(_), _) if candidates.open.len() >= TILE => false,
            #[cfg(feature = "qhull")]
            (Self::Quickhull(quickhull), Memo::Limit(limit)) => {
                quickhull.limit = limit;
                true
            }
            (pruner, memo) => memo == pruner.memo(),
        }
    }

    /// How many of `len` points hull work may have to copy at once.
    pub fn copies(&self, len: usize) -> usize {
        match self {
            Self::KeepAll => 0,
            Self::Blockwise(blockwise) => len.saturating_sub(blockwise.left_whole()),
            _ => len,
        }
    }

    /// Stores a new candidate, and does this row's share of the pruning.
    #[inline]
    pub fn admit(
        &mut self,
        candidates: &mut Candidates,
        point: Point<impl Iterator<Item = Compensated> + Clone>,
    ) {
        candidates.open.push(point);
        match self {
            Self::KeepAll => {}
            Self::Chains(chains) => chains.work(candidates),
            Self::Blockwise(blockwise) => blockwise.work(candidates),
            #[cfg(feature = "qhull")]
            Self::Quickhull(quickhull) => quickhull.work(&mut candidates.open),
            #[cfg(feature = "qhull")]
            Self::Dyadic(dyadic) => dyadic.work(&mut candidates.open),
        }
    }

    /// How many of a tile's points are best admitted together.
    #[inline]
    pub fn stride(&self, candidates: &Candidates) -> usize {
        if matches!(self, Self::Chains(_)) { TILE - candidates.open.len() } else { TILE }
    }

    /// Admits the changepoints before the first `len` rows of a tile. If `stops_at_drop`, it stops
    /// as soon as any candidate has been dropped, and says how many it had admitted by then.
    #[inline]
    pub fn admit_tile(
        &mut self,
        candidates: &mut Candidates,
        tile: &Tile,
        len: usize,
        stops_at_drop: bool,
    ) -> Option<usize> {
        let point = |row| point_before(tile, row);
        let is_whole = len == TILE && self.stride(candidates) == TILE;
        match self {
            Self::Chains(chains) if is_whole => {
                chains.extend(&mut candidates.sides, point);
                return stops_at_drop.then_some(TILE);
            }
            Self::KeepAll if is_whole => candidates.open.push_tile(tile),
            Self::Blockwise(blockwise) if is_whole && blockwise.rests_for(TILE, candidates) => {
                candidates.open.push_tile(tile);
            }
            _ => {
                let stored = if stops_at_drop { candidates.len() } else { 0 };
                for row in 0..len {
                    self.admit(candidates, point(row));
                    if stops_at_drop && candidates.len() <= stored + row {
                        return Some(row + 1);
                    }
                }
            }
        }
        None
    }

    /// Prunes all that the strategy allows, now.
    pub fn compact(&mut self, candidates: &mut Candidates) {
        match self {
            Self::KeepAll => {}
            Self::Chains(chains) => chains.flush(candidates),
            Self::Blockwise(blockwise) => blockwise.compact(candidates),
            #[cfg(feature = "qhull")]
            Self::Quickhull(quickhull) => quickhull.prune(&mut candidates.open),
            #[cfg(feature = "qhull")]
            Self::Dyadic(dyadic) => tail::prune(&mut candidates.open, 0, &dyadic.hulls),
        }
    }
}
