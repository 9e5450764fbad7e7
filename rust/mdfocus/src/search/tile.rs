//! The search for a tile of rows at once.
//!
//! From one row to the next the search hardly changes, so a batch walks the trees once for a whole
//! tile. The few candidates that pass the filter are scored with the rows in the lanes. The scoring
//! is the row-by-row search's own, and so are the results.

use super::Problem;
use super::branch::{FAINT, Incumbent, Visitor, branch_and_bound};
use super::filter::Filter;
use super::null_path::{MeanPath, NullPath, PerRow, VECTORS};
use crate::candidates::{Leaf, Node, Place};
use crate::evidence::{AnyEvidence, Split, TileEvidence};
use crate::model::Likelihood;
use crate::sums::{Compensated, TILE, Tile};
use crate::vector::{LANES, Simd, counting, dispatch, first_lanes, load, splat};

/// Far from the no-change fit, bounds with no logarithm let most candidates through. A tile gives up
/// after this many scorings, as rows that go one by one then do better with tight bounds.
const MAX_SCORINGS: usize = 64 * TILE;

/// Each row's maximum. Where that is below the floor, the value is 0.
#[derive(Clone, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct TilePeaks {
    pub values: PerRow,
    pub positions: PerRow,
    counts: PerRow,
}

/// What one tile's search leaves for the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Tiles {
    /// Candidates to try first: for all the components, and then for each alone.
    seeds: Vec<[Incumbent; 2]>,
    means: Vec<MeanPath>,
    peaks: Option<Box<TilePeaks>>,
}

impl Tiles {
    /// Whether there is a search for this model.
    pub fn take(likelihood: &Likelihood) -> bool {
        let [part] = &likelihood.parts[..] else { return false };
        match &part.evidence {
            AnyEvidence::Normal(_)
            | AnyEvidence::Counts(_)
            | AnyEvidence::Successes(_)
            | AnyEvidence::Scale(_) => true,
            AnyEvidence::Spread(spread) => spread.is_even(),
            AnyEvidence::Tolerant(_) | AnyEvidence::Classes(_) => false,
        }
    }

    /// Maximises the evidence of `only` one component, or else the total, at each row of a tile
    /// that follows the problem. `None` if the filter rules out too little.
    pub fn maximise(
        &mut self,
        problem: &Problem<'_>,
        tile: &Tile,
        only: Option<usize>,
        floor: f64,
    ) -> Option<&TilePeaks> {
        let slot = only.map_or(0, |component| component + 1);
        self.seeds.resize(self.seeds.len().max(slot + 1), Default::default());
        let (seeds, peaks) = (&mut self.seeds[slot], &mut **self.peaks.get_or_insert_default());
        let differ = seeds[0].count != seeds[1].count;
        let places = [
            seeds[0].find(problem.candidates),
            differ.then(|| seeds[1].find(problem.candidates)).flatten(),
        ];
        let typical = floor.max(peaks.values[0][0]);
        let (first, means) = (only.unwrap_or(0), &mut self.means);
        let (all, width) =
            (0..problem.running.len(), problem.running.len() / problem.likelihood.components);
        let coordinates = only.map_or(all, |only| only * width..(only + 1) * width);
        macro_rules! search {
            ($evidence:expr, $coordinates:expr) => {
                dispatch!(problem.backend, simd => {
                    let (evidence, best) = ($evidence, &mut *peaks);
                    let path = NullPath::new(simd, evidence, problem, tile, $coordinates, means);
                    let allowance = 256 + 8 * path.coordinates.len();
                    let (filter, seeds) = (&mut Filter::new(simd, path, typical), [-1.0; 2]);
                    TileVisitor { simd, evidence, problem, tile, filter, best, seeds, allowance, scorings: 0 }
                        .search(floor, places)
                })
            };
        }
        let is_done = match &problem.likelihood.parts[0].evidence {
            // A copy that is compiled for a single coordinate has no loops over them.
            AnyEvidence::Normal(normal) if coordinates.len() == 1 => {
                search!(normal, first..first + 1)
            }
            AnyEvidence::Normal(normal) => search!(normal, coordinates),
            AnyEvidence::Counts(counts) => search!(counts, coordinates),
            AnyEvidence::Successes(successes) => search!(successes, coordinates),
            AnyEvidence::Scale(scale) => search!(scale, coordinates),
            AnyEvidence::Spread(spread) => search!(spread, coordinates),
            _ => false,
        };
        let (values, counts) = (peaks.values.as_flattened(), peaks.counts.as_flattened());
        // The last row's winner is likely to go on winning, and the weakest row's holds up the floor.
        let weakest = (0..TILE).step_by(4).min_by_key(|&row| values[row].to_bits()).unwrap_or(0);
        for (seed, row) in seeds.iter_mut().zip([TILE - 1, weakest]) {
            if counts[row] >= 0.0 {
                seed.count = counts[row];
            }
        }
        is_done.then_some(peaks)
    }
}

