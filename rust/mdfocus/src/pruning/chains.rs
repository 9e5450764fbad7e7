//! One natural coordinate: the hull's two sides, kept up one point at a time.

use crate::candidates::{Block, Candidates, Point};
use crate::hull::chain::{Side, survivors};
use crate::sums::Compensated;

#[inline]
pub(super) fn extend(
    candidates: &mut Candidates,
    point: Point<impl Iterator<Item = Compensated> + Clone>,
) {
    if let ([lower, upper], Some(sum)) = (&mut candidates.open[..], point.sums.clone().next()) {
        make_way(lower, Side::Lower, point.count, sum);
        lower.push(point.clone());
        make_way(upper, Side::Upper, point.count, sum);
        upper.push(point);
    }
}

/// Drops the points that a new one hides.
#[inline(always)]
fn make_way(chain: &mut Block, side: Side, count: f64, sum: Compensated) {
    let len = survivors(chain.len(), |index| {
        let (corner, height) = (chain.count(index), chain.sum(index, 0));
        let arriving = (corner - chain.count(index - 1), height.since(chain.sum(index - 1, 0)));
        side.has_corner(arriving, (count - corner, sum.since(height)))
    });
    chain.truncate(len);
}
