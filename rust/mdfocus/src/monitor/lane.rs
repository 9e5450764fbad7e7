//! One channel at work since its last change: its scorer, and a detector for each view.

use std::sync::Arc;

use super::change::NEAR;
use super::channel::Channel;
use super::fit::WindowFit;
use super::regime::{Regime, View};
use super::scorer::Scorer;
use super::settings::Kind;
use super::setup::{Setup, Test};
use super::stages::FEWEST_EVENTS;
use super::watch::Past;
use super::window::Window;
use crate::{Alarm, Detector, Score};

/// After a change the detectors start again from it, and take the rows since then within one
/// update. They go back no more than this many rows, which bounds the time of that update.
const REPLAY: u64 = 128;

#[derive(Clone, Debug)]
pub(super) struct Lane {
    /// The detectors' first row.
    pub origin: u64,
    /// The row at which the fit's next segment starts.
    pub until: u64,
    pub regime: Arc<Regime>,
    pub scorer: Scorer,
    /// One for each [`View`], in its order, unless that view is idle.
    detectors: [Option<(Test, Detector)>; 3],
    /// The value that was expected at the last row.
    pub expected: f64,
}

impl Lane {
    /// Starts at the fit's segment that holds `row`, or at a change that the fit did not know.
    pub fn new(fit: &WindowFit, channel: &Channel, row: u64, past: Past<'_>) -> Self {
        let (segment, until) = channel.segment_at(row);
        let regime = &segment.regime;
        let (mut origin, mut levels, mut is_new) =
            (segment.watched_from, segment.levels, segment.is_new);
        // If there has been a change since the fit, its segment is over. The old regime then stands
        // in until the next fit, about the level of the rows since the change.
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
            // A kind that is not watched still has its detectors, so that such a change is not
            // taken for the other kind. Only a column of two values is spared: its spread follows
            // from its rate of events.
            let is_idle = view == View::Spread
                && regime.binary.is_some()
                && !past.setup.watches(Kind::Spread);
            (!is_idle).then(|| (test, past.setup.single(test)))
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

    /// Scores a row, reports each view's alarm if it `is_tested`, and gives the level score.
    #[inline]
    pub fn step(
        &mut self,
        fit: &WindowFit,
        channel: &Channel,
        window: &Window,
        row: u64,
        is_tested: bool,
        mut report: impl FnMut(View, Alarm),
    ) -> f64 {
        debug_assert!(row >= self.origin, "a changepoint is counted from the origin");
        let (value, explained) = fit.read(channel, &self.regime, window, row);
        self.expected = explained + self.scorer.levels.quick;
        let scores = match value - explained {
            rest if rest.is_finite() => self.scorer.apply(&self.regime, rest),
            _ => [f64::NAN; 3],
        };
        for ((view, slot), score) in View::ALL.into_iter().zip(&mut self.detectors).zip(scores) {
            let Some((test, detector)) = slot else { continue };
            let is_trial = *test == Test::Rate && !score.is_nan();
            let input = if is_trial { self.scorer.trial } else { score };
            let Some(mut alarm) = detector.update_valid(&[input], is_tested) else { continue };
            alarm.value /= self.regime.inflation_of(*test);
            if alarm.value >= alarm.threshold && !(is_trial && is_spike(&alarm)) {
                report(view, alarm);
            }
        }
        scores[View::Level as usize]
    }

    /// A view's largest evidence, and its row.
    pub fn score(&self, view: View) -> Score {
        self.score_by(view, |_, detector| detector.score_as(detector))
    }

    /// The same, for changes of a kind and in a direction that are watched.
    pub fn watched_score(&self, view: View, setup: &Setup) -> Score {
        if !setup.watches(view.kind()) {
            return Score::default();
        }
        self.score_by(view, |test, detector| {
            // Where the rarer value is the lower one, more events mean a fall.
            let is_reversed = test == Test::Rate && self.scorer.events_are_falls;
            detector.score_as(setup.twin(test, is_reversed).unwrap_or(detector))
        })
    }

    fn score_by(&self, view: View, read: impl Fn(Test, &Detector) -> Score) -> Score {
        let Some((test, detector)) = &self.detectors[view as usize] else {
            return Score::default();
        };
        let Score { value, changepoint } = read(*test, detector);
        let value = value / self.regime.inflation_of(*test);
        Score { value, changepoint: changepoint.map(|row| self.origin + row) }
    }
}

/// Whether a rise in the rate of events rests on too few of them.
fn is_spike(alarm: &Alarm) -> bool {
    let events = alarm.after[0] * (alarm.time - alarm.changepoint) as f64;
    alarm.after[0] > alarm.before[0] && events.round() < FEWEST_EVENTS
}
