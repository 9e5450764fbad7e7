//! The search for a strip of rows at once.
//!
//! From one row to the next the search hardly changes, so a batch walks the trees once for a whole
//! strip, with each bound widened to hold at all its rows. The candidates that are left are scored
//! with the rows in the lanes. The scoring is the row-by-row search's own, and so are the results.

use std::ops::Range;

use super::Scene;
use super::trend::{Along, Rows, Trend, VECTORS, offsets};
use super::walk::{Leader, Seeker, walk};
use crate::candidates::{Leaf, Node, Place};
use crate::evidence::{AcrossRows, Cut, Kernel, Sides};
use crate::sums::{Compensated, STRIP, Strip};
use crate::vector::{
    LANES, Select, Simd, SimdBase, dispatch, first_lanes, lanes_of, load, set_bits, splat,
};

/// Each row's maximum. Where that is below the floor, the value is 0.
#[derive(Clone, Debug)]
pub(crate) struct StripPeaks {
    pub values: Rows,
    pub positions: Rows,
    counts: Rows,
}

/// Whether [`maximise`] has a search for this kernel.
pub(super) fn takes(kernel: &Kernel) -> bool {
    matches!(kernel, Kernel::Normal(_) | Kernel::Counts(_) | Kernel::Successes(_))
}

/// Maximises the total evidence of some coordinates at each row of `strip`, which follows the
/// scene's rows. `seeds` are candidates to try first, and are replaced by this strip's best.
/// `None` if the widened bounds rule out too little.
pub(super) fn maximise(
    scene: &Scene<'_>,
    strip: &Strip,
    coordinates: Range<usize>,
    floor: f64,
    mut seeds: [&mut Leader; 2],
    trends: &mut Vec<Trend>,
) -> Option<StripPeaks> {
    let differ = seeds[0].count != seeds[1].count;
    let places = [
        seeds[0].find(scene.candidates),
        differ.then(|| seeds[1].find(scene.candidates)).flatten(),
    ];
    let first = coordinates.start;
    macro_rules! search {
        ($evidence:expr, $coordinates:expr) => {
            dispatch!(scene.backend, simd => {
                let along = Along::new(simd, $evidence, scene, strip, $coordinates, trends);
                Together::new(simd, $evidence, scene, strip, along, floor).search(places)
            })
        };
    }
    let peaks = match &scene.likelihood.parts[0].kernel {
        // A copy that is compiled for a single coordinate has no loops over them.
        Kernel::Normal(evidence) if coordinates.len() == 1 => search!(evidence, first..first + 1),
        Kernel::Normal(evidence) => search!(evidence, coordinates),
        Kernel::Counts(evidence) => search!(evidence, coordinates),
        Kernel::Successes(evidence) => search!(evidence, coordinates),
        _ => None,
    }?;
    let (values, counts) = (peaks.values.as_flattened(), peaks.counts.as_flattened());
    // The last row's winner is likely to go on winning, and the weakest row's holds up the floor.
    let weakest = (0..STRIP).step_by(4).min_by_key(|&row| values[row].to_bits()).unwrap_or(0);
    for (seed, row) in seeds.into_iter().zip([STRIP - 1, weakest]) {
        if counts[row] >= 0.0 {
            seed.count = counts[row];
        }
    }
    Some(peaks)
}

struct Together<'a, S, E> {
    simd: S,
    evidence: &'a E,
    scene: &'a Scene<'a>,
    strip: &'a Strip,
    along: Along<'a>,
    /// Until a row has a winner, its value is the floor and its count is −1.
    best: StripPeaks,
    /// The lowest of the best values.
    floor: f64,
    /// How many more leaves it is worth visiting.
    allowance: usize,
}

