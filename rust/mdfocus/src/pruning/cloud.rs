//! Candidates as the hull methods want them: small, accurate coordinates.

use std::array::from_fn;
use std::ops::RangeInclusive;

use super::groups::Hulls;
use crate::candidates::{Block, Leaf, Sums};
use crate::hull::{Cloud, PIECE};
use crate::slices::Meter;
use crate::sums::Compensated;
use crate::vector::{Backend, LANES, Lanes, dispatch};

/// Where it matters, a dropped point is within this share of the noise from the hull.
const PRECISION: f64 = 1e-7;

/// Consecutive blocks, none of them empty.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a>(pub &'a [&'a Block]);

impl Stretch<'_> {
    pub fn len(self) -> usize {
        self.0.iter().map(|block| block.len()).sum()
    }

    /// The first and the last count.
    pub fn ends(self) -> (f64, f64) {
        let last = self.0[self.0.len() - 1];
        (self.0[0].count(0), last.count(last.len() - 1))
    }

    /// The counts at which a point may be dropped. Nearer to an end, no hull on the scale of the
    /// whole can place it. Up to some 1e8 rows, that leaves out the two ends alone.
    pub fn middle(self) -> RangeInclusive<f64> {
        let (first, last) = self.ends();
        let margin = 0.5 + (last - first) / f64::from(1 << 27);
        first + margin..=last - margin
    }

    /// The counts and some of the sums.
    pub async fn cloud(self, coordinates: &[usize], hulls: &Hulls, meter: &Meter) -> Cloud {
        let ((start, end), last) = (self.ends(), self.0[self.0.len() - 1]);
        let mut cloud = Cloud::new(self.len(), hulls.backend);
        let counts = self
            .column(
                hulls.backend,
                meter,
                #[inline(always)]
                |leaf| from_fn(|lane| leaf.counts[lane] - start),
            )
            .await;
        cloud.add(counts, f64::INFINITY, meter).await;
        for &coordinate in coordinates {
            // Most of the chord is taken off before anything is rounded. Its slope is cut to 20
            // bits, so that the products with the counts are exact.
            let origin = self.0[0].sum(0, coordinate);
            let slope = last.sum(last.len() - 1, coordinate).since(origin) / (end - start).max(1.0);
            let slope = f64::from_bits(slope.to_bits() & (u64::MAX << 33));
            let offset = |leaf: Leaf<'_>| {
                let Sums { high, low } = &leaf.sums[coordinate];
                from_fn(|lane| {
                    let chord = slope * (leaf.counts[lane] - start);
                    let rise = Compensated::exact_sum(high[lane], -origin.high);
                    (rise.high - chord) + (rise.low + (low[lane] - origin.low))
                })
            };
            let noise = hulls.resolves_noise.then(|| self.noise(coordinate)).flatten();
            let precision = noise.map_or(f64::INFINITY, |noise| PRECISION * noise);
            cloud.add(self.column(hulls.backend, meter, offset).await, precision, meter).await;
        }
        cloud
    }

    async fn column(
        self,
        backend: Backend,
        meter: &Meter,
        values: impl Fn(Leaf<'_>) -> Lanes,
    ) -> Vec<f64> {
        let mut column = Vec::with_capacity((self.len() + LANES).next_multiple_of(PIECE));
        for block in self.0 {
            let end = column.len() + block.len();
            for start in (0..block.leaf_count()).step_by(PIECE / LANES) {
                let leaves = start..block.leaf_count().min(start + PIECE / LANES);
                meter.spend(LANES * leaves.len()).await;
                dispatch!(backend, _ => for leaf in leaves {
                    column.extend_from_slice(&values(block.leaf(leaf)));
                });
            }
            column.truncate(end);
        }
        column
    }

    /// The median change in a coordinate's slope, over a sample of the points where it has one.
    fn noise(self, coordinate: usize) -> Option<f64> {
        let mut bends = Vec::new();
        for block in self.0 {
            let slope = |index: usize| {
                let rise = block.sum(index, coordinate).since(block.sum(index - 1, coordinate));
                rise / (block.count(index) - block.count(index - 1))
            };
            for index in (2..block.len()).step_by(1 + block.len() / 64) {
                let bend = (slope(index) - slope(index - 1)).abs();
                bends.extend(Some(bend).filter(|&bend| bend > 1e-14 * slope(index).abs()));
            }
        }
        let middle = bends.len().checked_sub(1)? / 2;
        Some(*bends.select_nth_unstable_by(middle, f64::total_cmp).1)
    }
}
