//! One fit at work: it scores each row, and gives the scores to the detectors.
//!
//! A watch depends only on its fit, the known changes and the rows, and never on the way that it
//! came by them. So a snapshot need not store it.

use std::sync::Arc;

use super::change::{Change, NEAR};
use super::channel::{Channel, Source};
use super::fit::Fit;
use super::regime::{Regime, Scorer, View};
use super::setup::Setup;
use super::stages::FEWEST_EVENTS;
use super::window::Window;
use crate::{Alarm, Detector, Score};

/// After a change, a channel's detectors start again at most this many rows back.
const REPLAY: u64 = 128;

/// What a watch reads.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub setup: &'a Setup,
    pub window: &'a Window,
    pub changes: &'a [Change],
    /// The rows that have been watched.
    pub now: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Watch {
    pub fit: Arc<Fit>,
    /// The next row to be scored.
    pub position: u64,
    /// One for each of the fit's channels.
    pub lanes: Vec<Lane>,
    /// The detector of all the columns' level scores, and its first row.
    dense: Option<(Detector, u64)>,
    scores: Vec<f64>,
}

/// One channel's scorer and detectors, since its last change.
#[derive(Clone, Debug)]
pub(super) struct Lane {
    /// The detectors' first row.
    pub origin: u64,
    /// The row at which the fit's next segment starts.
    until: u64,
    pub regime: Arc<Regime>,
    pub scorer: Scorer,
    /// By [`View`], for the kinds that are watched.
    detectors: [Option<Detector>; 3],
    /// The value that was expected at the last row.
    pub expected: f64,
}

/// A detector at or above its threshold.
#[derive(Debug)]
pub(super) struct Crossing {
    /// The channel and its view, or `None` for the dense statistic.
    pub lane: Option<(usize, View)>,
    pub row: u64,
    pub alarm: Alarm,
}

impl Watch {
    /// A watch whose channels are in the segments that hold `row`, and that has scored nothing.
    pub fn new(fit: Arc<Fit>, row: u64, past: Past<'_>) -> Self {
        let lanes = fit.channels.iter().map(|channel| Lane::new(&fit, channel, row, past));
        let lanes = lanes.collect::<Vec<_>>();
        let position = lanes.iter().map(|lane| lane.origin).fold(row, u64::min);
        let mut watch =
            Self { scores: vec![0.0; fit.inputs.len()], fit, position, lanes, dense: None };
        watch.restart_dense(past);
        watch
    }

    /// Scores rows with no regard to thresholds, up to `end`.
    pub fn catch_up(&mut self, end: u64, past: Past<'_>) {
        while self.position < end {
            self.step(past);
        }
    }

    /// Scores the next row, and gives the crossing that is furthest past its threshold.
    #[inline]
    pub fn step(&mut self, past: Past<'_>) -> Option<Crossing> {
        let (row, mut best) = (self.position, None::<Crossing>);
        if self.lanes.iter().any(|lane| lane.until == row) {
            self.restart(|_, lane| lane.until == row, row, past);
        }
        let mut offer = |lane, origin: u64, alarm: Alarm| {
            let excess = |alarm: &Alarm| alarm.value / alarm.threshold;
            if best.as_ref().is_none_or(|best| excess(&alarm) > excess(&best.alarm)) {
                best = Some(Crossing { lane, row: origin + alarm.changepoint, alarm });
            }
        };
        for (index, (lane, channel)) in self.lanes.iter_mut().zip(&self.fit.channels).enumerate() {
            let origin = lane.origin;
            if row >= origin {
                let report = |view, alarm| offer(Some((index, view)), origin, alarm);
                let score = lane.step(&self.fit, channel, past.window, row, report);
                if let Source::Column(column) = channel.source {
                    let divisor = self.fit.dense_divisors[column];
                    self.scores[column] = if score.is_nan() { 0.0 } else { score / divisor };
                }
            }
        }
        if let Some((dense, origin)) = &mut self.dense
            && row >= *origin
            && let Ok(Some(alarm)) = dense.update(&self.scores)
        {
            offer(None, *origin, alarm);
        }
        self.position += 1;
        best
    }

    /// Starts again the channels that a change has moved. It is the last of the known changes.
    pub fn notice(&mut self, change: &Change, past: Past<'_>) {
        let row = self.position.saturating_sub(1);
        self.restart(|channel, _| channel.source.is_moved_by(change), row, past);
    }

