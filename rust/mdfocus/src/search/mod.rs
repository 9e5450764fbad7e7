//! Each statistic's maximum over the candidates.
//!
//! `walk` descends the trees of bounds on behalf of a seeker. `joint` is the seeker for any model
//! and statistics, `total` a quicker one for a Gaussian sum, and `strip` one for many rows at once.
//! When only an alarm is asked for, `slack` and `ahead` spare most rows any search.

mod ahead;
mod joint;
mod scene;
mod sieve;
mod singles;
mod slack;
mod strip;
mod total;
mod trend;
mod walk;

use ahead::Ahead;
use scene::Focus;
pub(crate) use scene::Scene;
use singles::Singles;
use slack::Slack;
use strip::{StripPeaks, Strips};
use walk::Leader;

use crate::candidates::Place;
use crate::evidence::Kernel;
use crate::model::Likelihood;
use crate::statistic::Statistic;
use crate::sums::Strip;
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
    leaders: Vec<Leader>,
    peaks: Vec<Option<Peak>>,
    singles: Singles,
    slack: Slack,
    ahead: Ahead,
    scratch: joint::Scratch,
    strips: Strips,
}

impl Search {
    /// What the last search of a single row found for each statistic.
    #[inline]
    pub fn peaks(&self) -> &[Option<Peak>] {
        &self.peaks
    }

    /// Finds each statistic's peak, which is `None` only if there is no candidate.
    #[inline]
    pub fn maximise(&mut self, scene: &Scene<'_>, statistics: &[Statistic]) {
        self.search(scene, statistics, |_| 0.0);
    }

    /// Finds the peak of each statistic that reaches its level, or says that none can.
    /// `newest_is_last_row` tells that the newest candidate's evidence is a free fit to that row.
    #[inline]
    pub fn may_reach(
        &mut self,
        scene: &Scene<'_>,
        statistics: &[Statistic],
        levels: &[f64],
        newest_is_last_row: bool,
    ) -> bool {
        let Self { ahead, slack, scratch, .. } = self;
        let is_clear = ahead.clears(scene.rows, statistics, levels)
            || slack.lasts(scene, levels, || newest_evidence(scene, scratch));
        if !is_clear {
            self.seek(scene, statistics, levels, newest_is_last_row);
        }
        !is_clear
    }

    #[inline(never)]
    fn seek(
        &mut self,
        scene: &Scene<'_>,
        statistics: &[Statistic],
        levels: &[f64],
        newest_is_last_row: bool,
    ) {
        let components = scene.likelihood.components;
        let carries = newest_is_last_row
            && statistics.iter().all(|statistic| statistic.is_convex())
            && Slack::applies(scene)
            && Slack::is_likely(levels, components);
        let floor =
            |at: usize| if carries { Slack::floor(levels[at], components) } else { levels[at] };
        self.search(scene, statistics, floor);
        if carries {
            let cap =
                |(at, peak): (usize, &Option<Peak>)| peak.map_or(floor(at), |peak| peak.value);
            self.slack.renew(scene, self.peaks.iter().enumerate().map(cap));
        }
    }

    /// Each component's evidence at a peak that the last search found.
    pub fn explain(&self, scene: &Scene<'_>, statistic: Statistic, peak: Peak) -> Vec<f64> {
        if statistic == Statistic::SumOfMaxima {
            return self.singles.maxima().collect();
        }
        evidence_at(scene, peak.place, &mut joint::Scratch::default()).collect()
    }

    /// Whether the model's evidence can be searched a strip at a time.
    pub fn takes_strips(likelihood: &Likelihood) -> bool {
        Strips::take(likelihood)
    }

    /// The dense statistic's peak at each row of a strip that follows the scene, where it reaches
    /// `floor`. Every changepoint that the strip admits is a candidate. `None` if these rows are better
    /// taken one by one.
    pub fn maximise_strip(
        &mut self,
        scene: &Scene<'_>,
        strip: &Strip,
        floor: f64,
    ) -> Option<&StripPeaks> {
        self.strips.maximise(scene, strip, None, floor)
    }

