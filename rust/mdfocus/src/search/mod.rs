//! Each statistic's maximum over the candidates.

mod joint;
mod scene;
mod total;
mod walk;

pub(crate) use scene::Scene;
use walk::{Leader, PADDING};

use crate::candidates::Place;
use crate::statistic::Statistic;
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
    /// Each statistic is at most this, as of `capped_at` rows.
    caps: Vec<f64>,
    capped_at: f64,
}

impl Search {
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
    }

    /// Each component's evidence at the peak that the last search found.
    pub fn explain(&self, scene: &Scene<'_>, statistic: Statistic, peak: Peak) -> Vec<f64> {
        if statistic == Statistic::SumOfMaxima {
            return self.singles.iter().map(Leader::found_value).collect();
        }
        let Place { block, index } = peak.place;
        let mut evidence = vec![[0.0; LANES]; scene.likelihood.components];
        scene.evidence(scene.candidates.block(block).leaf(index / LANES), &mut evidence);
        evidence.iter().map(|lanes| lanes[index % LANES]).collect()
    }

    /// The total evidence at the newest candidate.
    #[inline]
    fn newest_evidence(&mut self, scene: &Scene<'_>) -> f64 {
        let Some(Place { block, index }) = scene.candidates.newest() else { return f64::INFINITY };
        let evidence = self.scratch.components(scene);
        scene.evidence(scene.candidates.block(block).leaf(index / LANES), evidence);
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
        if self.leaders.len() != statistics.len() {
            self.leaders.resize(statistics.len(), Leader::default());
            self.peaks.resize(statistics.len(), None);
        }
        for (index, (leader, statistic)) in self.leaders.iter_mut().zip(statistics).enumerate() {
            let is_joint = !matches!(statistic, Statistic::SumOfMaxima);
            leader.start(if is_joint { floor(index) } else { f64::INFINITY });
        }
        match (statistics, &scene.likelihood.parts[..]) {
            ([Statistic::Dense], [part]) => {
                total::maximise(scene, part, 0..part.components.len(), &mut self.leaders[0]);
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
        if self.leaders.iter().any(|leader| leader.value.is_finite()) {
            joint::maximise(scene, statistics, &mut self.leaders, &mut self.scratch);
        }
        let summed = statistics.iter().position(|&statistic| statistic == Statistic::SumOfMaxima);
        if let Some(index) = summed.filter(|&index| floor(index).is_finite()) {
            self.leaders[index] = self.sum_of_maxima(scene);
        }
    }

    /// The strongest component's leader, with the sum of all the components' maxima for its value.
    fn sum_of_maxima(&mut self, scene: &Scene<'_>) -> Leader {
        self.singles.resize(scene.likelihood.components, Leader::default());
        for part in &scene.likelihood.parts {
            for (own, single) in self.singles[part.components.clone()].iter_mut().enumerate() {
                single.start(0.0);
                total::maximise(scene, part, own..own + 1, single);
            }
        }
        let by_value = |a: &&Leader, b: &&Leader| a.found_value().total_cmp(&b.found_value());
        let strongest = self.singles.iter().max_by(by_value).copied().unwrap_or_default();
        Leader { value: self.singles.iter().map(Leader::found_value).sum(), ..strongest }
    }
}
