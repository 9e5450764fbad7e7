//! What a detector holds of the rows since its last restart.

use std::collections::VecDeque;

use super::settings::Setup;
use crate::candidates::{Block, Candidates, Point, point_before};
use crate::pruning::Pruner;
use crate::search::Problem;
use crate::sums::{Compensated, Running, TILE, Tile};

/// `max_memory` is checked for this many rows at once while they fit, as counting the candidates at
/// every row would slow an update.
const HEADROOM: usize = 1024;

pub(crate) struct Stream {
    /// The rows that were used, which leaves out the skipped ones.
    pub rows: f64,
    /// The first of them, which fixed the centres.
    pub first_row: Vec<f64>,
    pub running: Vec<Running>,
    /// Changepoints that have too few rows after them yet. In a hull they could hide an allowed
    /// one.
    pub pending: VecDeque<Point<Vec<Compensated>>>,
    pub candidates: Candidates,
    pub pruner: Pruner,
    /// Rows that are sure to fit within `max_memory`.
    headroom: usize,
}

impl Stream {
    pub fn new(setup: &Setup) -> Self {
        let (pruner, candidates) = Pruner::new(&setup.strategy);
        Self {
            rows: 0.0,
            first_row: Vec::new(),
            running: vec![Running::default(); setup.likelihood.width],
            pending: VecDeque::new(),
            candidates,
            pruner,
            headroom: 0,
        }
    }

    pub fn duplicate(&self, setup: &Setup) -> Self {
        let mut copy = Self {
            rows: self.rows,
            first_row: self.first_row.clone(),
            running: self.running.clone(),
            pending: self.pending.clone(),
            candidates: self.candidates.clone(),
            ..Self::new(setup)
        };
        copy.pruner.resume(&copy.candidates, self.pruner.memo());
        copy
    }

    #[inline(always)]
    pub fn problem<'a>(&'a self, setup: &'a Setup) -> Problem<'a> {
        let Setup { likelihood, backend, .. } = setup;
        let Self { candidates, rows, running, .. } = self;
        Problem { likelihood, candidates, rows: *rows, running, backend: *backend }
    }

    /// Whether no changepoint has been dropped. It holds only for pruning that stores each once.
    pub fn holds_all(&self, setup: &Setup) -> bool {
        (self.candidates.len() + self.pending.len()) as f64 >= self.rows - setup.first_count()
    }

    /// The bytes that count against `max_memory`. They include room for hull work.
    pub fn memory(&self) -> usize {
        self.memory_after(0)
    }

    /// The most that [`Self::memory`] can be after this many more rows.
    fn memory_after(&self, rows: usize) -> usize {
        // A new point may end up on both sides of a hull.
        let len =
            self.candidates.len() + self.pending.len() + rows * self.candidates.sides.len().max(1);
        (len + self.pruner.copies(len))
            .saturating_mul(Block::bytes_per_point(self.candidates.open.layout()))
    }

    /// Whether this many more rows are sure to fit.
    #[inline]
    pub fn has_room(&mut self, rows: usize, max_memory: usize) -> bool {
        if self.headroom < rows {
            let mut choices = [HEADROOM, rows].into_iter();
            self.headroom =
                choices.find(|&rows| self.memory_after(rows) <= max_memory).unwrap_or(0);
        }
        self.headroom >= rows
    }

    pub fn begin(&mut self, first_row: &[f64], setup: &Setup) {
        self.first_row = first_row.to_vec();
        setup.likelihood.centre(first_row, &mut self.running);
    }

    /// Takes a row that has been checked and has room. The changepoint before it is `position`.
    #[inline]
    pub fn push(&mut self, row: &[f64], position: u64, setup: &Setup) {
        if self.rows == 0.0 {
            self.begin(row, setup);
        }
        if self.rows >= setup.first_count() {
            self.propose(position, setup.settings.min_segment);
        }
        setup.likelihood.add(row, &mut self.running);
        self.rows += 1.0;
        setup.likelihood.refit(self.rows, &mut self.running);
        self.headroom -= 1;
    }

    /// Whether each of the last `min_segment − 1` rows has a pending changepoint, and none was
    /// skipped. Then every row of the next tile admits one, at a fixed distance behind it.
    #[inline]
    pub fn can_lag(&self, time: u64, min_segment: u64) -> bool {
        let lag = self.pending.len() as u64;
        lag + 1 == min_segment && self.pending.front().is_none_or(|it| it.position + lag == time)
    }

    /// Fills in [`Tile::lagged`] for the tile that comes next, if any changepoints are pending. Its
    /// rows admit first those, and then the tile's own.
    #[inline]
    pub fn lag(&self, tile: &mut Tile) {
        let Some(first) = self.pending.front() else { return };
        let lagged = tile.lagged.get_or_insert_default();
        (lagged.position, lagged.rows) = (first.position, first.count);
        lagged.sums.resize(tile.sums.len(), [[0.0; TILE + 1]; 2]);
        let lag = self.pending.len().min(TILE);
        for (coordinate, ([high, low], own)) in lagged.sums.iter_mut().zip(&tile.sums).enumerate() {
            for (row, point) in self.pending.iter().take(lag).enumerate() {
                (high[row], low[row]) = (point.sums[coordinate].high, point.sums[coordinate].low);
            }
            high[lag..TILE].copy_from_slice(&own[0][..TILE - lag]);
            low[lag..TILE].copy_from_slice(&own[1][..TILE - lag]);
        }
    }

    /// Takes the first `len` rows of a tile. If `stops_at_drop`, it stops after a row at which any
    /// candidate is dropped, and says how many rows it took.
    pub fn push_tile(&mut self, tile: &Tile, len: usize, stops_at_drop: bool) -> Option<usize> {
        debug_assert!(tile.rows == self.rows && (1..=TILE.min(self.headroom)).contains(&len));
        let stopped =
            self.pruner.admit_tile(&mut self.candidates, tile.admitted(), len, stops_at_drop);
        let len = stopped.unwrap_or(len);
        for row in len.saturating_sub(self.pending.len())..len {
            let Some(Point { mut sums, .. }) = self.pending.pop_front() else { break };
            let Point { count, position, sums: own } = point_before(tile, row);
            sums.clear();
            sums.extend(own);
            self.pending.push_back(Point { count, position, sums });
        }
        for (coordinate, running) in self.running.iter_mut().enumerate() {
            running.total = tile.before(len, coordinate);
        }
        for (running, terms) in self.running.iter_mut().zip(&tile.newest) {
            running.newest = terms[len - 1];
        }
        self.rows += len as f64;
        self.headroom -= len;
        stopped
    }

    /// Offers the changepoint before the row being added, and admits the one that this row gives
    /// its `min_segment` rows.
    #[inline]
    fn propose(&mut self, position: u64, min_segment: u64) {
        let (count, sums) = (self.rows, self.running.iter().map(|running| running.total));
        if min_segment == 1 {
            return self.pruner.admit(&mut self.candidates, Point { count, position, sums });
        }
        let mut storage = Vec::new();
        if self.pending.len() as u64 + 1 == min_segment
            && let Some(Point { count, position, sums }) = self.pending.pop_front()
        {
            let point = Point { count, position, sums: sums.iter().copied() };
            self.pruner.admit(&mut self.candidates, point);
            storage = sums;
            storage.clear();
        }
        storage.extend(sums);
        self.pending.push_back(Point { count, position, sums: storage });
    }
}
