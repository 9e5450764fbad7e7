//! Each statistic's maximum over the candidates.

mod joint;
mod scene;
mod strip;
mod total;
mod trend;
mod walk;

use scene::Focus;
pub(crate) use scene::Scene;
use strip::StripPeaks;
use walk::{Leader, PADDING};

use crate::candidates::Place;
use crate::evidence::{Kernel, Normal};
use crate::model::{Likelihood, Part};
use crate::statistic::Statistic;
use crate::sums::{STRIP, Strip};
use crate::vector::LANES;

/// A statistic's maximum, and the candidate that has it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    pub value: f64,
    pub place: Place,
}

/// What one search leaves for the next. It only saves work: no result depends on it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Search {
    /// One for each statistic.
    leaders: Vec<Leader>,
    /// One for each component, for the sum of maxima.
    singles: Vec<Leader>,
    scratch: joint::Scratch,
    peaks: Vec<Option<Peak>>,
    /// For strips: a second candidate to start from, and working memory.
    runner_up: Leader,
    trends: Vec<trend::Trend>,
    /// A number of rows, and bounds on the sum of maxima from then on.
    ahead: (f64, Vec<f64>),
    /// Each statistic is at most this, as of `capped_at` rows.
    caps: Vec<f64>,
    capped_at: f64,
}

/// The likelihood, if all that is asked for is the dense statistic of one Gaussian model.
#[inline]
fn plain_gaussian<'a>(likelihood: &'a Likelihood, statistics: &[Statistic]) -> Option<&'a Normal> {
    match (statistics, &likelihood.parts[..]) {
        ([Statistic::Dense], [Part { kernel: Kernel::Normal(normal), .. }]) => Some(normal),
        _ => None,
    }
}

impl Search {
    /// Whether the model's evidence can be searched a strip at a time.
    pub fn takes_strips(likelihood: &Likelihood) -> bool {
        let [part] = &likelihood.parts[..] else { return false };
        matches!(part.kernel, Kernel::Normal(_) | Kernel::Counts(_) | Kernel::Successes(_))
    }

    /// The dense statistic's peak at each row of a strip that follows the scene, where it reaches
    /// `floor`. Every changepoint in the strip is a candidate. `None` if these rows are better
    /// taken one by one.
    pub fn maximise_strip(
        &mut self,
        scene: &Scene<'_>,
        strip: &Strip,
        floor: f64,
    ) -> Option<StripPeaks> {
        self.leaders.resize(1, Leader::default());
        let seeds = [&mut self.leaders[0], &mut self.runner_up];
        strip::maximise(scene, strip, 0..scene.running.len(), floor, seeds, &mut self.trends)
    }

    /// Bounds the sum of maxima at each row of a strip that follows the scene, so that the search
    /// at those rows can pass it over where it stays below its threshold.
    pub fn look_ahead(&mut self, scene: &Scene<'_>, strip: &Strip) {
        self.singles.resize(scene.likelihood.components, Leader::default());
        let mut sums = vec![0.0; STRIP];
        for (component, single) in self.singles.iter_mut().enumerate() {
            let (only, seeds) = (component..component + 1, [single, &mut Leader::default()]);
            let Some(peaks) = strip::maximise(scene, strip, only, 0.0, seeds, &mut self.trends)
            else {
                return;
            };
            sums.iter_mut().zip(peaks.values.as_flattened()).for_each(|(sum, value)| *sum += value);
        }
        self.ahead = (scene.rows + 1.0, sums);
    }

    /// What the last search found for each statistic.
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
    ///
    /// One row raises a convex statistic by no more than the evidence for a change at that very
    /// row, since a free fit to the row can only do better than sharing a segment's. So if
    /// `newest_is_last_row`, which says that the newest candidate measures that evidence, a search
    /// that finds slack is not repeated until the rows since have used the slack up.
    #[inline]
    pub fn may_reach(
        &mut self,
        scene: &Scene<'_>,
        statistics: &[Statistic],
        levels: &[f64],
        newest_is_last_row: bool,
    ) -> bool {
        let components = scene.likelihood.components as f64;
        let carries = newest_is_last_row && levels.iter().all(|&level| level > 6.0 * components);
        if !carries {
            self.search(scene, statistics, |index| levels[index]);
            return true;
        }
        if std::mem::replace(&mut self.capped_at, scene.rows) == scene.rows - 1.0 {
            let gain = self.newest_evidence(scene) * PADDING;
            self.caps.iter_mut().for_each(|cap| *cap = *cap * (1.0 + 1e-12) + gain);
        } else {
            self.caps.clear();
        }
        self.caps.resize(statistics.len(), f64::INFINITY);
        if self.caps.iter().zip(levels).all(|(cap, level)| cap * PADDING < *level) {
            return false;
        }
        // A row adds about one for each component, so this leaves slack for several.
        let floor = |index: usize| (levels[index] - 8.0 * components).max(0.5 * levels[index]);
        self.search(scene, statistics, floor);
        for (index, (cap, peak)) in self.caps.iter_mut().zip(&self.peaks).enumerate() {
            *cap = peak.map_or(floor(index).min(f64::MAX / 4.0), |peak| peak.value);
            if !statistics[index].is_convex() {
                *cap = f64::INFINITY;
            }
        }
        true
    }

