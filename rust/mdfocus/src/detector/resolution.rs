//! Whether the running sums still hold the digits that the statistics need.

use super::{Setup, Stream};
use crate::candidates::Block;
use crate::evidence::Direction;
use crate::model::{Part, SegmentSums};
use crate::scale_sum::ScaleSum;

/// A difference of two sums has seven good digits if it is at least this share of them.
const RESOLVED: f64 = 1e-23;

/// A Gaussian sum of this many standard deviations still gives the noise to nine digits.
const MAX_UNSEEN: f64 = 1e21;

/// A hull works in plain doubles. It places points to six digits in the direction in which a column
/// departs from the others, if that direction has this share of the column's variance.
const HULLED: f64 = 1e-10;

/// A variance below this share of its floor counts for nothing, so a hull need not resolve it.
const NEGLIGIBLE: f64 = 1e-3;

pub(super) fn is_resolved(stream: &Stream, setup: &Setup) -> bool {
    stream.candidates.blocks().all(|block| resolves_scale_sums(block, stream, setup))
        && (!setup.likelihood.has_matrices || resolves_matrices(stream, setup))
        && !setup.likelihood.parts.iter().any(|part| is_drowned(part, stream, setup))
}

/// Tries the block's shortest segment of several rows. A single row is scored apart from the sums.
fn resolves_scale_sums(block: &Block, stream: &Stream, setup: &Setup) -> bool {
    let Some(index) = block.first_from(stream.rows - 1.0).checked_sub(1) else { return true };
    let total = |coordinate: usize| stream.running[coordinate].total;
    let after = |coordinate| total(coordinate).minus(block.sum(index, coordinate));
    setup.likelihood.scale_sums.iter().filter(|it| it.floor > 0.0).all(|scale_sum| {
        scale_sum.size(stream.rows - block.count(index), after)
            >= RESOLVED * total(scale_sum.coordinate).high
    })
}

/// Tries each block's newest candidates, at distances that double, and then the hulls.
fn resolves_matrices(stream: &Stream, setup: &Setup) -> bool {
    let (all_rows, running) = (stream.rows, &stream.running[..]);
    let resolves = |block: &Block, index: usize| {
        let after =
            running.iter().zip(block.point(index).sums).map(|(now, then)| now.total.minus(then));
        let (rows, sums) = (all_rows - block.count(index), &after.collect::<Vec<_>>());
        setup.likelihood.resolves(&SegmentSums { rows, sums, running, all_rows, is_before: false })
    };
    let mut scale_sums = setup.likelihood.scale_sums.iter();
    stream.candidates.blocks().all(|block| {
        let mut indices = (0..usize::BITS).map_while(|power| block.len().checked_sub(1 << power));
        indices.all(|index| resolves(block, index))
    }) && (stream.holds_all(setup) || scale_sums.all(|&it| is_hulled(it, stream)))
}

/// Whether a hull can tell a column from the others that nearly explain it.
fn is_hulled(scale_sum: ScaleSum, stream: &Stream) -> bool {
    let total = |coordinate: usize| stream.running[coordinate].total;
    let own = scale_sum.unfloored(stream.rows, total);
    own <= NEGLIGIBLE * stream.rows * scale_sum.floor
        || own >= HULLED * scale_sum.about_mean(stream.rows, total)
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
