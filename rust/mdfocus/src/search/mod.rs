//! Each statistic's maximum over the candidates.
//!
//! `walk` descends the trees of bounds on behalf of a visitor. `joint` is the visitor for any model
//! and statistics, `total` a quicker one for a Gaussian sum, and `tile` one for many rows at once.
//! When only an alarm is asked for, `slack` and `lookahead` spare most rows any search.

mod branch;
mod filter;
mod gaussian;
mod general;
mod lookahead;
mod maxima;
mod null_path;
mod problem;
mod slack;
mod tile;

use branch::Incumbent;
use lookahead::Lookahead;
use maxima::Maxima;
use problem::Objective;
pub(crate) use problem::Problem;
use slack::Slack;
use tile::{TilePeaks, Tiles};

use crate::candidates::Place;
use crate::evidence::AnyEvidence;
use crate::model::Likelihood;
use crate::statistic::Statistic;
use crate::sums::Tile;
use crate::vector::LANES;

/// Up to this much evidence for each component, which is two deviations, a quick bound on one row is
/// close enough to stand in for it.
const ORDINARY_ROW: f64 = 4.0;

/// A statistic's maximum, and the candidate that has it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    pub value: f64,
    pub place: Place,
}

/// What one search leaves for the next, until a restart. It saves work, and changes no result.
#[derive(Clone, Debug, Default)]
pub(crate) struct Search {
    /// One of each for each statistic.
    incumbents: Vec<Incumbent>,
    peaks: Vec<Option<Peak>>,
    maxima: Maxima,
    slack: Slack,
    lookahead: Lookahead,
    scratch: general::Scratch,
    tiles: Tiles,
}

impl Search {
    /// What the last search of a single row found for each statistic.
    #[inline]
    pub fn peaks(&self) -> &[Option<Peak>] {
        &self.peaks
    }

    /// Finds each statistic's peak, which is `None` only if there is no candidate.
    #[inline]
    pub fn maximise(&mut self, problem: &Problem<'_>, statistics: &[Statistic]) {
        self.search(problem, statistics, |_| 0.0);
    }

    /// Finds the peak of each statistic that reaches its level, or says that none can.
    /// `newest_is_last_row` tells that the newest candidate's evidence is a free fit to that row.
    #[inline]
    pub fn may_reach(
        &mut self,
        problem: &Problem<'_>,
        statistics: &[Statistic],
        levels: &[f64],
        newest_is_last_row: bool,
    ) -> bool {
        let Self { lookahead, slack, scratch, .. } = self;
        let is_clear = lookahead.clears(problem.rows, statistics, levels)
            || slack.lasts(problem, levels, || newest_evidence(problem, scratch));
        if !is_clear {
            self.seek(problem, statistics, levels, newest_is_last_row);
        }
        !is_clear
    }

    #[inline(never)]
    fn seek(
        &mut self,
        problem: &Problem<'_>,
        statistics: &[Statistic],
        levels: &[f64],
        newest_is_last_row: bool,
    ) {
        let components = problem.likelihood.components;
        let carries = newest_is_last_row
            && statistics.iter().all(|statistic| statistic.is_convex())
            && Slack::applies(problem)
            && Slack::is_likely(levels, components);
        let floor =
            |at: usize| if carries { Slack::floor(levels[at], components) } else { levels[at] };
        self.search(problem, statistics, floor);
        if carries {
            let cap =
                |(at, peak): (usize, &Option<Peak>)| peak.map_or(floor(at), |peak| peak.value);
            self.slack.renew(problem, self.peaks.iter().enumerate().map(cap));
        }
    }

    /// Each component's evidence at a peak that the last search found.
    pub fn explain(&self, problem: &Problem<'_>, statistic: Statistic, peak: Peak) -> Vec<f64> {
        if statistic == Statistic::SumOfMaxima {
            return self.maxima.maxima().collect();
        }
        evidence_at(problem, peak.place, &mut general::Scratch::default()).collect()
    }

    /// Whether the model's evidence can be searched a tile at a time.
    pub fn takes_tiles(likelihood: &Likelihood) -> bool {
        Tiles::take(likelihood)
    }

    /// The dense statistic's peak at each row of a tile that follows the problem, where it reaches
    /// `floor`. Every changepoint that the tile admits is a candidate. `None` if these rows are better
    /// taken one by one.
    pub fn maximise_tile(
        &mut self,
        problem: &Problem<'_>,
        tile: &Tile,
        floor: f64,
    ) -> Option<&TilePeaks> {
        self.tiles.maximise(problem, tile, None, floor)
    }

