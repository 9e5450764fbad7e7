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
    let mut kept = at_once(async |meter| {
        vertices(&sequence, coordinates, Algorithm::Qhull, None, hulls, meter).await
    });
    sequence.keep_margins(&mut kept);
    block.truncate(start);
    block.extend(&tail, kept.members_from(0));
}
