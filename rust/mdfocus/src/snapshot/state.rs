//! The record of what a detector has seen, and the checks that it hangs together.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ensure;
use super::points::{self, Limits, Sum};
use crate::candidates::{Block, Candidates, Point};
use crate::detector::{Detector, Setup, Stream};
use crate::error::{Error, Result};
use crate::pruning::{Memo, Progress};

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
    Merging { first_block: usize, end_block: usize, slices: u64 },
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
            memo: match pruner.memo() {
                Memo::Nothing => MemoRecord::Nothing,
                Memo::Limit(limit) => MemoRecord::Limit(limit),
                Memo::Merging(Progress { blocks, slices }) => {
                    MemoRecord::Merging { first_block: blocks.start, end_block: blocks.end, slices }
                }
            },
        }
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

        for Point { count, position, sums } in self.pending.points(&limits)? {
            stream.pending.push_back(Point { count, position, sums: sums.collect() });
        }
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

        let memo = match self.memo {
            MemoRecord::Nothing => Memo::Nothing,
            MemoRecord::Limit(limit) => Memo::Limit(limit),
            MemoRecord::Merging { first_block, end_block, slices } => {
                ensure(slices <= self.rows, "its hull work has had more slices than rows")?;
                Memo::Merging(Progress { blocks: first_block..end_block, slices })
            }
        };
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
