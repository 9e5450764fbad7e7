//! Replaces the end of a block by its hull's vertices, at once and with qhull.

use super::groups::HullSettings;
use super::sequence::Sequence;
use super::vertices::{Algorithm, vertices};
use crate::candidates::Block;
use crate::slices::at_once;

pub(super) fn prune(block: &mut Block, start: usize, hulls: &HullSettings) {
    let mut tail = Block::with_capacity(block.layout(), block.len() - start);
    tail.extend(block, start..block.len());
    if tail.len() < 3 {
        return;
    }
    let (sequence, coordinates) = (Sequence::new(&[&tail]), &hulls.groups.coordinates[0]);
    let is_vertex = at_once(async |meter| {
        vertices(&sequence, coordinates, Algorithm::Qhull, hulls, meter).await
    });
    block.truncate(start);
    let middle = sequence.middle();
    let kept = (0..tail.len()).filter(|&at| is_vertex[at] || !middle.contains(&tail.count(at)));
    block.extend(&tail, kept);
}
