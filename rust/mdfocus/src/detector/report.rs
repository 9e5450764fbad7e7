//! Turns what a search found into scores and alarms.

use super::settings::Setup;
use crate::alarm::{Alarm, Score};
use crate::model::SegmentSums;
use crate::search::{Peak, Problem, Search};

#[inline]
pub(super) fn score(problem: &Problem<'_>, peak: Option<Peak>) -> Score {
    peak.map_or_else(Score::default, |Peak { value, place }| {
        let position = problem.candidates.block(place.block).positions()[place.index];
        Score { value, changepoint: Some(position) }
    })
}

/// The alarm of the first statistic that the last search found at or above its level.
#[inline]
pub(super) fn alarm(
    problem: &Problem<'_>,
    search: &Search,
    setup: &Setup,
    levels: &[f64],
    time: u64,
) -> Option<Alarm> {
    let mut peaks = search.peaks().iter().zip(levels).enumerate();
    let (index, peak) = peaks.find_map(|(index, (peak, &level))| {
        peak.filter(|peak| peak.value >= level).map(|peak| (index, peak))
    })?;
    Some(Alarm { time, threshold: levels[index], ..explain(problem, search, setup, index, peak) })
}

#[cold]
fn explain(
    problem: &Problem<'_>,
    search: &Search,
    setup: &Setup,
    index: usize,
    peak: Peak,
) -> Alarm {
    let statistic = setup.settings.statistics[index];
    let point = problem.candidates.block(peak.place.block).point(peak.place.index);
    let before = point.sums.collect::<Vec<_>>();
    let after = problem.running.iter().zip(&before).map(|(now, &then)| now.total.minus(then));
    let after = after.collect::<Vec<_>>();
    let Problem { rows: all_rows, running, .. } = *problem;
    let segment = |rows, sums, is_before| SegmentSums { rows, sums, running, all_rows, is_before };
    Alarm {
        changepoint: point.position,
        statistic: statistic.to_string(),
        value: peak.value,
        evidence: search.explain(problem, statistic, peak),
        before: setup.likelihood.fit(&segment(point.count, &before, true)),
        after: setup.likelihood.fit(&segment(problem.rows - point.count, &after, false)),
        ..Alarm::default()
    }
}
