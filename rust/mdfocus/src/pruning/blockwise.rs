//! Pruning that never stalls, for `Incremental`, `Projected` and `Deferred`.
//!
//! New points gather in the open block. A full one is closed and replaced by its hull's vertices,
//! which makes a tier. Once the tiers after one hold `ratio` times its points, they are all merged
//! with it, so the store stays within a multiple of the hull's size. One such job runs at a time, a
//! slice for each new point, and the search reads the old blocks until the job is done.

use std::ops::Range;
use std::sync::Arc;

use super::groups::HullSettings;
use super::merge::merge;
use crate::candidates::{Block, Candidates};
use crate::slices::{Job, at_once};

/// How far a sweep goes before it gives up, in a slice and when asked to compact.
const EFFORT: usize = 4;
const EFFORT_TO_COMPACT: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    /// The points in a full block.
    block: usize,
    /// The same for a stream's first block.
    first_block: usize,
    /// How many of the newest closed blocks are left whole.
    whole: usize,
    ratio: f64,
    /// The work done for each new point. It is several times what noise needs on average.
    slice: u64,
}

impl Schedule {
    pub(super) fn exact(block: usize, hulls: &HullSettings, width: usize) -> Self {
        let slice = 2 * sweep_cost(hulls) + 40 * width as u64;
        Self { block, first_block: block, whole: 0, ratio: 3.0, slice }
    }

    /// Points are wide here and few are dropped at first, so it pays to merge early.
    pub(super) fn projected(block: usize, hulls: &HullSettings, width: usize) -> Self {
        Self { whole: 1, ratio: 0.3, ..Self::exact(block, hulls, width) }
    }

    /// Does nothing until there are this many points. As one block, they are the quickest to search.
    pub(super) fn deferred(self, points: usize) -> Self {
        Self { first_block: points.max(self.block), ..self }
    }

    /// The points at which the open block is closed.
    #[inline]
    fn full(&self, candidates: &Candidates) -> usize {
        if candidates.closed.is_empty() { self.first_block } else { self.block }
    }
}

fn sweep_cost(hulls: &HullSettings) -> u64 {
    hulls.groups.coordinates.iter().map(|group| 125 << group.len().min(8)).sum()
}

/// How far a job has come. The work is deterministic, so this is enough to redo it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Progress {
    /// The closed blocks that it will replace.
    pub blocks: Range<usize>,
    /// The slices that it has had.
    pub slices: u64,
}

struct Merging {
    progress: Progress,
    job: Job<Block>,
}

pub(crate) struct Blockwise {
    hulls: Arc<HullSettings>,
    schedule: Schedule,
    merging: Option<Merging>,
}

impl Blockwise {
    pub(super) fn new(hulls: Arc<HullSettings>, schedule: Schedule) -> Self {
        Self { hulls, schedule, merging: None }
    }

    #[inline]
    pub(super) fn work(&mut self, candidates: &mut Candidates) {
        if self.merging.is_some() {
            self.advance(candidates);
        } else if candidates.open.len() >= self.schedule.full(candidates) {
            candidates.close(self.schedule.block.min(candidates.open.len()));
            if let Some(newest) = self.tiers(candidates).len().checked_sub(1) {
                self.start(candidates, newest..newest + 1);
            }
        }
    }

    /// Whether this many more points would bring no work.
    #[inline]
    pub(super) fn rests_for(&self, points: usize, candidates: &Candidates) -> bool {
        self.merging.is_none() && candidates.open.len() + points < self.schedule.full(candidates)
    }

    pub(super) fn compact(&mut self, candidates: &mut Candidates) {
        self.merging = None;
        // The newest points stay as they are, as one block that is left whole.
        let whole = self.left_whole();
        let (older, newest) = split_off_newest(candidates.take_all(), whole);
        if !older.is_empty() {
            let hull =
                at_once(async |meter| merge(&older, &self.hulls, EFFORT_TO_COMPACT, meter).await);
            candidates.closed.push(Arc::new(hull));
        }
        match newest {
            Some(block) if block.len() == whole => {
                candidates.closed.push(Arc::new(block.finished()))
            }
            Some(block) => candidates.open = block,
            None => {}
        }
    }

    /// How many of the newest points are never part of a job.
    pub fn left_whole(&self) -> usize {
        self.schedule.whole * self.schedule.block
    }

    pub fn progress(&self) -> Option<&Progress> {
        self.merging.as_ref().map(|merging| &merging.progress)
    }

    /// Redoes a job up to where it was. False if these candidates can have no such job.
    ///
    /// The candidates stay as they are, even if the job now takes fewer slices than it has had.
    pub fn resume(&mut self, candidates: &Candidates, progress: Progress) -> bool {
        let Progress { blocks, slices } = progress;
        let fits = !blocks.is_empty() && blocks.end == self.tiers(candidates).len();
        if fits {
            let mut job = self.job(candidates, blocks.clone());
            if slices > 0 {
                job.replay(slices.saturating_mul(self.schedule.slice));
            }
            self.merging = Some(Merging { progress: Progress { blocks, slices }, job });
        }
        fits
    }

    fn tiers<'a>(&self, candidates: &'a Candidates) -> &'a [Arc<Block>] {
        &candidates.closed[..candidates.closed.len().saturating_sub(self.schedule.whole)]
    }

    fn job(&self, candidates: &Candidates, blocks: Range<usize>) -> Job<Block> {
        let (inputs, hulls) = (candidates.closed[blocks].to_vec(), self.hulls.clone());
        Job::new(|meter| async move { merge(&inputs, &hulls, EFFORT, &meter).await })
    }

    fn start(&mut self, candidates: &Candidates, blocks: Range<usize>) {
        let job = self.job(candidates, blocks.clone());
        self.merging = Some(Merging { progress: Progress { blocks, slices: 0 }, job });
    }

    #[inline(never)]
    fn advance(&mut self, candidates: &mut Candidates) {
        let Some(Merging { progress, job }) = &mut self.merging else { return };
        progress.slices += 1;
        let Some(merged) = job.advance(self.schedule.slice) else { return };
        candidates.closed.splice(progress.blocks.clone(), [Arc::new(merged)]);
        self.merging = None;
        if let Some(blocks) = self.due(candidates) {
            self.start(candidates, blocks);
        }
    }

    /// The tiers from the oldest that the later ones have outgrown.
    fn due(&self, candidates: &Candidates) -> Option<Range<usize>> {
        let tiers = self.tiers(candidates);
        let mut later = tiers.iter().map(|tier| tier.len()).sum::<usize>();
        let oldest = tiers.iter().position(|tier| {
            later -= tier.len();
            later as f64 >= self.schedule.ratio * tier.len() as f64
        })?;
        Some(oldest..tiers.len())
    }
}

/// The blocks without their newest `count` points, and those points as one block.
fn split_off_newest(mut blocks: Vec<Arc<Block>>, count: usize) -> (Vec<Arc<Block>>, Option<Block>) {
    let (mut pieces, mut missing) = (Vec::new(), count);
    while missing > 0
        && let Some(block) = blocks.pop()
    {
        let start = block.len().saturating_sub(missing);
        missing -= block.len() - start;
        if start > 0 {
            let mut older = Block::with_capacity(block.layout(), start);
            older.extend(&block, 0..start);
            blocks.push(Arc::new(older));
        }
        pieces.push((block, start));
    }
    let mut newest = pieces.first().map(|(block, _)| Block::new(block.layout()));
    for (block, start) in pieces.iter().rev() {
        newest.iter_mut().for_each(|newest| newest.extend(block, *start..block.len()));
    }
    (blocks, newest)
}
