//! A changepoint as a point, and eight points side by side for vector loads.

use crate::sums::{Compensated, Tile};
use crate::vector::{LANES, Lanes};

/// A changepoint, as the likelihood sees it.
#[derive(Clone, Debug)]
pub(crate) struct Point<S> {
    /// The rows before it that the detector used since its last restart.
    pub count: f64,
    /// All the rows before it, as the user counts them.
    pub position: u64,
    /// The sum of each natural coordinate over those `count` rows.
    pub sums: S,
}

/// The changepoint before a row of a tile.
#[inline(always)]
pub(crate) fn point_before(
    tile: &Tile,
    row: usize,
) -> Point<impl Iterator<Item = Compensated> + Clone> {
    Point {
        count: tile.rows + f64::from(row as u32),
        position: tile.position + row as u64,
        sums: (0..tile.sums.len()).map(move |coordinate| tile.before(row, coordinate)),
    }
}

/// One coordinate's sums at eight candidates, in the two parts of a [`Compensated`].
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Sums {
    pub high: Lanes,
    pub low: Lanes,
}

/// Up to eight candidates, one to a lane.
#[derive(Clone, Copy)]
pub(crate) struct Leaf<'a> {
    pub counts: &'a Lanes,
    /// One entry for each coordinate.
    pub sums: &'a [Sums],
    /// How many lanes are in use.
    pub len: usize,
}

impl Leaf<'_> {
    #[inline(always)]
    pub fn sum(&self, lane: usize, coordinate: usize) -> Compensated {
        let Sums { high, low } = &self.sums[coordinate];
        Compensated { high: high[lane % LANES], low: low[lane % LANES] }
    }
}
