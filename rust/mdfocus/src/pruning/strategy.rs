//! The user's choice of pruning, and what it comes to for a given model.

use std::ops::Range;
use std::sync::Arc;

use super::blockwise::Schedule;
use super::groups::{Groups, HullSettings, MAX_HULLED, PRACTICAL};
use crate::candidates::{Block, Layout};
use crate::error::{Result, require};
use crate::scale_sum::ScaleSum;
use crate::statistic::Statistic;
use crate::vector::Backend;

/// The most natural coordinates for qhull, whose facets grow with the factorial of their number.
const MAX_QHULL: usize = 8;

/// The rows in a block of [`Pruning::INCREMENTAL`]. Up to 3 natural coordinates, larger blocks would
/// take several times the memory and save little of an update's time.
const INCREMENTAL_BLOCK: usize = 4096;

/// A block that is larger by default takes at most one part in this many of `max_memory`. Two can be
/// full at once, each with room for a copy, and that leaves three quarters for the hull.
const BLOCK_PARTS: usize = 16;

/// The rows in a block of the default projections: a change within them is always scored exactly.
const PROJECTED_BLOCK: usize = 1024;

/// The components in a group of the default projections. Pairs are the quickest to hull.
const PROJECTED_SIZE: usize = 2;

/// [`Pruning::Deferred`] fills at most one part in this many of `max_memory`. Its first hull needs
/// room for a copy, and for the rows that come while it is under way.
const DEFERRED_PARTS: usize = 8;

/// How a detector drops the candidates that can no longer win.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pruning {
    /// Exact. Blocks are hulled and merged a bounded slice per update, so no update stalls.
    /// The default up to 6 natural coordinates, with blocks of 4,096 rows up to 3 of them, 32,768
    /// for more, as far as `max_memory` has room.
    Incremental {
        /// The rows that are gathered before a hull. Fewer take less memory and more time.
        block: usize,
    },
    /// Exact. Hulls all the candidates with qhull once they number more than `alpha` times the last
    /// hull's vertices, plus `beta`. Needs the `qhull` feature.
    Quickhull {
        /// At least 1.
        alpha: f64,
        /// At least 0.
        beta: f64,
    },
    /// Exact. Hulls each range of 2^q changepoints with qhull. Needs the `qhull` feature.
    Dyadic {
        /// The least q. The default is the number of natural coordinates, plus 5.
        q_min: Option<u32>,
    },
    /// An approximation that keeps the hull vertices of each group of components, and the newest
    /// block whole.
    Projected {
        /// How many neighbouring components form a group, unless `groups` is given.
        size: usize,
        /// The groups, as lists of components.
        groups: Option<Vec<Vec<usize>>>,
        /// The rows that are gathered before a hull, and the least that are kept whole.
        block: usize,
    },
    /// Exact in any dimension, with memory linear in the stream.
    KeepAll,
    /// Keeps every candidate while they fit, and then goes on as [`Self::PROJECTED`] does. It is
    /// exact until it drops one, and again after a restart. The default above 6 natural coordinates.
    Deferred {
        /// The bytes that the candidates may take first, or an eighth of `max_memory` if that is less.
        memory: usize,
    },
}

impl Pruning {
    /// [`Self::Incremental`] with blocks of 4,096.
    pub const INCREMENTAL: Self = Self::Incremental { block: INCREMENTAL_BLOCK };
    /// [`Self::Quickhull`] with the paper's `alpha` of 2 and `beta` of 1.
    pub const QUICKHULL: Self = Self::Quickhull { alpha: 2.0, beta: 1.0 };
    /// [`Self::Dyadic`] with the paper's `q_min`.
    pub const DYADIC: Self = Self::Dyadic { q_min: None };
    /// [`Self::Projected`] on neighbouring pairs, with blocks of 1,024.
    pub const PROJECTED: Self =
        Self::Projected { size: PROJECTED_SIZE, groups: None, block: PROJECTED_BLOCK };
    /// [`Self::Deferred`] with 16 MB, which is less than projections settle at on 100 columns.
    pub const DEFERRED: Self = Self::Deferred { memory: 16_000_000 };

