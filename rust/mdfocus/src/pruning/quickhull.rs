//! The paper's main algorithm: hull everything whenever the set has grown enough.

use std::sync::Arc;

use super::groups::Groups;
use super::tail;
use crate::candidates::Block;

pub(crate) struct Quickhull {
    groups: Arc<Groups>,
    alpha: f64,
    beta: f64,
    /// The most candidates that may be stored without a hull.
    pub limit: u64,
}

impl Quickhull {
    pub fn new(groups: Arc<Groups>, alpha: f64, beta: f64) -> Self {
        Self { limit: groups.widest() as u64 + 2, groups, alpha, beta }
    }

    pub fn work(&mut self, block: &mut Block) {
        if block.len() as u64 > self.limit {
            self.prune(block);
        }
    }

    pub fn prune(&mut self, block: &mut Block) {
        tail::prune(block, 0, &self.groups);
        self.limit = (self.alpha * block.len() as f64 + self.beta) as u64;
    }
}
