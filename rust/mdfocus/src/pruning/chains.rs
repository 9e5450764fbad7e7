//! One natural coordinate: the hull's two sides are kept up as monotone chains.
//!
//! New points wait in a third block until they make a tile. Most are then hidden by their own
//! neighbours, which a vector test shows, and only the rest have to climb a chain.

use crate::candidates::{Block, Candidates, Point};
use crate::hull::chain::{Side, survivors, unhidden};
use crate::sums::{Compensated, TILE};
use crate::vector::{Backend, LANES, set_bits};

const SIDES: [Side; 2] = [Side::Lower, Side::Upper];

pub(crate) struct Chains {
    pub backend: Backend,
}

impl Chains {
    #[inline]
    pub fn work(&self, candidates: &mut Candidates) {
        if candidates.open.len() == TILE {
            self.flush(candidates);
        }
    }

    #[inline(never)]
    pub fn flush(&self, Candidates { sides, open, .. }: &mut Candidates) {
        if open.len() == TILE {
            let leaves: [_; TILE / LANES] = std::array::from_fn(|leaf| open.leaf(leaf));
            let positions = &open.positions()[..TILE];
            self.extend(
                sides,
                #[inline(always)]
                |index| {
                    let (leaf, lane) = (&leaves[index % TILE / LANES], index % LANES);
                    let sums = (0..leaf.sums.len()).map(move |at| leaf.sum(lane, at));
                    Point { count: leaf.counts[lane], position: positions[index], sums }
                },
            );
        } else {
            join_all(sides, open.len(), |index| open.point(index));
        }
        open.truncate(0);
    }

    /// Adds a tile of consecutive points to the sides.
    #[inline]
    pub fn extend<S: Iterator<Item = Compensated> + Clone>(
        &self,
        sides: &mut [Block],
        point: impl Fn(usize) -> Point<S>,
    ) {
        if sides[0].len() == 0 {
            return join_all(sides, TILE, point);
        }
        let (origin, mut heights) = (height(&point(0)), [0.0; TILE]);
        for (index, slot) in heights.iter_mut().enumerate() {
            *slot = height(&point(index)).since(origin);
        }
        let past = (point(0).count - sides[0].count(0), origin.since(sides[0].sum(0, 0)));
        let unhidden = unhidden(&heights, past, self.backend);
        for ((chain, side), bits) in sides.iter_mut().zip(SIDES).zip(unhidden) {
            for index in set_bits(bits) {
                join(chain, side, point(index));
            }
        }
    }
}

#[inline(always)]
fn height(point: &Point<impl Iterator<Item = Compensated> + Clone>) -> Compensated {
    point.sums.clone().next().unwrap_or_default()
}

#[cold]
fn join_all<S: Iterator<Item = Compensated> + Clone>(
    sides: &mut [Block],
    len: usize,
    point: impl Fn(usize) -> Point<S>,
) {
    for (chain, side) in sides.iter_mut().zip(SIDES) {
        (0..len).for_each(|index| join(chain, side, point(index)));
    }
}

/// Adds a point to one side, and drops those that it hides.
#[inline(always)]
fn join(chain: &mut Block, side: Side, point: Point<impl Iterator<Item = Compensated> + Clone>) {
    let sum = height(&point);
    let len = survivors(
        chain.len(),
        #[inline(always)]
        |index| {
            let (corner, height) = (chain.count(index), chain.sum(index, 0));
            let arriving = (corner - chain.count(index - 1), height.since(chain.sum(index - 1, 0)));
            side.has_corner(arriving, (point.count - corner, sum.since(height)))
        },
    );
    chain.truncate(len);
    chain.push(point);
}