impl<'a, S: Simd, E: AcrossRows> Together<'a, S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(
        simd: S,
        evidence: &'a E,
        scene: &'a Scene<'a>,
        strip: &'a Strip,
        along: Along<'a>,
        floor: f64,
    ) -> Self {
        let (floor, counts) = (floor.max(f64::MIN_POSITIVE), [[-1.0; LANES]; VECTORS]);
        let mut best = StripPeaks { values: [[floor; LANES]; VECTORS], positions: counts, counts };
        for (vector, positions) in best.positions.iter_mut().enumerate() {
            (offsets(simd, vector) + strip.position.cast_signed() as f64).store_array(positions);
        }
        let allowance = 256 + 8 * along.coordinates.len();
        Self { simd, evidence, scene, strip, along, best, floor, allowance }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn search(mut self, seeds: [Option<Place>; 2]) -> Option<StripPeaks> {
        let (scene, strip) = (self.scene, self.strip);
        for Place { block, index } in seeds.into_iter().flatten() {
            let block = scene.candidates.block(block);
            let (count, position) = (block.count(index), block.positions()[index]);
            self.score(0, count, position, |coordinate| block.sum(index, coordinate));
        }
        const { assert!(VECTORS == 4) };
        let inside =
            self.inside::<0>() | self.inside::<1>() | self.inside::<2>() | self.inside::<3>();
        for row in set_bits(inside) {
            let (count, position) =
                (scene.rows + f64::from(row as u8), strip.position + row as u64);
            self.score(row / LANES, count, position, |coordinate| strip.before(row, coordinate));
        }
        walk(scene.candidates, &mut self);
        for (values, counts) in self.best.values.iter_mut().zip(&self.best.counts) {
            let is_found = load(self.simd, counts).simd_ge(0.0);
            is_found.select(load(self.simd, values), splat(self.simd, 0.0)).store_array(values);
        }
        (self.allowance > 0).then_some(self.best)
    }

    /// One bit for each changepoint that may lead, of those before the rows of vector `VECTOR`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn inside<const VECTOR: usize>(&self) -> u64 {
        let (along, mut bits) = (&self.along, 0);
        for row in VECTOR * LANES..(VECTOR + 1) * LANES {
            let count = self.scene.rows + f64::from(row as u8);
            let sums = self.strip.sums[along.coordinates.start..].iter().map(|[high, _]| high[row]);
            let may_lead =
                along.may_lead::<S, E, VECTOR, true>(self.simd, count, sums, &self.best.values);
            bits |= u64::from(may_lead) << row;
        }
        bits
    }

    /// Scores a candidate at every row after it, from vector `first` on. The latest wins a tie.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn score(
        &mut self,
        first: usize,
        count: f64,
        position: u64,
        sum: impl Fn(usize) -> Compensated,
    ) {
        let Self { simd, ref along, .. } = *self;
        let (count, position) = (splat(simd, count), splat(simd, position.cast_signed() as f64));
        for vector in first..VECTORS {
            let (rows, per_row) = (load(simd, &along.rows[vector]), along.per_row(simd, vector));
            let cut = Cut::new(count, rows, per_row, along.is_known);
            let mut value = splat(simd, 0.0);
            for coordinate in along.coordinates.clone() {
                let (own, [high, low]) = (sum(coordinate), self.strip.after(vector, coordinate));
                let own = [splat(simd, own.high), splat(simd, own.low)];
                let sums = Sides::new(own, [load(simd, high), load(simd, low)]);
                let all = along.whole(simd, vector, high, self.scene.running[coordinate].centre);
                value += self.evidence.term(coordinate, all, &cut, sums);
            }
            if E::IS_QUADRATIC {
                value /= cut.variance();
            }

            let StripPeaks { values, positions, counts } = &mut self.best;
            let (best, latest) = (load(simd, &values[vector]), load(simd, &counts[vector]));
            let leads = value.simd_gt(best) | (value.simd_eq(best) & count.simd_gt(latest));
            let leads = leads & cut.after.simd_gt(0.0);
            leads
                .select(position, load(simd, &positions[vector]))
                .store_array(&mut positions[vector]);
            leads.select(count, latest).store_array(&mut counts[vector]);
            leads.select(value, best).store_array(&mut values[vector]);
        }
        let mut floor = splat(simd, f64::INFINITY);
        for values in &self.best.values {
            floor = floor.min(load(simd, values));
        }
        self.floor = floor.reduce_min();
    }
}

impl<S: Simd, E: AcrossRows> Seeker for Together<'_, S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, first: Place) {
        self.allowance = self.allowance.saturating_sub(1);
        let own = &leaf.sums[self.along.coordinates.start..];
        let sums = own.iter().map(|[high, _]| (high, &[0.0; LANES]));
        let lanes = self.along.promising::<S, E>(load(self.simd, leaf.counts), sums, self.floor);
        for lane in lanes_of(lanes & first_lanes(leaf.len)) {
            let (count, sums) = (leaf.counts[lane], own.iter().map(|[high, _]| high[lane % LANES]));
            if self.along.may_lead::<S, E, 0, false>(self.simd, count, sums, &self.best.values) {
                let positions = self.scene.candidates.block(first.block).positions();
                self.score(0, count, positions[first.index + lane], |at| leaf.sum(lane, at));
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let mut runs = 0;
        for (end, counts) in node.counts.iter().enumerate() {
            let tubes = node.tubes[self.along.coordinates.start..].iter();
            let sums = tubes.map(|tubes| (&tubes.ends[end], &tubes.radius));
            runs |= self.along.promising::<S, E>(load(self.simd, counts), sums, self.floor);
        }
        if self.allowance > 0 { runs } else { 0 }
    }
}