    /// Checks the strategy's own parameters.
    pub fn validate(&self) -> Result<()> {
        if let Self::Incremental { block } | Self::Projected { block, .. } = self {
            require!((16..=1 << 20).contains(block), "block must be from 16 to 2^20, got {block}");
        }
        match *self {
            Self::Quickhull { alpha, beta } => {
                require!(
                    (1.0..=1e9).contains(&alpha),
                    "alpha must be from 1 to 1e9, got {alpha:?}"
                );
                require!((0.0..=1e15).contains(&beta), "beta must be from 0 to 1e15, got {beta:?}");
            }
            Self::Dyadic { q_min: Some(q_min) } => {
                require!((1..=52).contains(&q_min), "q_min must be from 1 to 52, got {q_min}");
            }
            Self::Projected { size, ref groups, .. } => {
                require!(
                    (1..=MAX_HULLED).contains(&size),
                    "size must be from 1 to {MAX_HULLED}, got {size}"
                );
                require!(groups.as_ref().is_none_or(|all| !all.is_empty()), "groups is empty");
                for group in groups.iter().flatten() {
                    require!(
                        (1..=MAX_HULLED).contains(&group.len()),
                        "a group needs 1 to {MAX_HULLED} columns, got {}",
                        group.len()
                    );
                    let repeats = (1..group.len()).any(|at| group[..at].contains(&group[at]));
                    require!(!repeats, "the group {group:?} names a column twice");
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn default_for(
        components: &[Range<usize>],
        layout: &Layout,
        max_memory: usize,
    ) -> Self {
        // A hull's cost follows its vertices, and so falls with their share of the block. At 2¹⁵
        // rows it is about half what it is at 4,096. A larger block would slow a restore as much.
        let block = match natural(components) {
            0..=3 => INCREMENTAL_BLOCK,
            4..=PRACTICAL => 1 << 15,
            _ => return Self::DEFERRED,
        };
        let room = max_memory / BLOCK_PARTS / Block::bytes_per_point(layout);
        Self::Incremental { block: block.min(room).max(INCREMENTAL_BLOCK) }
    }

    /// The strategy as it has to work within a detector's `max_memory`.
    pub(crate) fn within(&self, max_memory: usize) -> Self {
        match *self {
            Self::Deferred { memory } => {
                Self::Deferred { memory: memory.min(max_memory / DEFERRED_PARTS) }
            }
            _ => self.clone(),
        }
    }
}

fn natural(components: &[Range<usize>]) -> usize {
    components.iter().map(Range::len).sum()
}

/// A strategy, checked against a model.
#[derive(Debug)]
pub(crate) struct Strategy {
    pub method: Method,
    pub(super) hulls: Arc<HullSettings>,
    pub layout: Layout,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Method {
    KeepAll,
    Chains,
    Blockwise(Schedule),
    #[cfg(feature = "qhull")]
    Quickhull {
        alpha: f64,
        beta: f64,
    },
    #[cfg(feature = "qhull")]
    Dyadic {
        q_min: u32,
    },
}

impl Strategy {
    /// `components` gives each one's natural coordinates, among those that are stored.
    pub fn new(
        pruning: &Pruning,
        components: &[Range<usize>],
        layout: Layout,
        resolves_noise: bool,
        scale_sums: Vec<ScaleSum>,
        backend: Backend,
    ) -> Result<Self> {
        pruning.validate()?;
        let width = layout.width;
        let natural = natural(components);
        let most = match pruning {
            Pruning::Incremental { .. } => MAX_HULLED,
            Pruning::Quickhull { .. } | Pruning::Dyadic { .. } => MAX_QHULL,
            Pruning::Projected { .. } | Pruning::Deferred { .. } | Pruning::KeepAll => natural,
        };
        require!(
            natural <= most,
            "this exact hull takes at most {most} natural coordinates, and the model has \
             {natural}: use KeepAll, which is exact, or Projected, whose memory is bounded"
        );
        let groups = match pruning {
            Pruning::Projected { groups: Some(groups), .. } => Groups::listed(components, groups)?,
            Pruning::Projected { size, .. } => Groups::consecutive(components, *size),
            Pruning::Deferred { .. } => Groups::consecutive(components, PROJECTED_SIZE),
            _ => Groups::whole(components),
        };
        let hulls = HullSettings { groups, resolves_noise, scale_sums, backend };
        let method = match *pruning {
            Pruning::KeepAll => Method::KeepAll,
            Pruning::Incremental { .. } if natural == 1 => Method::Chains,
            Pruning::Incremental { block } => {
                Method::Blockwise(Schedule::exact(block, &hulls, width))
            }
            Pruning::Projected { block, .. } => {
                Method::Blockwise(Schedule::projected(block, &hulls, width))
            }
            Pruning::Deferred { memory } => {
                let schedule = Schedule::projected(PROJECTED_BLOCK, &hulls, width);
                Method::Blockwise(schedule.deferred(memory / Block::bytes_per_point(&layout)))
            }
            #[cfg(feature = "qhull")]
            Pruning::Quickhull { alpha, beta } => Method::Quickhull { alpha, beta },
            #[cfg(feature = "qhull")]
            Pruning::Dyadic { q_min } => {
                Method::Dyadic { q_min: q_min.unwrap_or(natural as u32 + 5) }
            }
            #[cfg(not(feature = "qhull"))]
            Pruning::Quickhull { .. } | Pruning::Dyadic { .. } => {
                let cause = "Quickhull and Dyadic need the crate's qhull feature";
                return Err(crate::Error::Setting(cause.into()));
            }
        };
        Ok(Self { method, hulls: Arc::new(hulls), layout })
    }

    /// Whether a maximiser of the statistic is sure to be kept.
    pub fn is_exact_for(&self, statistic: Statistic) -> bool {
        let is_single = matches!(statistic, Statistic::Sparse(1) | Statistic::SumOfMaxima);
        matches!(self.method, Method::KeepAll)
            || (statistic.is_convex() && self.hulls.groups.holds_all)
            || (is_single && self.hulls.groups.holds_each)
    }
}
