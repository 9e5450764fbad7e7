//! Pruning that never stalls, for `Incremental`, `Projected` and `Deferred`.
//!
//! A hull of all the candidates takes far too long for one update, and most of it would only confirm
//! old vertices. So the candidates are kept in blocks, which are merged as the runs of a
//! log-structured merge tree are: small, new ones often, and large, old ones seldom.
//!
//! ```text
//! for each new point:
//!     add it to the open block
//!     if a merge is under way:
//!         do one slice of it
//!         if that ends it:
//!             put its result in place of its blocks
//!             find the oldest block whose successors hold `ratio` times its points
//!             if there is one, start to merge it with all of them
//!     else if the open block is full:
//!         close it, and start a merge of that block alone
//! ```
//!
//! The store thus stays within about `1 + ratio` times the hull's size, and two full blocks. The search
//! reads a merge's old blocks until it is done, so it never sees half a result.

use std::ops::Range;
use std::sync::Arc;

use super::groups::HullSettings;
use super::merge::{Checkpoint, Latest, merge};
use crate::candidates::{Block, Candidates, Retired};
use crate::slices::{Job, at_once};

/// A sweep gives up after this many times the work that noise needs. A caller of `compact` has
/// asked for the smallest result and can wait, so that tries much harder.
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
    /// A block is merged with the later ones once they hold this many times its points.
    ratio: f64,
    /// The work done for each new point. It is several times what noise needs on average.
    slice: u64,
}

impl Schedule {
    /// Each merge has to confirm the oldest block's vertices again. With a ratio of 3, they are at
    /// most a quarter of its points.
    pub(super) fn exact(block: usize, hulls: &HullSettings, width: usize) -> Self {
        // The second term pays for copying a point, and for its share of the search's bounds.
        let slice = 2 * sweep_cost(hulls) + 40 * width as u64;
        Self { block, first_block: block, whole: 0, ratio: 3.0, slice }
    }

    /// Points are wide here and few are dropped at first, so it pays to merge early. The
    /// points that gather during a merge add to the peak of memory, so the slices are larger too.
    pub(super) fn projected(block: usize, hulls: &HullSettings, width: usize) -> Self {
        let exact = Self::exact(block, hulls, width);
        Self { whole: 1, ratio: 0.3, slice: exact.slice * 3 / 2, ..exact }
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

/// A little more than the sweeps cost for a row of noise, which about doubles with each coordinate.
fn sweep_cost(hulls: &HullSettings) -> u64 {
    hulls.groups.coordinates.iter().map(|group| 125 << group.len().min(8)).sum()
}

/// How far a merge has come. The work is deterministic, so this is enough to redo it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Progress {
    /// The closed blocks that it will replace.
    pub blocks: Range<usize>,
    pub checkpoint: Option<Checkpoint>,
    /// The slices that it has had since that checkpoint, or else since its start.
    pub slices: u64,
}

/// A merge under way.
struct Merging {
    blocks: Range<usize>,
    latest: Arc<Latest>,
    job: Job<Block>,
}

pub(crate) struct Blockwise {
    hulls: Arc<HullSettings>,
    schedule: Schedule,
    merging: Option<Merging>,
    /// The blocks that merges have replaced, and that are still being freed.
    retired: Vec<Retired>,
}

impl Blockwise {
    pub(super) fn new(hulls: Arc<HullSettings>, schedule: Schedule) -> Self {
        Self { hulls, schedule, merging: None, retired: Vec::new() }
    }

    #[inline]
    pub(super) fn work(&mut self, candidates: &mut Candidates) {
        if self.retired.last_mut().is_some_and(|block| !block.free_some()) {
            self.retired.pop();
        }
        if self.merging.is_some() {
            self.advance(candidates);
        } else if candidates.open.len() >= self.schedule.full(candidates) {
            candidates.close(self.schedule.block.min(candidates.open.len()));
            if let Some(newest) = self.mergeable(candidates).len().checked_sub(1) {
                self.merging = Some(self.start(candidates, newest..newest + 1, None));
            }
        }
    }

