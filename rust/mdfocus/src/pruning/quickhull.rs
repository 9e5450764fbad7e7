//! The paper's main algorithm: hull everything whenever the set has grown enough.

use std::sync::Arc;

use super::groups::HullSettings;
use super::tail;
use crate::candidates::Block;

pub(crate) struct Quickhull {
    hulls: Arc<HullSettings>,
    alpha: f64,
    beta: f64,
    /// The most candidates that may be stored without a hull.
    pub limit: u64,
}

impl Quickhull {
    pub fn new(hulls: Arc<HullSettings>, alpha: f64, beta: f64) -> Self {
        Self { limit: hulls.groups.widest() as u64 + 2, hulls, alpha, beta }
    }

    pub fn work(&mut self, block: &mut Block) {
        if block.len() as u64 > self.limit {
            self.prune(block);
        }
    }

    pub fn prune(&mut self, block: &mut Block) {
        tail::prune(block, 0, &self.hulls);
        self.limit = (self.alpha * block.len() as f64 + self.beta) as u64;
    }
}
