//! One fit at work: it scores each row, and gives the scores to the detectors.
//!
//! A watch depends only on its fit, the known changes and the rows, and never on the way that it
//! came by them. So a snapshot need not store it.

use std::sync::Arc;

use super::change::Change;
use super::channel::{Channel, Signal};
use super::fit::WindowFit;
use super::lane::Lane;
use super::regime::View;
use super::setup::Setup;
use super::window::Window;
use crate::{Alarm, Detector, Score};

/// What is known at a row, apart from the fit: the settings, the rows and the changes.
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
    pub fit: Arc<WindowFit>,
    /// The next row to be scored.
    pub position: u64,
    /// One for each of the fit's channels.
    pub lanes: Vec<Lane>,
    /// The detector of all the columns' level scores, and its first row.
    dense: Option<(Detector, u64)>,
    /// Its next row: each column's level score, or 0 if that is missing.
    scores: Vec<f64>,
}

/// A detector at or above its threshold.
#[derive(Debug)]
pub(super) struct Crossing {
    /// The channel and its view, or `None` for the dense statistic.
    pub lane: Option<(usize, View)>,
    /// The detector's changepoint, as a row of the window.
    pub row: u64,
    pub alarm: Alarm,
}

impl Watch {
    /// A watch whose channels are in the segments that hold `row`, and that has scored nothing.
    pub fn new(fit: Arc<WindowFit>, row: u64, past: Past<'_>) -> Self {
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
            self.step(false, past);
        }
    }

    /// Scores the next row. If it `is_tested`, gives the crossing furthest past its threshold.
    #[inline]
    pub fn step(&mut self, is_tested: bool, past: Past<'_>) -> Option<Crossing> {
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
                let score = lane.step(&self.fit, channel, past.window, row, is_tested, report);
                if let Signal::Column(column) = channel.source {
                    let divisor = self.fit.dense_divisors[column];
                    self.scores[column] = if score.is_nan() { 0.0 } else { score / divisor };
                }
            }
        }
        if let Some((dense, origin)) = &mut self.dense
            && row >= *origin
            && let Some(alarm) = dense.update_valid(&self.scores, is_tested)
        {
            offer(None, *origin, alarm);
        }
        self.position += 1;
        best
    }

    /// Starts again the channels that a change has moved. It is the last of the known changes.
    pub fn notice(&mut self, change: &Change, past: Past<'_>) {
        debug_assert_eq!(past.changes.last(), Some(change), "a new lane looks for it there");
        let row = self.position.saturating_sub(1);
        self.restart(|channel, _| channel.source.is_moved_by(change), row, past);
    }

    /// Replaces the chosen lanes with new ones for `row`, and brings those up to the position.
    #[cold]
    fn restart(&mut self, is_chosen: impl Fn(&Channel, &Lane) -> bool, row: u64, past: Past<'_>) {
        for (lane, channel) in self.lanes.iter_mut().zip(&self.fit.channels) {
            if is_chosen(channel, lane) {
                *lane = Lane::new(&self.fit, channel, row, past);
                for row in lane.origin..self.position {
                    lane.step(&self.fit, channel, past.window, row, false, |_, _| {});
                }
            }
        }
        self.restart_dense(past);
    }

    /// Old scores are not kept, so the dense detector cannot go back as a lane does. It starts
    /// where the last change was noticed, or where the last lane starts if that is later.
    fn restart_dense(&mut self, past: Past<'_>) {
        let noticed = past.changes.last().map_or(0, |change| change.noticed);
        let origin = self.lanes.iter().map(|lane| lane.origin).fold(noticed, u64::max);
        self.dense = past.setup.dense().filter(|_| !self.lanes.is_empty()).map(|it| (it, origin));
    }

    /// The dense statistic, for changes in the direction that is watched.
    pub fn dense_score(&self, setup: &Setup) -> Score {
        let Some((dense, origin)) = &self.dense else { return Score::default() };
        let score = dense.score_as(setup.dense_twin().unwrap_or(dense));
        Score { changepoint: score.changepoint.map(|row| origin + row), ..score }
    }
}