    /// Whether this many more points would bring no work.
    #[inline]
    pub(super) fn rests_for(&self, points: usize, candidates: &Candidates) -> bool {
        self.merging.is_none()
            && self.retired.is_empty()
            && candidates.open.len() + points < self.schedule.full(candidates)
    }

    pub(super) fn compact(&mut self, candidates: &mut Candidates) {
        self.merging = None;
        self.retired.clear();
        // The newest points stay as they are, as one block that is left whole.
        let whole = self.left_whole();
        let (older, newest) = split_off_newest(candidates.take_all(), whole);
        if !older.is_empty() {
            let latest = Latest::default();
            let hull = at_once(async |meter| {
                merge(&older, &self.hulls, EFFORT_TO_COMPACT, &latest, meter).await
            });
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

    /// How many of the newest points are never part of a merge.
    pub fn left_whole(&self) -> usize {
        self.schedule.whole * self.schedule.block
    }

    pub fn progress(&self) -> Option<Progress> {
        let Merging { blocks, latest, job } = self.merging.as_ref()?;
        let slices = job.granted() / self.schedule.slice;
        Some(Progress { blocks: blocks.clone(), checkpoint: latest.get(), slices })
    }

    /// Redoes a merge up to where it was. False if these candidates can have no such merge.
    ///
    /// The candidates stay as they are, even if the merge now takes fewer slices than it has had.
    pub fn resume(&mut self, candidates: &Candidates, progress: Progress) -> bool {
        let Progress { blocks, checkpoint, slices } = progress;
        if blocks.is_empty() || blocks.end != self.mergeable(candidates).len() {
            return false;
        }
        let points = candidates.closed[blocks.clone()].iter().map(|block| block.len()).sum();
        let groups = self.hulls.groups.coordinates.len();
        if checkpoint.as_ref().is_some_and(|checkpoint| !checkpoint.fits(points, groups)) {
            return false;
        }
        let has_checkpoint = checkpoint.is_some();
        let mut merging = self.start(candidates, blocks, checkpoint);
        if has_checkpoint {
            merging.job.return_to_checkpoint();
        }
        // The slices of an older release may reach past a checkpoint. The replay then ends there.
        if slices > 0 {
            merging.job.replay(slices.saturating_mul(self.schedule.slice));
        }
        self.merging = Some(merging);
        true
    }

    /// The closed blocks, but for those that are left whole.
    fn mergeable<'a>(&self, candidates: &'a Candidates) -> &'a [Arc<Block>] {
        &candidates.closed[..candidates.closed.len().saturating_sub(self.schedule.whole)]
    }

    fn start(
        &self,
        candidates: &Candidates,
        blocks: Range<usize>,
        from: Option<Checkpoint>,
    ) -> Merging {
        let (inputs, hulls) = (candidates.closed[blocks.clone()].to_vec(), self.hulls.clone());
        let latest = Arc::new(Latest::new(from));
        let shared = Arc::clone(&latest);
        let job =
            Job::new(|meter| async move { merge(&inputs, &hulls, EFFORT, &shared, &meter).await });
        Merging { blocks, latest, job }
    }

    #[inline(never)]
    fn advance(&mut self, candidates: &mut Candidates) {
        let Some(Merging { blocks, job, .. }) = &mut self.merging else { return };
        let Some(merged) = job.advance(self.schedule.slice) else { return };
        debug_assert_eq!(merged.count(0), candidates.closed[blocks.start].count(0));
        let replaced = candidates.closed.splice(blocks.clone(), [Arc::new(merged)]);
        // A block that a clone of the detector shares is left to that.
        self.retired.extend(replaced.filter_map(Arc::into_inner).map(Retired::new));
        self.merging = self.due(candidates).map(|blocks| self.start(candidates, blocks, None));
    }

    /// The blocks from the oldest that the later ones have outgrown.
    fn due(&self, candidates: &Candidates) -> Option<Range<usize>> {
        let blocks = self.mergeable(candidates);
        let mut later = blocks.iter().map(|block| block.len()).sum::<usize>();
        let oldest = blocks.iter().position(|block| {
            later -= block.len();
            later as f64 >= self.schedule.ratio * block.len() as f64
        })?;
        Some(oldest..blocks.len())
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
