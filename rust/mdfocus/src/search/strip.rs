//! The search for a strip of rows at once.
//!
//! From one row to the next the search hardly changes, so a batch walks the trees once for a whole
//! strip. The few candidates that pass the sieve are scored with the rows in the lanes. The scoring
//! is the row-by-row search's own, and so are the results.

use super::Scene;
use super::sieve::Sieve;
use super::trend::{Along, Rows, Trend, VECTORS};
use super::walk::{FAINT, Leader, Seeker, walk};
use crate::candidates::{Leaf, Node, Place};
use crate::evidence::{AcrossRows, Cut, Kernel};
use crate::model::Likelihood;
use crate::sums::{Compensated, STRIP, Strip};
use crate::vector::{LANES, Simd, counting, dispatch, first_lanes, load, splat};

/// Far from the no-change fit, bounds with no logarithm let most candidates through. A strip gives up
/// after this many scorings, as rows that go one by one then do better with tight bounds.
const MAX_SCORINGS: usize = 64 * STRIP;

/// Each row's maximum. Where that is below the floor, the value is 0.
#[derive(Clone, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct StripPeaks {
    pub values: Rows,
    pub positions: Rows,
    counts: Rows,
}

/// What one strip's search leaves for the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Strips {
    /// Candidates to try first: for all the components, and then for each alone.
    seeds: Vec<[Leader; 2]>,
    trends: Vec<Trend>,
    peaks: Option<Box<StripPeaks>>,
}

impl Strips {
    /// Whether there is a search for this model.
    pub fn take(likelihood: &Likelihood) -> bool {
        let [part] = &likelihood.parts[..] else { return false };
        match &part.kernel {
            Kernel::Normal(_) | Kernel::Counts(_) | Kernel::Successes(_) | Kernel::Scale(_) => true,
            Kernel::Spread(spread) => spread.is_even(),
            Kernel::Tolerant(_) | Kernel::Classes(_) => false,
        }
    }

    /// Maximises the evidence of `only` one component, or else the total, at each row of a strip
    /// that follows the scene. `None` if the sieve rules out too little.
    pub fn maximise(
        &mut self,
        scene: &Scene<'_>,
        strip: &Strip,
        only: Option<usize>,
        floor: f64,
    ) -> Option<&StripPeaks> {
        let slot = only.map_or(0, |component| component + 1);
        self.seeds.resize(self.seeds.len().max(slot + 1), Default::default());
        let (seeds, peaks) = (&mut self.seeds[slot], &mut **self.peaks.get_or_insert_default());
        let differ = seeds[0].count != seeds[1].count;
        let places = [
            seeds[0].find(scene.candidates),
            differ.then(|| seeds[1].find(scene.candidates)).flatten(),
        ];
        let typical = floor.max(peaks.values[0][0]);
        let (first, trends) = (only.unwrap_or(0), &mut self.trends);
        let (all, width) =
            (0..scene.running.len(), scene.running.len() / scene.likelihood.components);
        let coordinates = only.map_or(all, |only| only * width..(only + 1) * width);
        macro_rules! search {
            ($evidence:expr, $coordinates:expr) => {
                dispatch!(scene.backend, simd => {
                    let (evidence, best) = ($evidence, &mut *peaks);
                    let along = Along::new(simd, evidence, scene, strip, $coordinates, trends);
                    let allowance = 256 + 8 * along.coordinates.len();
                    let (sieve, seeds) = (&mut Sieve::new(simd, along, typical), [-1.0; 2]);
                    Together { simd, evidence, scene, strip, sieve, best, seeds, allowance, scorings: 0 }
                        .search(floor, places)
                })
            };
        }
        let is_done = match &scene.likelihood.parts[0].kernel {
            // A copy that is compiled for a single coordinate has no loops over them.
            Kernel::Normal(normal) if coordinates.len() == 1 => search!(normal, first..first + 1),
            Kernel::Normal(normal) => search!(normal, coordinates),
            Kernel::Counts(counts) => search!(counts, coordinates),
            Kernel::Successes(successes) => search!(successes, coordinates),
            Kernel::Scale(scale) => search!(scale, coordinates),
            Kernel::Spread(spread) => search!(spread, coordinates),
            _ => false,
        };
        let (values, counts) = (peaks.values.as_flattened(), peaks.counts.as_flattened());
        // The last row's winner is likely to go on winning, and the weakest row's holds up the floor.
        let weakest = (0..STRIP).step_by(4).min_by_key(|&row| values[row].to_bits()).unwrap_or(0);
        for (seed, row) in seeds.iter_mut().zip([STRIP - 1, weakest]) {
            if counts[row] >= 0.0 {
                seed.count = counts[row];
            }
        }
        is_done.then_some(peaks)
    }
}

struct Together<'a, 'b, S: Simd, E> {
    simd: S,
    evidence: &'a E,
    scene: &'a Scene<'a>,
    strip: &'a Strip,
    sieve: &'a mut Sieve<'b, S>,
    /// Until a row has a winner, its value is the floor and its count is −1.
    best: &'a mut StripPeaks,
    /// The counts of the candidates that were scored first.
    seeds: [f64; 2],
    /// How many more leaves it is worth visiting.
    allowance: usize,
    scorings: usize,
}

/// A changepoint to score, with a way to read each coordinate's sum.
struct Contender<F> {
    count: f64,
    position: u64,
    sum: F,
}