struct TileVisitor<'a, 'b, S: Simd, E> {
    simd: S,
    evidence: &'a E,
    problem: &'a Problem<'a>,
    tile: &'a Tile,
    filter: &'a mut Filter<'b, S>,
    /// Until a row has a winner, its value is the floor and its count is −1.
    best: &'a mut TilePeaks,
    /// The counts of the candidates that were scored first.
    seeds: [f64; 2],
    /// How many more leaves it is worth visiting.
    allowance: usize,
    scorings: usize,
}

/// A changepoint to score, with a way to read each coordinate's sum.
struct Changepoint<F> {
    count: f64,
    position: u64,
    sum: F,
}

impl<S: Simd, E: TileEvidence> TileVisitor<'_, '_, S, E> {
    /// False if it gave up.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn search(mut self, floor: f64, seeds: [Option<Place>; 2]) -> bool {
        let (simd, problem, tile) = (self.simd, self.problem, self.tile.admitted());
        let least = if E::IS_QUADRATIC { f64::MIN_POSITIVE } else { FAINT };
        let floor = splat(simd, floor.max(least));
        for vector in 0..VECTORS {
            let positions = counting(simd, vector * LANES) + tile.position.cast_signed() as f64;
            positions.store(&mut self.best.positions[vector]);
            floor.store(&mut self.best.values[vector]);
            self.best.counts[vector] = [-1.0; LANES];
        }
        for (seed, place) in seeds.into_iter().enumerate() {
            let Some(Place { block, index }) = place else { continue };
            let block = problem.candidates.block(block);
            let (count, position) = (block.count(index), block.positions()[index]);
            let leaf = block.leaf(index / LANES);
            for vector in 0..VECTORS {
                self.score(vector, Changepoint { count, position, sum: |at| leaf.sum(index, at) });
            }
            self.seeds[seed] = count;
        }
        for vector in 0..VECTORS {
            self.filter.raise::<E>(vector, load(simd, &self.best.values[vector]));
        }

        for own in 0..VECTORS {
            let coordinates = self.filter.path.coordinates.clone();
            let sums = coordinates.map(|coordinate| (tile.high_before(own, coordinate), None));
            self.filter.load::<E>(counting(simd, own * LANES) + tile.rows, sums);
            self.contest(u8::MAX, Some(own), |lane| {
                let row = own * LANES + lane;
                let (count, position) = (tile.rows + row as f64, tile.position + row as u64);
                Changepoint { count, position, sum: move |at| tile.before(row, at) }
            });
        }
        self.filter.settle();
        branch_and_bound(problem.candidates, &mut self);

