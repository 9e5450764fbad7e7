//! Replaces the end of a block by its hull's vertices, at once and with qhull.

use super::groups::Groups;
use super::merge;
use crate::candidates::Block;
use crate::hull::{qhull, sweep};
use crate::slices::at_once;

pub(super) fn prune(block: &mut Block, start: usize, groups: &Groups) {
    let mut tail = Block::with_capacity(block.width(), block.len() - start);
    tail.extend(block, start..block.len());
    if tail.len() < 3 {
        return;
    }
    let is_vertex = at_once(async |meter| {
        let cloud = merge::cloud(&[&tail], &groups.coordinates[0], meter).await;
        // The sweep takes over on a line, and wherever qhull cannot vouch for its answer.
        match qhull::vertices(&cloud) {
            Some(is_vertex) => is_vertex,
            None => sweep::vertices(&cloud, usize::MAX, groups.backend, meter).await,
        }
    });
    block.truncate(start);
    // The ends are vertices, even where rounding has flattened their corners.
    let kept = (0..tail.len()).filter(|&at| is_vertex[at] || at == 0 || at + 1 == tail.len());
    block.extend(&tail, kept);
}
