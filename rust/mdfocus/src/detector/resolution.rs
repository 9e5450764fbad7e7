//! Whether the running sums still hold the digits that the statistics need.

use super::{Setup, Stream};
use crate::candidates::Block;
use crate::evidence::Direction;
use crate::model::Part;

/// A difference of two sums has seven good digits if it is at least this share of them.
const RESOLVED: f64 = 1e-23;

/// A Gaussian sum of this many standard deviations still gives the noise to nine digits.
const MAX_UNSEEN: f64 = 1e21;

pub(super) fn is_resolved(stream: &Stream, setup: &Setup) -> bool {
    stream.candidates.blocks().all(|block| resolves_scale_sums(block, stream, setup))
        && !setup.likelihood.parts.iter().any(|part| is_drowned(part, stream, setup))
}

/// Tries the block's shortest segment of several rows. A single row is scored apart from the sums.
fn resolves_scale_sums(block: &Block, stream: &Stream, setup: &Setup) -> bool {
    let Some(index) = block.first_from(stream.rows - 1.0).checked_sub(1) else { return true };
    let total = |coordinate: usize| stream.running[coordinate].total;
    let after = |coordinate| total(coordinate).minus(block.sum(index, coordinate));
    setup.likelihood.scale_sums.iter().all(|scale_sum| {
        scale_sum.size(stream.rows - block.count(index), after)
            >= RESOLVED * total(scale_sum.coordinate).high
    })
}

/// A huge Gaussian sum matters only if it gives no evidence, beside which the noise would vanish.
fn is_drowned(part: &Part, stream: &Stream, setup: &Setup) -> bool {
    let unseen = match setup.settings.direction {
        Direction::Both => return false,
        Direction::Up => -1.0,
        Direction::Down => 1.0,
    };
    let mut running = stream.running[part.coordinates.clone()].iter();
    part.evidence.is_gaussian() && running.any(|it| unseen * it.total.high > MAX_UNSEEN)
}
