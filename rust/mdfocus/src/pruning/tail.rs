//! Replaces the end of a block by its hull's vertices, at once and with qhull.

use super::cloud::Stretch;
use super::groups::Hulls;
use crate::candidates::Block;
use crate::hull::{qhull, sweep};
use crate::slices::at_once;

pub(super) fn prune(block: &mut Block, start: usize, hulls: &Hulls) {
    let mut tail = Block::with_capacity(block.width(), block.len() - start);
    tail.extend(block, start..block.len());
    if tail.len() < 3 {
        return;
    }
    let stretch = Stretch(&[&tail]);
    let is_vertex = at_once(async |meter| {
        let cloud = stretch.cloud(&hulls.groups.coordinates[0], hulls, meter).await;
        // The sweep takes over on a line, and wherever qhull cannot vouch for its answer.
        match qhull::vertices(&cloud) {
            Some(is_vertex) => is_vertex,
            None => sweep::vertices(&cloud, usize::MAX, hulls.backend, meter).await,
        }
    });
    block.truncate(start);
    let middle = stretch.middle();
    let kept = (0..tail.len()).filter(|&at| is_vertex[at] || !middle.contains(&tail.count(at)));
    block.extend(&tail, kept);
}