    /// Forgets what it knows of the statistics' values.
    pub fn restart(&mut self) {
        self.caps.clear();
        self.ahead.1.clear();
    }

    /// Each component's evidence at the peak that the last search found.
    pub fn explain(&self, scene: &Scene<'_>, statistic: Statistic, peak: Peak) -> Vec<f64> {
        if statistic == Statistic::SumOfMaxima {
            return self.singles.iter().map(Leader::found_value).collect();
        }
        let Place { block, index } = peak.place;
        let mut evidence = vec![[0.0; LANES]; scene.likelihood.components];
        Focus::all(scene)
            .evidence(scene.candidates.block(block).leaf(index / LANES), &mut evidence);
        evidence.iter().map(|lanes| lanes[index % LANES]).collect()
    }

    /// The total evidence at the newest candidate.
    #[inline]
    fn newest_evidence(&mut self, scene: &Scene<'_>) -> f64 {
        let Some(Place { block, index }) = scene.candidates.newest() else { return f64::INFINITY };
        if let Some(normal) = plain_gaussian(scene.likelihood, &[Statistic::Dense]) {
            let now = scene.likelihood.parts[0].now(scene.rows, scene.running);
            return total::at(scene, normal, now, Place { block, index });
        }
        let evidence = self.scratch.components(&Focus::all(scene));
        Focus::all(scene).evidence(scene.candidates.block(block).leaf(index / LANES), evidence);
        evidence.iter().map(|lanes| lanes[index % LANES]).sum()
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
        for (index, (leader, statistic)) in self.leaders.iter_mut().zip(statistics).enumerate() {
            let is_joint = !matches!(statistic, Statistic::SumOfMaxima);
            leader.start(if is_joint { floor(index) } else { f64::INFINITY });
        }
        match plain_gaussian(scene.likelihood, statistics) {
            Some(normal) => {
                let now = scene.likelihood.parts[0].now(scene.rows, scene.running);
                total::maximise(scene, normal, now, &mut self.leaders[0]);
            }
            None => self.search_several(scene, statistics, &floor),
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
        if self.leaders.iter().any(|leader| leader.value.is_finite()) {
            joint::maximise(&Focus::all(scene), statistics, &mut self.leaders, &mut self.scratch);
        }
        let summed = statistics.iter().position(|&statistic| statistic == Statistic::SumOfMaxima);
        let ceiling = self.ahead.1.get((scene.rows - self.ahead.0) as usize).unwrap_or(&f64::MAX);
        if let Some(index) =
            summed.filter(|&index| (ceiling * PADDING).min(f64::MAX) >= floor(index))
        {
            self.leaders[index] = self.sum_of_maxima(scene);
        }
    }

    /// The strongest component's leader, with the sum of all the components' maxima for its value.
    fn sum_of_maxima(&mut self, scene: &Scene<'_>) -> Leader {
        self.singles.resize(scene.likelihood.components, Leader::default());
        for part in &scene.likelihood.parts {
            let now = part.now(scene.rows, scene.running);
            for (own, component) in part.components.clone().enumerate() {
                let single = &mut self.singles[component..=component];
                single[0].start(0.0);
                if let Kernel::Normal(normal) = &part.kernel {
                    total::maximise(scene, normal, now.only(own), &mut single[0]);
                } else {
                    let parts = std::slice::from_ref(part);
                    let focus = Focus { scene, parts, components: component..component + 1 };
                    joint::maximise(&focus, &[Statistic::Dense], single, &mut self.scratch);
                }
            }
        }
        let by_value = |a: &&Leader, b: &&Leader| a.found_value().total_cmp(&b.found_value());
        let strongest = self.singles.iter().max_by(by_value).copied().unwrap_or_default();
        Leader { value: self.singles.iter().map(Leader::found_value).sum(), ..strongest }
    }
}
