//! Takes checked rows, keeps a fit at work, and has the next one made a slice at a time.
//!
//! ```text
//! row ─► window ─► watch ─► finding ─► known changes ─► verdict ─► alarm
//!           └────► next fit ─► its watch catches up ─► takes over
//! ```
//!
//! Rows are numbered as in the window here. That is the user's numbering, except after `learn`.

use std::sync::Arc;

use super::alarm::MonitorAlarm;
use super::change::{Change, NEAR};
use super::channel::{Find, Signal};
use super::finding::Finding;
use super::fit::{FitRequest, WindowFit};
use super::setup::Setup;
use super::verdict::{Verdict, judge};
use super::watch::{Past, Watch};
use super::window::Window;
use crate::slices::{Job, at_once};

/// The work on the next fit that one update does, for each column, in the meter's units of about a
/// nanosecond. More would lengthen the slowest updates, and less would leave old fits at work
/// longer.
const CREDIT: u64 = 8_000;

/// The old rows that a new watch scores in one update, which is about as much work.
const CATCH_UP: u64 = 32;

/// Both are `HASTE` times larger for a fit that begins within `RECENT` rows of a change. Until it
/// is made, the old habits stand in for the new ones, and false alarms are likelier.
const HASTE: u64 = 4;
const RECENT: u64 = 128;

/// Fits are at least this many rows apart, so that each has something new to learn, and at most
/// this share of the window. Rows are kept from the start of the fit at work, so the share bounds
/// the state.
const SHORTEST_INTERVAL: u64 = 8;
const LONGEST_INTERVAL: f64 = 0.75;

/// A change that a fit found is reported once this many of its rows have been watched. With
/// hindsight it is known sooner, but a live detector would need about as many for a clear one.
const FORESEEN_DELAY: u64 = 4;

/// The part of a tracker that cannot be worked out again. A snapshot stores it.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub window: Window,
    /// The rows that have been watched. With hindsight, the window is ahead of it.
    pub now: u64,
    /// No change before this row is reported, as those rows were only learned from.
    pub first_watched: u64,
    /// In the order in which they were noticed.
    pub changes: Vec<Change>,
    /// Findings that wait for a verdict.
    pub pending: Vec<Finding>,
    /// The value of `now` at which the next fit begins. It waits if another is still under way.
    pub next_fit: u64,
}

/// Says how to work out the rest of a tracker from its [`State`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Marks {
    /// The end of the window of the fit at work, and whether it has hindsight.
    pub current: Option<(u64, bool)>,
    /// The end of the next fit's window, and the position of its watch once it has one.
    pub next: Option<(u64, Option<u64>)>,
}

/// The fit that will take over: still being made, or scoring the rows that it has missed.
enum Next {
    Fitting { end: u64, job: Job<WindowFit> },
    CatchingUp(Box<Watch>),
}

pub(crate) struct Tracker {
    pub setup: Arc<Setup>,
    pub state: State,
    pub(super) watch: Option<Watch>,
    next: Option<Next>,
    /// The value of `now` at which the earliest of the fit's unreported finds is reported.
    find_due: u64,
}

impl Tracker {
    pub fn new(setup: Arc<Setup>) -> Self {
        let state = State {
            window: Window::new(setup.settings.dim),
            now: 0,
            first_watched: 0,
            changes: Vec::new(),
            pending: Vec::new(),
            next_fit: setup.settings.warmup as u64,
        };
        Self { setup, state, watch: None, next: None, find_due: u64::MAX }
    }

    /// A tracker that has seen these rows coming, and has yet to watch them.
    pub fn with_hindsight(setup: Arc<Setup>, window: Window) -> Self {
        let end = window.end();
        let state = State { window, next_fit: end + 1, ..Self::new(Arc::clone(&setup)).state };
        Self::resume(setup, state, Marks { current: Some((end, true)), next: None })
    }

    /// Makes the fits again, and scores the rows again.
    pub fn resume(setup: Arc<Setup>, state: State, marks: Marks) -> Self {
        let mut tracker = Self { setup, state, watch: None, next: None, find_due: u64::MAX };
        let watch = |end, has_hindsight, position: u64| {
            let (window, plan) = tracker.plan(end, has_hindsight);
            let fit =
                at_once(async |meter| WindowFit::new(&window, &plan, &tracker.setup, meter).await);
            tracker.caught_up(Arc::new(fit), position)
        };
        let current =
            marks.current.map(|(end, hindsight)| watch(end, hindsight, tracker.state.now));
        tracker.next = marks.next.map(|(end, position)| match position {
            Some(position) => Next::CatchingUp(Box::new(watch(end, false, position))),
            None => tracker.job_so_far(end),
        });
        tracker.watch = current;
        tracker.schedule_finds();
        tracker
    }

    pub fn marks(&self) -> Marks {
        Marks {
            current: self.watch.as_ref().map(|watch| (watch.fit.end, watch.fit.has_hindsight)),
            next: self.next.as_ref().map(|next| match next {
                Next::Fitting { end, .. } => (*end, None),
                Next::CatchingUp(watch) => (watch.fit.end, Some(watch.position)),
            }),
        }
    }