        for (values, counts) in self.best.values.iter_mut().zip(&self.best.counts) {
            let is_found = load(simd, counts).simd_ge(0.0);
            is_found.select(load(simd, values), splat(simd, 0.0)).store(values);
        }
        self.allowance > 0
    }

    /// Scores those of the filter's lanes that may lead. They lie among the rows of vector `own`, or
    /// else before the tile.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn contest<F: Fn(usize) -> Compensated>(
        &mut self,
        lanes: u8,
        own: Option<usize>,
        changepoint: impl Fn(usize) -> Changepoint<F>,
    ) {
        for vector in own.unwrap_or(0)..VECTORS {
            let mut left = lanes;
            while left != 0
                && let Some((passed, likeliest)) =
                    self.filter.sift::<E>(vector, left, own == Some(vector))
            {
                let lane = (likeliest | 1).ilog2() as usize;
                left = passed ^ (1 << lane);
                self.score(vector, changepoint(lane));
                self.scorings += usize::from(!E::IS_QUADRATIC);
                self.filter.raise::<E>(vector, load(self.simd, &self.best.values[vector]));
            }
        }
    }

    /// Scores a changepoint at those rows of one vector that come after it. The latest wins a tie.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn score(&mut self, vector: usize, changepoint: Changepoint<impl Fn(usize) -> Compensated>) {
        let (simd, path) = (self.simd, &self.filter.path);
        let count = splat(simd, changepoint.count);
        let at = path.at_rows(simd, vector, self.problem, self.tile);
        let split = Split::new(count, at.rows, at.per_row, path.is_known);
        let mut value = splat(simd, 0.0);
        for component in path.coordinates.start / E::WIDTH..path.coordinates.end / E::WIDTH {
            value += self.evidence.term(component, &at, &split, &changepoint.sum);
        }
        if E::IS_QUADRATIC {
            value /= split.variance();
        }

        let TilePeaks { values, positions, counts } = self.best;
        let (best, latest) = (load(simd, &values[vector]), load(simd, &counts[vector]));
        let leads = value.simd_gt(best) | (value.simd_eq(best) & count.simd_gt(latest));
        let leads = leads & split.after.simd_gt(path.lag);
        let position = splat(simd, changepoint.position.cast_signed() as f64);
        leads.select(position, load(simd, &positions[vector])).store(&mut positions[vector]);
        leads.select(count, latest).store(&mut counts[vector]);
        leads.select(value, best).store(&mut values[vector]);
    }
}

impl<S: Simd, E: TileEvidence> Visitor for TileVisitor<'_, '_, S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit(&mut self, leaf: Leaf<'_>, first: Place) {
        self.allowance = self.allowance.saturating_sub(1);
        if !E::IS_QUADRATIC && self.scorings > MAX_SCORINGS {
            self.allowance = 0;
            return;
        }
        let sums = leaf.sums[self.filter.path.coordinates.start..].iter();
        let counts = load(self.simd, leaf.counts);
        let is_seed = counts.simd_eq(self.seeds[0]) | counts.simd_eq(self.seeds[1]);
        let lanes = self.filter.load::<E>(counts, sums.map(|sums| (&sums.high, None)));
        let lanes = self.filter.thin::<E>(lanes & first_lanes(leaf.len) & !is_seed.bits());
        if lanes != 0 {
            let candidates = self.problem.candidates;
            self.contest(lanes, None, |lane| Changepoint {
                count: leaf.counts[lane],
                position: candidates.block(first.block).positions()[first.index + lane],
                sum: move |at| leaf.sum(lane, at),
            });
            self.filter.settle();
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn promising(&mut self, node: Node<'_>) -> u8 {
        let mut runs = 0;
        for (end, counts) in node.counts.iter().enumerate() {
            let enclosures = node.enclosures[self.filter.path.coordinates.start..].iter();
            let sums =
                enclosures.map(|enclosures| (&enclosures.ends[end], Some(&enclosures.radius)));
            let lanes =
                self.filter.load::<E>(load(self.simd, counts), sums) & first_lanes(node.len);
            runs |= self.filter.thin::<E>(lanes & !runs);
        }
        if self.allowance > 0 { runs } else { 0 }
    }
}
