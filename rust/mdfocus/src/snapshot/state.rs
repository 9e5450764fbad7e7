//! The record of what a detector has seen, and the checks that it hangs together.
//!
//! A checksum catches damage, but anyone can write bytes with a right one. So `restore` checks all
//! that the search and the pruning rely on: the counts, that the rows could have given each sum, the
//! order of the points, and that hull work under way fits the blocks.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ensure;
use super::points::{self, Limits, Sum};
use crate::candidates::{Block, Candidates, Point};
use crate::detector::{Detector, Setup, Stream};
use crate::error::{Error, Result};
use crate::hull::Subset;
use crate::hull::sweep::PartialHull;
use crate::pruning::{Checkpoint, Memo, Progress};

/// No stream gets this far: it is over 50 days at a billion rows a second. Doubles count to twice it.
const MAX_TIME: u64 = 1 << 52;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    time: u64,
    must_restart: bool,
    rows: u64,
    first_row: Vec<f64>,
    /// Each coordinate's total, and the newest row's term.
    running: Vec<(Sum, f64)>,
    pending: points::Record,
    closed: Vec<points::Record>,
    sides: Vec<points::Record>,
    open: points::Record,
    memo: MemoRecord,
}

#[derive(Serialize, Deserialize)]
enum MemoRecord {
    Nothing,
    Limit(u64),
    Merging(MergeRecord),
    /// New in version 2.
    MergingFrom(MergeRecord, CheckpointRecord),
}

#[derive(Serialize, Deserialize)]
struct MergeRecord {
    first_block: usize,
    end_block: usize,
    slices: u64,
}

#[derive(Serialize, Deserialize)]
struct CheckpointRecord {
    groups: usize,
    kept: Vec<u64>,
    sweep: Option<(usize, Vec<u64>)>,
}

impl MemoRecord {
    fn of(memo: Memo) -> Self {
        let Progress { blocks, checkpoint, slices } = match memo {
            Memo::Nothing => return Self::Nothing,
            Memo::Limit(limit) => return Self::Limit(limit),
            Memo::Merging(progress) => progress,
        };
        let merge = MergeRecord { first_block: blocks.start, end_block: blocks.end, slices };
        let Some(Checkpoint { groups, kept, sweep }) = checkpoint else {
            return Self::Merging(merge);
        };
        let sweep = sweep.map(|sweep| (sweep.next, sweep.kept.words().to_vec()));
        Self::MergingFrom(merge, CheckpointRecord { groups, kept: kept.words().to_vec(), sweep })
    }

    /// The memo of a stream that has had this many rows.
    fn restore(self, rows: u64) -> Result<Memo> {
        let (MergeRecord { first_block, end_block, slices }, checkpoint) = match self {
            Self::Nothing => return Ok(Memo::Nothing),
            Self::Limit(limit) => return Ok(Memo::Limit(limit)),
            Self::Merging(merge) => (merge, None),
            Self::MergingFrom(merge, checkpoint) => (merge, Some(checkpoint)),
        };
        ensure(slices <= rows, "its hull work has had more slices than rows")?;
        let checkpoint = checkpoint.map(|CheckpointRecord { groups, kept, sweep }| Checkpoint {
            groups,
            kept: Subset::from_words(kept),
            sweep: sweep.map(|(next, kept)| PartialHull { next, kept: Subset::from_words(kept) }),
        });
        Ok(Memo::Merging(Progress { blocks: first_block..end_block, checkpoint, slices }))
    }
}

impl Record {
    pub fn of(detector: &Detector) -> Self {
        let Stream { rows, first_row, running, pending, candidates, pruner, .. } = &detector.stream;
        let pending = pending.iter().map(|point| Point {
            count: point.count,
            position: point.position,
            sums: point.sums.iter().copied(),
        });
        Self {
            time: detector.time,
            must_restart: detector.must_restart,
            rows: *rows as u64,
            first_row: first_row.clone(),
            running: running.iter().map(|running| (running.total.into(), running.newest)).collect(),
            pending: points::Record::of(pending),
            closed: candidates.closed.iter().map(|block| points::Record::of_block(block)).collect(),
            sides: candidates.sides.iter().map(points::Record::of_block).collect(),
            open: points::Record::of_block(&candidates.open),
            memo: MemoRecord::of(pruner.memo()),
        }
    }

    /// The oldest version of the format that can hold it.
    pub fn version(&self) -> u16 {
        if matches!(self.memo, MemoRecord::MergingFrom(..)) { 2 } else { 1 }
    }

