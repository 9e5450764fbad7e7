//! The stored changepoints, in time order and laid out for vector loads.

mod block;
mod run;

use std::sync::Arc;

pub(crate) use block::{Block, Leaf, Point};
pub(crate) use run::{Node, Tubes};

/// Every changepoint that may still win.
#[derive(Clone, Debug)]
pub(crate) struct Candidates {
    /// Blocks that no longer change, oldest first. Hull work in progress shares them.
    pub closed: Vec<Arc<Block>>,
    /// The blocks that take new points, each of which ends with the newest candidate.
    pub open: Vec<Block>,
}

/// Where a candidate is stored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    pub block: usize,
    pub index: usize,
}

impl Candidates {
    pub fn new(width: usize, open_blocks: usize) -> Self {
        Self { closed: Vec::new(), open: vec![Block::new(width); open_blocks] }
    }

    #[inline(always)]
    pub fn block_count(&self) -> usize {
        self.closed.len() + self.open.len()
    }

    /// The closed blocks are numbered first.
    #[inline(always)]
    pub fn block(&self, number: usize) -> &Block {
        match self.closed.get(number) {
            Some(block) => block,
            None => &self.open[number - self.closed.len()],
        }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        (0..self.block_count()).map(|number| self.block(number))
    }

    /// The number of points stored.
    pub fn len(&self) -> usize {
        self.blocks().map(Block::len).sum()
    }

    #[inline]
    pub fn newest(&self) -> Option<Place> {
        (0..self.block_count()).rev().find_map(|block| {
            let index = self.block(block).len().checked_sub(1)?;
            Some(Place { block, index })
        })
    }

    /// Finds the candidate with `count` rows before it, or a near one if it has been dropped.
    pub fn locate(&self, count: f64) -> Option<Place> {
        let mut near = None;
        for (number, block) in self.blocks().enumerate() {
            let place = Place { block: number, index: block.first_from(count) };
            if place.index < block.len() {
                if block.count(place.index) == count {
                    return Some(place);
                }
                near = near.or(Some(place));
            }
        }
        near
    }

    /// The stored positions, rising.
    pub fn positions(&self) -> Vec<u64> {
        let mut positions = self.blocks().flat_map(Block::positions).copied().collect::<Vec<_>>();
        positions.sort();
        positions.dedup();
        positions
    }

    /// Empties the store, which must have one open block, and gives its blocks in time order.
    pub fn take_all(&mut self) -> Vec<Arc<Block>> {
        if self.open[0].len() > 0 {
            self.close(0);
        }
        std::mem::take(&mut self.closed)
    }

    /// Closes the first open block, and starts another with room for `capacity` points.
    pub fn close(&mut self, capacity: usize) {
        let fresh = Block::with_capacity(self.open[0].width(), capacity);
        let full = std::mem::replace(&mut self.open[0], fresh);
        self.closed.push(Arc::new(full.finished()));
    }
}
