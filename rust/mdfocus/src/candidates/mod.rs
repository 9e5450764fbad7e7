//! The stored changepoints, in time order and laid out for vector loads.

mod block;
mod ellipsoid;
mod leaf;
mod run;

use std::sync::Arc;

pub(crate) use block::{Block, Retired};
pub(crate) use ellipsoid::{Enclose, Layout, Runs};
pub(crate) use leaf::{Leaf, Point, Sums, point_before};
pub(crate) use run::{Enclosures, Node};

/// Every changepoint that may still win.
#[derive(Clone, Debug)]
pub(crate) struct Candidates {
    /// Blocks that no longer change, oldest first. Hull work in progress shares them.
    pub closed: Vec<Arc<Block>>,
    /// With one natural coordinate, the hull's lower and upper side stand in their place.
    pub sides: Vec<Block>,
    /// The newest points, which come after all the others.
    pub open: Block,
}

/// Where a candidate is stored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    pub block: usize,
    pub index: usize,
}

impl Candidates {
    pub fn new(layout: &Layout, sides: usize) -> Self {
        Self {
            closed: Vec::new(),
            sides: vec![Block::new(layout); sides],
            open: Block::new(layout),
        }
    }

    #[inline(always)]
    pub fn block_count(&self) -> usize {
        self.closed.len() + self.sides.len() + 1
    }

    /// The open block has the last number.
    #[inline(always)]
    pub fn block(&self, number: usize) -> &Block {
        match self.closed.get(number) {
            Some(block) => block,
            None => self.sides.get(number).unwrap_or(&self.open),
        }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        (0..self.block_count()).map(|number| self.block(number))
    }

    /// The number of points stored.
    pub fn len(&self) -> usize {
        self.blocks().map(Block::len).sum()
    }

    /// The latest candidate, if there is any.
    #[inline]
    pub fn newest(&self) -> Option<Place> {
        (0..self.block_count()).rev().find_map(|block| {
            let index = self.block(block).len().checked_sub(1)?;
            Some(Place { block, index })
        })
    }

    /// Finds the candidate with `count` rows before it, or the next in its block if it is gone.
    pub fn locate(&self, count: f64) -> Option<Place> {
        let mut near = None;
        for number in (0..self.block_count()).rev() {
            let block = self.block(number);
            if block.len() > 0 && (block.count(0)..=block.count(block.len() - 1)).contains(&count) {
                near = Some(Place { block: number, index: block.first_from(count) });
                if near.is_some_and(|place| block.count(place.index) == count) {
                    break;
                }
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

    /// Empties the store and gives its blocks in time order.
    pub fn take_all(&mut self) -> Vec<Arc<Block>> {
        if self.open.len() > 0 {
            self.close(0);
        }
        std::mem::take(&mut self.closed)
    }

    /// Closes the open block, and starts another with room for `capacity` points.
    pub fn close(&mut self, capacity: usize) {
        let fresh = Block::with_capacity(self.open.layout(), capacity);
        let full = std::mem::replace(&mut self.open, fresh);
        self.closed.push(Arc::new(full.finished()));
    }
}