    /// Whether the window holds rows that are still to be watched.
    #[inline]
    pub fn is_ahead(&self) -> bool {
        self.state.now < self.state.window.end()
    }

    /// Skips the rows of `learn` that have not been watched, since others have come in their place.
    /// They stay in the window as the past, and their changes raise no alarm.
    pub fn pass_over_foreseen(&mut self) {
        let end = self.state.window.end();
        (self.state.now, self.state.first_watched, self.state.next_fit) = (end, end, end + 1);
        self.watch = self.watch.take().map(|watch| self.caught_up(watch.fit, end));
        self.schedule_finds();
    }

    /// Takes a row, which must be the window's next if that is ahead.
    #[inline]
    pub fn push(&mut self, values: &[f64], time: f64) -> Option<MonitorAlarm> {
        debug_assert!(!self.is_ahead() || self.state.window.holds(self.state.now, values, time));
        if !self.is_ahead() {
            self.state.window.push(values, time);
        }
        self.state.now += 1;
        if self.next.is_some() || self.state.now >= self.state.next_fit {
            self.work_on_next_fit();
        }
        let (watch, State { window, changes, now, next_fit, .. }) =
            (self.watch.as_mut()?, &mut self.state);
        debug_assert_eq!(watch.position + 1, *now, "the watch scores each row once");
        // A column that the fit lacks has come alive, so another fit is due after its warm-up.
        let is_new = |(column, value): (usize, &f64)| {
            !value.is_nan() && watch.fit.channel_of(column).is_none()
        };
        if *now == window.end() && values.iter().enumerate().any(is_new) {
            *next_fit = (*next_fit).min(*now + self.setup.settings.warmup as u64);
        }
        let past = Past { setup: &self.setup, window, changes, now: *now };
        let crossing = watch.step(true, past);
        if *now >= self.find_due {
            self.report_find();
        } else if let Some(crossing) = crossing {
            let finding = Finding::of_crossing(crossing, watch, past);
            self.notice(finding);
        }
        if self.state.pending.is_empty() { None } else { self.judge_pending() }
    }