impl<S: Simd, E: AcrossRows> Together<'_, '_, S, E> {
    /// False if it gave up.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn search(mut self, floor: f64, seeds: [Option<Place>; 2]) -> bool {
        let (simd, scene, strip) = (self.simd, self.scene, self.strip.admitted());
        let least = if E::IS_QUADRATIC { f64::MIN_POSITIVE } else { FAINT };
        let floor = splat(simd, floor.max(least));
        for vector in 0..VECTORS {
            let positions = counting(simd, vector * LANES) + strip.position.cast_signed() as f64;
            positions.store(&mut self.best.positions[vector]);
            floor.store(&mut self.best.values[vector]);
            self.best.counts[vector] = [-1.0; LANES];
        }
        for (seed, place) in seeds.into_iter().enumerate() {
            let Some(Place { block, index }) = place else { continue };
            let block = scene.candidates.block(block);
            let (count, position) = (block.count(index), block.positions()[index]);
            let leaf = block.leaf(index / LANES);
            for vector in 0..VECTORS {
                self.score(vector, Contender { count, position, sum: |at| leaf.sum(index, at) });
            }
            self.seeds[seed] = count;
        }
        for vector in 0..VECTORS {
            self.sieve.raise::<E>(vector, load(simd, &self.best.values[vector]));
        }

        for own in 0..VECTORS {
            let coordinates = self.sieve.along.coordinates.clone();
            let sums = coordinates.map(|coordinate| (strip.high_before(own, coordinate), None));
            self.sieve.load::<E>(counting(simd, own * LANES) + strip.rows, sums);
            self.contest(u8::MAX, Some(own), |lane| {
                let row = own * LANES + lane;
                let (count, position) = (strip.rows + row as f64, strip.position + row as u64);
                Contender { count, position, sum: move |at| strip.before(row, at) }
            });
        }
        self.sieve.settle();
        walk(scene.candidates, &mut self);

        for (values, counts) in self.best.values.iter_mut().zip(&self.best.counts) {
            let is_found = load(simd, counts).simd_ge(0.0);
            is_found.select(load(simd, values), splat(simd, 0.0)).store(values);
        }
        self.allowance > 0
    }

    /// Scores those of the sieve's lanes that may lead. They lie among the rows of vector `own`, or
    /// else before the strip.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn contest<F: Fn(usize) -> Compensated>(
        &mut self,
        lanes: u8,
        own: Option<usize>,
        contender: impl Fn(usize) -> Contender<F>,
    ) {
        for vector in own.unwrap_or(0)..VECTORS {
            let mut left = lanes;
            while left != 0
                && let Some((passed, likeliest)) =
                    self.sieve.sift::<E>(vector, left, own == Some(vector))
            {
                let lane = (likeliest | 1).ilog2() as usize;
                left = passed ^ (1 << lane);
                self.score(vector, contender(lane));
                self.scorings += usize::from(!E::IS_QUADRATIC);
                self.sieve.raise::<E>(vector, load(self.simd, &self.best.values[vector]));
            }
        }
    }

    /// Scores a changepoint at those rows of one vector that come after it. The latest wins a tie.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn score(&mut self, vector: usize, contender: Contender<impl Fn(usize) -> Compensated>) {
        let (simd, along) = (self.simd, &self.sieve.along);
        let count = splat(simd, contender.count);
        let at = along.at_rows(simd, vector, self.scene, self.strip);
        let cut = Cut::new(count, at.rows, at.per_row, along.is_known);
        let mut value = splat(simd, 0.0);
        for component in along.coordinates.start / E::WIDTH..along.coordinates.end / E::WIDTH {
            value += self.evidence.term(component, &at, &cut, &contender.sum);
        }
        if E::IS_QUADRATIC {
            value /= cut.variance();
        }

        let StripPeaks { values, positions, counts } = self.best;
        let (best, latest) = (load(simd, &values[vector]), load(simd, &counts[vector]));
        let leads = value.simd_gt(best) | (value.simd_eq(best) & count.simd_gt(latest));
        let leads = leads & cut.after.simd_gt(along.lag);
        let position = splat(simd, contender.position.cast_signed() as f64);
        leads.select(position, load(simd, &positions[vector])).store(&mut positions[vector]);
        leads.select(count, latest).store(&mut counts[vector]);
        leads.select(value, best).store(&mut values[vector]);
    }
}

impl<S: Simd, E: AcrossRows> Seeker for Together<'_, '_, S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, first: Place) {
        self.allowance = self.allowance.saturating_sub(1);
        if !E::IS_QUADRATIC && self.scorings > MAX_SCORINGS {
            self.allowance = 0;
            return;
        }
        let sums = leaf.sums[self.sieve.along.coordinates.start..].iter();
        let counts = load(self.simd, leaf.counts);
        let is_seed = counts.simd_eq(self.seeds[0]) | counts.simd_eq(self.seeds[1]);
        let lanes = self.sieve.load::<E>(counts, sums.map(|sums| (&sums.high, None)));
        let lanes = self.sieve.thin::<E>(lanes & first_lanes(leaf.len) & !is_seed.bits());
        if lanes != 0 {
            let candidates = self.scene.candidates;
            self.contest(lanes, None, |lane| Contender {
                count: leaf.counts[lane],
                position: candidates.block(first.block).positions()[first.index + lane],
                sum: move |at| leaf.sum(lane, at),
            });
            self.sieve.settle();
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let mut runs = 0;
        for (end, counts) in node.counts.iter().enumerate() {
            let tubes = node.tubes[self.sieve.along.coordinates.start..].iter();
            let sums = tubes.map(|tubes| (&tubes.ends[end], Some(&tubes.radius)));
            let lanes = self.sieve.load::<E>(load(self.simd, counts), sums) & first_lanes(node.len);
            runs |= self.sieve.thin::<E>(lanes & !runs);
        }
        if self.allowance > 0 { runs } else { 0 }
    }
}