    /// Bounds the statistics along a tile that follows the problem, so that [`Self::may_reach`] can
    /// pass over the rows at which they stay below their levels. False if that was of no use.
    pub fn look_ahead(
        &mut self,
        problem: &Problem<'_>,
        tile: &Tile,
        statistics: &[Statistic],
        levels: &[f64],
    ) -> bool {
        self.lookahead.look(&mut self.tiles, problem, tile, statistics, levels)
    }

    /// Finds the peak of each statistic that reaches its floor.
    #[inline]
    fn search(
        &mut self,
        problem: &Problem<'_>,
        statistics: &[Statistic],
        floor: impl Fn(usize) -> f64,
    ) {
        if self.peaks.len() != statistics.len() {
            self.incumbents.resize(statistics.len(), Incumbent::default());
            self.peaks.resize(statistics.len(), None);
        }
        match (statistics, problem.plain_gaussian()) {
            ([Statistic::Dense], Some((AnyEvidence::Normal(normal), totals))) => {
                self.incumbents[0].start(floor(0));
                gaussian::maximise(problem, normal, totals, &mut self.incumbents[0]);
            }
            ([Statistic::Dense], Some((AnyEvidence::Tolerant(tolerant), totals))) => {
                self.incumbents[0].start(floor(0));
                gaussian::maximise(problem, tolerant, totals, &mut self.incumbents[0]);
            }
            _ => self.search_several(problem, statistics, &floor),
        }
        for (index, (peak, incumbent)) in self.peaks.iter_mut().zip(&self.incumbents).enumerate() {
            *peak = if incumbent.is_found {
                Some(Peak { value: incumbent.value, place: incumbent.place })
            } else if floor(index) <= 0.0 {
                problem.candidates.newest().map(|place| Peak { value: 0.0, place })
            } else {
                None
            };
        }
    }

    #[inline(never)]
    fn search_several(
        &mut self,
        problem: &Problem<'_>,
        statistics: &[Statistic],
        floor: &dyn Fn(usize) -> f64,
    ) {
        let mut summed = None;
        for (index, (incumbent, &statistic)) in
            self.incumbents.iter_mut().zip(statistics).enumerate()
        {
            let is_wanted = !self.lookahead.rules_out(problem.rows, statistic, floor(index));
            let is_summed = statistic == Statistic::SumOfMaxima;
            incumbent.start(if is_wanted && !is_summed { floor(index) } else { f64::INFINITY });
            summed = summed.or((is_wanted && is_summed).then_some(index));
        }
        if self.incumbents.iter().any(|incumbent| incumbent.value.is_finite()) {
            general::maximise(
                &Objective::all(problem),
                statistics,
                &mut self.incumbents,
                &mut self.scratch,
            );
        }
        if let Some(index) = summed
            && let Some(incumbent) = self.maxima.maximise(problem, &mut self.scratch)
        {
            self.incumbents[index] = incumbent;
        }
    }
}

/// At least the total evidence at the newest candidate, if that bounds what the last row has added.
#[inline(never)]
fn newest_evidence(problem: &Problem<'_>, scratch: &mut general::Scratch) -> f64 {
    let newest = problem.candidates.newest().filter(|_| Slack::is_resolved(problem));
    let Some(place) = newest else { return f64::INFINITY };
    let objective = Objective::all(problem);
    if objective.has_leaf_bounds() {
        let bounds = scratch.components(&objective);
        objective
            .leaf_bounds(problem.candidates.block(place.block).leaf(place.index / LANES), bounds);
        let bound = bounds.iter().map(|lanes| lanes[place.index % LANES]).sum::<f64>();
        if bound <= ORDINARY_ROW * bounds.len() as f64 {
            return bound;
        }
    }
    evidence_at(problem, place, scratch).sum()
}

/// Each component's evidence at one candidate.
fn evidence_at<'a>(
    problem: &Problem<'_>,
    Place { block, index }: Place,
    scratch: &'a mut general::Scratch,
) -> impl Iterator<Item = f64> + use<'a> {
    let objective = Objective::all(problem);
    let evidence = scratch.components(&objective);
    objective.evidence(problem.candidates.block(block).leaf(index / LANES), evidence);
    evidence.iter().map(move |lanes| lanes[index % LANES])
}