    pub(super) fn past(&self) -> Past<'_> {
        let State { window, changes, now, .. } = &self.state;
        Past { setup: &self.setup, window, changes, now: *now }
    }

    /// The first row of the window of a fit.
    pub fn start_of(&self, end: u64) -> u64 {
        end.saturating_sub(self.setup.settings.window as u64)
    }

    fn plan(&self, end: u64, has_hindsight: bool) -> (Window, FitRequest) {
        let start = self.start_of(end);
        // A fit begins before its last row is watched, so a change noticed at `end` was not known.
        let is_known = |it: &&Change| !has_hindsight && it.noticed < end && it.settled >= start;
        let changes = self.state.changes.iter().filter(is_known).cloned().collect();
        (self.state.window.copy(start..end), FitRequest { end, has_hindsight, changes })
    }

    fn job(&self, end: u64) -> Job<WindowFit> {
        let ((window, plan), setup) = (self.plan(end, false), Arc::clone(&self.setup));
        Job::new(|meter| async move { WindowFit::new(&window, &plan, &setup, &meter).await })
    }

    /// The job that began at `end`, with the slices that the rows since then have paid for.
    fn job_so_far(&self, end: u64) -> Next {
        let mut job = self.job(end);
        job.replay((self.state.now - end + 1).saturating_mul(self.credit(end)));
        Next::Fitting { end, job }
    }

    /// How many times the usual work a row does for the fit that ends at `end`.
    fn haste(&self, end: u64) -> u64 {
        let last = self.state.changes.iter().rfind(|change| change.noticed < end);
        if last.is_some_and(|change| end <= change.noticed + RECENT) { HASTE } else { 1 }
    }

    fn credit(&self, end: u64) -> u64 {
        CREDIT * self.haste(end) * self.setup.settings.dim as u64
    }

    /// A watch of this fit that has scored all the rows before `position`, at once.
    fn caught_up(&self, fit: Arc<WindowFit>, position: u64) -> Watch {
        let mut watch = Watch::new(fit, position.saturating_sub(1), self.past());
        watch.position = watch.position.min(position);
        watch.catch_up(position, self.past());
        watch
    }

    /// One update's share of the next fit. It starts one if none is under way.
    #[inline(never)]
    fn work_on_next_fit(&mut self) {
        let now = self.state.now;
        let next = self.next.take().unwrap_or_else(|| {
            self.state.next_fit = u64::MAX;
            Next::Fitting { end: now, job: self.job(now) }
        });
        let mut watch = match next {
            Next::CatchingUp(watch) => watch,
            Next::Fitting { end, mut job } => match job.advance(self.credit(end)) {
                Some(fit) => Box::new(Watch::new(Arc::new(fit), now - 1, self.past())),
                None => return self.next = Some(Next::Fitting { end, job }),
            },
        };
        let rows = CATCH_UP * self.haste(watch.fit.end);
        watch.catch_up((watch.position + rows).min(now - 1), self.past());
        if watch.position < now - 1 {
            self.next = Some(Next::CatchingUp(watch));
        } else {
            self.take_over(*watch);
        }
    }

    /// Puts a watch to work, sets when to fit again, and forgets what lies before its window.
    fn take_over(&mut self, watch: Watch) {
        let (end, start) = (watch.fit.end, self.start_of(watch.fit.end));
        // A young segment has taught little, so the next fit comes when it has grown by half. One
        // that fills the whole window cannot grow.
        let youngest = watch.fit.channels.iter().map(|it| it.segment_at(end).0.start).max();
        let longest = (LONGEST_INTERVAL * self.setup.settings.window as f64) as u64;
        let interval = match youngest {
            Some(row) if row > start + NEAR || start == 0 => (end - row) / 2,
            _ => longest,
        };
        let state = &mut self.state;
        state.next_fit = state.next_fit.min(end + interval.min(longest).max(SHORTEST_INTERVAL));
        state.window.forget_before(start);
        state.changes.retain(|change| change.noticed >= start);
        self.watch = Some(watch);
        self.schedule_finds();
    }

    /// Each channel's first find that comes after all its known changes.
    fn open_finds(&self) -> Vec<(&Signal, Find)> {
        let channels = self.watch.iter().flat_map(|watch| &watch.fit.channels);
        let open = channels.filter(|channel| !channel.finds.is_empty()).filter_map(|channel| {
            let own = self.state.changes.iter().filter(|change| channel.source.is_moved_by(change));
            let first =
                own.map(|change| change.settled + 1).fold(self.state.first_watched, u64::max);
            Some((&channel.source, *channel.finds.iter().find(|find| find.row >= first)?))
        });
        open.collect()
    }

    fn schedule_finds(&mut self) {
        let first = self.open_finds().iter().map(|(_, find)| find.row).min();
        self.find_due = first.map_or(u64::MAX, |row| row + FORESEEN_DELAY);
    }

    #[cold]
    fn report_find(&mut self) {
        let row = self.find_due - FORESEEN_DELAY;
        self.notice(Finding::of_finds(row, &self.open_finds(), self.past()));
    }

    /// Learns a change, and queues it for a verdict unless it is one that is already known.
    #[cold]
    fn notice(&mut self, mut finding: Finding) {
        let change = finding.change.clone();
        // `restore` refuses a snapshot whose changes are otherwise.
        debug_assert!(change.row < change.noticed && change.noticed == self.state.now);
        debug_assert!((change.row..change.noticed + NEAR).contains(&change.settled));
        debug_assert!(!change.columns.is_empty());
        let is_same = |known: &Change| known.is_same_as(&change);
        let kind = self.watch.as_ref().and_then(|watch| finding.watched_kind(watch, self.past()));
        let State { window, changes, pending, next_fit, now, .. } = &mut self.state;
        if let Some(same) = pending.iter_mut().find(|it| is_same(&it.change)) {
            for &column in &change.columns {
                if !same.change.columns.contains(&column) {
                    same.change.columns.push(column);
                    same.evidence[column] = finding.evidence[column];
                }
            }
        } else if let Some(kind) = kind
            && !changes.iter().any(is_same)
        {
            finding.kind = kind;
            pending.push(finding);
        }
        changes.push(change);
        *next_fit = (*next_fit).min((*now + SHORTEST_INTERVAL).max(window.end() + 1));
        let past = Past { setup: &self.setup, window, changes, now: *now };
        let next = match &mut self.next {
            Some(Next::CatchingUp(watch)) => Some(&mut **watch),
            _ => None,
        };
        for watch in self.watch.iter_mut().chain(next) {
            watch.notice(&changes[changes.len() - 1], past);
        }
        self.schedule_finds();
    }

    /// The first alarm among the findings that wait.
    #[cold]
    fn judge_pending(&mut self) -> Option<MonitorAlarm> {
        let mut index = 0;
        while let Some(finding) = self.state.pending.get(index) {
            match judge(finding, &self.watch.as_ref()?.fit, self.past()) {
                Verdict::Wait => index += 1,
                Verdict::Silence => drop(self.state.pending.remove(index)),
                Verdict::Alarm(alarm) => {
                    self.state.pending.remove(index);
                    return Some(alarm);
                }
            }
        }
        None
    }
}

impl Clone for Tracker {
    fn clone(&self) -> Self {
        let next = self.next.as_ref().map(|next| match next {
            Next::Fitting { end, .. } => self.job_so_far(*end),
            Next::CatchingUp(watch) => Next::CatchingUp(watch.clone()),
        });
        let (setup, state, watch) =
            (Arc::clone(&self.setup), self.state.clone(), self.watch.clone());
        Self { setup, state, watch, next, find_due: self.find_due }
    }
}
