//! Makes one block of the hull vertices of several, a slice at a time.
//!
//! ```text
//! kept = no point
//! for each group of coordinates:
//!     kept ∪= the vertices of the points' projection on that group
//! copy the kept points into a new block
//! ```
//!
//! The largest merges take a good part of a second, which is too long for `restore` to replay. So a
//! merge saves a [`Checkpoint`] every few milliseconds of work, between two groups or within a sweep.

use std::borrow::Borrow;
use std::sync::{Mutex, PoisonError};

use super::groups::HullSettings;
use super::sequence::Sequence;
use super::vertices::{Algorithm, vertices};
use crate::candidates::Block;
use crate::hull::sweep::{PartialHull, Patience, Resumption};
use crate::hull::{SET_UP, Subset};
use crate::slices::Meter;

/// What a merge has decided so far. It states facts about the points, and none about the method, so
/// that a later release can go on from it too.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Checkpoint {
    /// The number of groups that are done, and the points that they keep.
    pub groups: usize,
    pub kept: Subset,
    /// How far the next group's sweep has come, if it has begun.
    pub sweep: Option<PartialHull>,
}

impl Checkpoint {
    /// Whether a merge of this many points, in this many groups, can have saved it.
    pub(super) fn fits(&self, points: usize, groups: usize) -> bool {
        let sweep_fits = |sweep: &PartialHull| sweep.next < points && sweep.kept.is_of(points);
        self.kept.is_of(points)
            && self.groups <= groups - usize::from(self.sweep.is_some())
            && self.sweep.as_ref().is_none_or(sweep_fits)
    }
}

/// A merge's latest checkpoint, which it shares with whoever takes snapshots.
#[derive(Default)]
pub(super) struct Latest(Mutex<Option<Checkpoint>>);

impl Latest {
    pub fn new(checkpoint: Option<Checkpoint>) -> Self {
        Self(Mutex::new(checkpoint))
    }

    pub fn get(&self) -> Option<Checkpoint> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn set(&self, checkpoint: Checkpoint) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(checkpoint);
    }
}

/// The points of `blocks` that are a vertex in some group. The blocks are in time order. It starts
/// from the checkpoint in `latest`, if there is one, and saves its own there.
pub(super) async fn merge(
    blocks: &[impl Borrow<Block>],
    hulls: &HullSettings,
    effort: usize,
    latest: &Latest,
    meter: &Meter,
) -> Block {
    let blocks = blocks.iter().map(Borrow::borrow).collect::<Vec<&Block>>();
    let sequence = Sequence::new(&blocks);
    let (points, span) = (sequence.len(), sequence.ends().1 - sequence.ends().0);
    let start = || Checkpoint { groups: 0, kept: Subset::empty(points), sweep: None };
    let Checkpoint { mut groups, mut kept, mut sweep } = latest.get().unwrap_or_else(start);
    loop {
        if sweep.is_none() && meter.wants_checkpoint() {
            latest.set(Checkpoint { groups, kept: kept.clone(), sweep: None });
            meter.checkpoint().await;
        }
        let Some(coordinates) = hulls.groups.coordinates.get(groups) else { break };
        let save =
            |sweep| latest.set(Checkpoint { groups, kept: kept.clone(), sweep: Some(sweep) });
        let resumption = Some(Resumption { from: sweep.take(), save: &save });
        let algorithm = Algorithm::Sweep(patience(effort, points, span, coordinates.len()));
        let found = vertices(&sequence, coordinates, algorithm, resumption, hulls, meter).await;
        kept.unite(&found);
        meter.spend(kept.words().len()).await;
        groups += 1;
    }
    sequence.keep_margins(&mut kept);

    let width = blocks[0].width();
    let mut merged = Block::with_capacity(blocks[0].layout(), kept.count());
    meter.spend(SET_UP).await;
    for (block, index) in sequence.locate_all(kept.members_from(0)) {
        merged.push(block.point(index));
        meter.spend(16 + 8 * width).await;
    }
    meter.spend(SET_UP).await;
    merged.finished()
}

/// Allows `effort` times what noise would need. Only a smooth trend gets that far, and it has
/// nothing to drop.
fn patience(effort: usize, len: usize, span: f64, dimensions: usize) -> Patience {
    // Noise has long runs of vertices too, once hulls have thinned it out. In a block of raw rows
    // they lie at the two ends, and each dimension makes them about twice as long.
    let is_thinned = (len as f64) < 0.75 * span;
    let run = if is_thinned { usize::MAX } else { effort * (2 << dimensions.max(5)) };
    // The constant term covers short walks, whose hulls vary the most.
    Patience { run, vertices: effort * (1024 + vertices_of_noise(span, dimensions)) }
}

/// Somewhat more than the hull of a random walk of `span` steps has on average, which is about
/// `2 Σ (ln span)ᵏ / k!` over the dimensions. The logarithm is an integer's, so that it is the same
/// on every platform.
fn vertices_of_noise(span: f64, dimensions: usize) -> usize {
    let log = f64::from((span as u64 + 1).ilog2() + 2) * std::f64::consts::LN_2;
    let terms = (1..=dimensions).scan(2.0, |term, k| {
        *term *= log / k as f64;
        Some(*term)
    });
    terms.sum::<f64>().min(span) as usize
}
