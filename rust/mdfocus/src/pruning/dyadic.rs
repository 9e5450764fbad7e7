//! The paper's dyadic algorithm: hull each range of 2^q changepoints as it is completed.

use std::sync::Arc;

use super::groups::HullSettings;
use super::tail;
use crate::candidates::Block;

pub(crate) struct Dyadic {
    pub hulls: Arc<HullSettings>,
    pub q_min: u32,
}

impl Dyadic {
    pub fn work(&self, block: &mut Block) {
        let newest = block.count(block.len() - 1) as u64;
        // The shorter ranges that end here need no hull of their own: the longest holds them.
        let q = newest.trailing_zeros();
        if newest > 0 && q >= self.q_min {
            let start = block.first_from((newest - (1 << q) + 1) as f64);
            tail::prune(block, start, &self.hulls);
        }
    }
}