    #[cold]
    fn restart(&mut self, is_chosen: impl Fn(&Channel, &Lane) -> bool, row: u64, past: Past<'_>) {
        for (lane, channel) in self.lanes.iter_mut().zip(&self.fit.channels) {
            if is_chosen(channel, lane) {
                *lane = Lane::new(&self.fit, channel, row, past);
                for row in lane.origin..self.position {
                    lane.step(&self.fit, channel, past.window, row, |_, _| {});
                }
            }
        }
        self.restart_dense(past);
    }

    /// The dense detector starts after all the channels have, as it cannot take their rows again.
    fn restart_dense(&mut self, past: Past<'_>) {
        let noticed = past.changes.last().map_or(0, |change| change.noticed);
        let origin = self.lanes.iter().map(|lane| lane.origin).fold(noticed, u64::max);
        self.dense = past.setup.dense().filter(|_| !self.lanes.is_empty()).map(|it| (it, origin));
    }

    pub fn dense_score(&self) -> Score {
        self.dense.as_ref().map_or_else(Score::default, |(dense, origin)| score(dense, *origin))
    }
}

impl Lane {
    /// Starts at the fit's segment that holds `row`, or at a change that the fit did not know.
    fn new(fit: &Fit, channel: &Channel, row: u64, past: Past<'_>) -> Self {
        let (segment, until) = channel.segment_at(row);
        let regime = &segment.regime;
        let (mut origin, mut levels, mut is_new) =
            (segment.watched_from, segment.levels, segment.is_new);
        let known_until = if fit.has_hindsight { 0 } else { fit.end };
        if let Some(change) = past.changes.iter().rfind(|change| channel.source.is_moved_by(change))
            && change.row > segment.start + NEAR
            && change.noticed >= known_until
        {
            origin = change.row.max(change.noticed.saturating_sub(REPLAY)).max(origin);
            let (_, values) = fit.read_all(channel, regime, past.window, origin..change.noticed);
            levels = if values.is_empty() { levels } else { regime.levels(&values, 0) };
            is_new = true;
        }
        let detector = |view: View| {
            let test = regime.test(view, channel.cycle.is_some());
            let on =
                [1.0, crate::knob!("far", 1.0), crate::knob!("spread", 1.0)][view as usize] > 0.0;
            (past.setup.watches(view.kind()) && on).then(|| past.setup.single(test))
        };
        Self {
            scorer: Scorer::new(regime, levels, is_new),
            regime: Arc::clone(regime),
            detectors: View::ALL.map(detector),
            expected: f64::NAN,
            origin,
            until,
        }
    }

    /// Scores a row, reports each view's alarm, and gives the level score.
    #[inline]
    fn step(
        &mut self,
        fit: &Fit,
        channel: &Channel,
        window: &Window,
        row: u64,
        mut report: impl FnMut(View, Alarm),
    ) -> f64 {
        let (value, explained) = fit.read(channel, &self.regime, window, row);
        self.expected = explained + self.scorer.levels.quick;
        let (rest, binary) = (value - explained, self.regime.binary);
        let (mut scores, mut level_score) = ([f64::NAN; 3], f64::NAN);
        if rest.is_finite() {
            let residual = rest - self.scorer.levels.quick;
            scores = self.scorer.apply(&self.regime, rest);
            level_score = scores[View::Level as usize];
            scores[View::Level as usize] = binary.map_or(level_score, |it| it.apply(residual));
        }
        for (view, score) in View::ALL.into_iter().zip(scores) {
            // A score is bounded or missing, and there is no limit on memory, so nothing is refused.
            if let Some(detector) = &mut self.detectors[view as usize]
                && let Ok(Some(mut alarm)) = detector.update(&[score])
            {
                if let Some(binary) = binary.filter(|_| view == View::Level) {
                    let events = alarm.after[0] * (alarm.time - alarm.changepoint) as f64;
                    let is_spike =
                        alarm.after[0] > alarm.before[0] && events.round() < FEWEST_EVENTS;
                    alarm.value /= binary.inflation;
                    if is_spike || alarm.value < alarm.threshold {
                        continue;
                    }
                }
                report(view, alarm);
            }
        }
        level_score
    }

    /// A view's largest evidence, and its row.
    pub fn score(&self, view: View) -> Score {
        let detector = self.detectors[view as usize].as_ref();
        let score = detector.map_or_else(Score::default, |detector| score(detector, self.origin));
        let binary = self.regime.binary.filter(|_| view == View::Level);
        Score { value: score.value / binary.map_or(1.0, |it| it.inflation), ..score }
    }
}

fn score(detector: &Detector, origin: u64) -> Score {
    let changepoint = detector.changepoint().map(|changepoint| origin + changepoint);
    Score { value: detector.statistic(), changepoint }
}