    /// Bounds the statistics along a strip that follows the scene, so that [`Self::may_reach`] can
    /// pass over the rows at which they stay below their levels. False if that was of no use.
    pub fn look_ahead(
        &mut self,
        scene: &Scene<'_>,
        strip: &Strip,
        statistics: &[Statistic],
        levels: &[f64],
    ) -> bool {
        self.ahead.look(&mut self.strips, scene, strip, statistics, levels)
    }

    /// Finds the peak of each statistic that reaches its floor.
    #[inline]
    fn search(
        &mut self,
        scene: &Scene<'_>,
        statistics: &[Statistic],
        floor: impl Fn(usize) -> f64,
    ) {
        if self.peaks.len() != statistics.len() {
            self.leaders.resize(statistics.len(), Leader::default());
            self.peaks.resize(statistics.len(), None);
        }
        match (statistics, scene.plain_gaussian()) {
            ([Statistic::Dense], Some((Kernel::Normal(normal), now))) => {
                self.leaders[0].start(floor(0));
                total::maximise(scene, normal, now, &mut self.leaders[0]);
            }
            ([Statistic::Dense], Some((Kernel::Tolerant(tolerant), now))) => {
                self.leaders[0].start(floor(0));
                total::maximise(scene, tolerant, now, &mut self.leaders[0]);
            }
            _ => self.search_several(scene, statistics, &floor),
        }
        for (index, (peak, leader)) in self.peaks.iter_mut().zip(&self.leaders).enumerate() {
            *peak = if leader.is_found {
                Some(Peak { value: leader.value, place: leader.place })
            } else if floor(index) <= 0.0 {
                scene.candidates.newest().map(|place| Peak { value: 0.0, place })
            } else {
                None
            };
        }
    }

    #[inline(never)]
    fn search_several(
        &mut self,
        scene: &Scene<'_>,
        statistics: &[Statistic],
        floor: &dyn Fn(usize) -> f64,
    ) {
        let mut summed = None;
        for (index, (leader, &statistic)) in self.leaders.iter_mut().zip(statistics).enumerate() {
            let is_wanted = !self.ahead.rules_out(scene.rows, statistic, floor(index));
            let is_summed = statistic == Statistic::SumOfMaxima;
            leader.start(if is_wanted && !is_summed { floor(index) } else { f64::INFINITY });
            summed = summed.or((is_wanted && is_summed).then_some(index));
        }
        if self.leaders.iter().any(|leader| leader.value.is_finite()) {
            joint::maximise(&Focus::all(scene), statistics, &mut self.leaders, &mut self.scratch);
        }
        if let Some(index) = summed
            && let Some(leader) = self.singles.maximise(scene, &mut self.scratch)
        {
            self.leaders[index] = leader;
        }
    }
}

/// At least the total evidence at the newest candidate, if that bounds what the last row has added.
#[inline(never)]
fn newest_evidence(scene: &Scene<'_>, scratch: &mut joint::Scratch) -> f64 {
    let newest = scene.candidates.newest().filter(|_| Slack::is_resolved(scene));
    let Some(place) = newest else { return f64::INFINITY };
    let focus = Focus::all(scene);
    if focus.has_screens() {
        let bounds = scratch.components(&focus);
        focus.screens(scene.candidates.block(place.block).leaf(place.index / LANES), bounds);
        let bound = bounds.iter().map(|lanes| lanes[place.index % LANES]).sum::<f64>();
        if bound <= ORDINARY_ROW * bounds.len() as f64 {
            return bound;
        }
    }
    evidence_at(scene, place, scratch).sum()
}

/// Each component's evidence at one candidate.
fn evidence_at<'a>(
    scene: &Scene<'_>,
    Place { block, index }: Place,
    scratch: &'a mut joint::Scratch,
) -> impl Iterator<Item = f64> + use<'a> {
    let focus = Focus::all(scene);
    let evidence = scratch.components(&focus);
    focus.evidence(scene.candidates.block(block).leaf(index / LANES), evidence);
    evidence.iter().map(move |lanes| lanes[index % LANES])
}