    pub fn width(&self) -> usize {
        self.running.len()
    }

    /// Puts this state into a new detector whose model has [`Self::width`] coordinates.
    pub fn restore(self, detector: &mut Detector) -> Result<()> {
        let Detector { setup, stream, .. } = detector;
        ensure(self.rows <= self.time && self.time <= MAX_TIME, "its row counts are impossible")?;
        ensure(!self.must_restart || setup.settings.restart, "it restarts, but is set not to")?;
        (detector.time, detector.must_restart) = (self.time, self.must_restart);
        self.restore_sums(stream, setup)?;

        let terms = setup.likelihood.terms(&stream.running);
        let limits = Limits {
            time: self.time,
            rows: stream.rows,
            running: &stream.running,
            layout: &setup.strategy.layout,
            terms,
        };
        let totals = stream.running.iter().map(|running| running.total);
        let mut newest = stream.running.iter().zip(&limits.terms);
        let is_possible = limits.allow(stream.rows, totals)
            && newest
                .all(|(running, terms)| running.newest == 0.0 || terms.contains(&running.newest));
        ensure(is_possible, "its sums are impossible")?;

        self.pending.read(&limits, |Point { count, position, sums }| {
            stream.pending.push_back(Point { count, position, sums: sums.to_vec() });
        })?;
        for record in &self.closed {
            let block = record.block(&limits)?;
            ensure(block.len() > 0, "a closed block is empty")?;
            stream.candidates.closed.push(Arc::new(block.finished()));
        }
        ensure(
            self.sides.len() == stream.candidates.sides.len(),
            "its blocks do not match its pruning",
        )?;
        for (block, record) in stream.candidates.sides.iter_mut().zip(&self.sides) {
            *block = record.block(&limits)?;
        }
        stream.candidates.open = self.open.block(&limits)?;
        check_order(stream, setup)?;

        setup.likelihood.refit(stream.rows, &mut stream.running);

        let memo = self.memo.restore(self.rows)?;
        let resumed = stream.pruner.resume(&stream.candidates, memo);
        ensure(resumed, "its hull work does not match its pruning")
    }

    fn restore_sums(&self, stream: &mut Stream, setup: &Setup) -> Result<()> {
        let columns = if self.rows == 0 { 0 } else { setup.likelihood.columns };
        ensure(self.first_row.len() == columns, "its first row does not match its model")?;
        if self.rows > 0 {
            let checked = setup.likelihood.check(&self.first_row, 0, false);
            checked.map_err(|error| Error::Snapshot(error.to_string()))?;
            stream.begin(&self.first_row, setup);
        }
        stream.rows = self.rows as f64;
        for (running, &(total, newest)) in stream.running.iter_mut().zip(&self.running) {
            (running.total, running.newest) = (total.into(), newest);
        }
        Ok(())
    }
}

/// Checks that the blocks and the pending points follow one another, and end where they should.
fn check_order(stream: &Stream, setup: &Setup) -> Result<()> {
    let key = |count: f64, position: u64| (count, position - count as u64);
    let ends = |block: &Block| {
        let last = block.len().checked_sub(1)?;
        Some([0, last].map(|index| key(block.count(index), block.positions()[index])))
    };
    let first_pending =
        (stream.rows + 1.0 - setup.settings.min_segment as f64).max(setup.first_count());
    let pending = stream.pending.iter().map(|point| key(point.count, point.position));
    let is_complete = pending.len() as f64 == (stream.rows - first_pending).max(0.0)
        && stream.pending.front().is_none_or(|point| point.count == first_pending);
    ensure(is_complete, "its pending changepoints do not match min_segment")?;

    let Candidates { closed, sides, open } = &stream.candidates;
    for side in 0..sides.len().max(1) {
        let blocks = closed.iter().map(|block| &**block).chain(sides.get(side)).chain([open]);
        let mut latest = (setup.first_count() - 1.0, 0);
        for [first, last] in blocks.filter_map(ends) {
            ensure(first.0 > latest.0 && first.1 >= latest.1, "its blocks are out of order")?;
            latest = last;
        }
        let is_current = latest.0 == first_pending - 1.0;
        ensure(is_current, "its newest candidate is not the newest changepoint")?;
        ensure(pending.clone().all(|next| next.1 >= latest.1), "its positions are out of order")?;
    }
    Ok(())
}
