//! Decides whether a change raises an alarm.
//!
//! The monitor learns every change alike, and this only chooses which ones it speaks of: not a drift
//! or the end of a burst, nor what `direction`, `min_shift` and `min_segment` leave out.

use super::alarm::MonitorAlarm;
use super::drift::change_over_drift;
use super::finding::Finding;
use super::fit::WindowFit;
use super::regime::View;
use super::settings::Kind;
use super::sides::{Shift, Sides};
use super::watch::Past;
use crate::Direction;

/// A shift is surely above or below `min_shift` once it is this many standard errors away. The
/// first estimate is too large, since it is the one that crossed a threshold.
const SURE: f64 = 2.0;

/// An unsure verdict waits for at most this many rows, and then takes the estimate as it stands. By
/// then the standard error of the new level is an eighth of the noise.
const PATIENCE: u64 = 64;

/// Evidence that settles whether a change or a drift explains the rows. It is twice the logarithm
/// of odds of twenty to one.
const CLEAR_ODDS: f64 = 6.0;

/// A change has been undone if the values have gone half way back, by this many standard errors.
const UNDONE: f64 = 3.0;

pub(super) enum Verdict {
    Alarm(MonitorAlarm),
    Silence,
    /// More rows are needed.
    Wait,
}

/// The verdict on a finding, now. An alarm's rows are numbered as in the window, not as for the
/// user.
pub(super) fn judge(finding: &Finding, fit: &WindowFit, past: Past<'_>) -> Verdict {
    let (Finding { change, kind, .. }, settings, now) = (finding, &past.setup.settings, past.now);
    if now < change.row + settings.min_segment as u64 {
        return Verdict::Wait;
    }
    let sides = |column, row| Sides::new(fit, fit.channel_of(column)?, row, past);
    let (mut columns, mut is_unsure) = (Vec::new(), false);
    for column in finding.named_columns() {
        match is_worth_an_alarm(finding, column, fit, past) {
            Some(true) => columns.push(column),
            Some(false) => {}
            None => is_unsure = true,
        }
    }
    if columns.is_empty() {
        return if is_unsure { Verdict::Wait } else { Verdict::Silence };
    }
    let unknown = Shift { before: f64::NAN, after: f64::NAN, error: f64::NAN };
    let shift = |column| sides(column, change.row).map_or(unknown, |it| it.shift(*kind));
    let (before, after) = (0..settings.dim).map(shift).map(|it| (it.before, it.after)).unzip();
    Verdict::Alarm(MonitorAlarm {
        time: now,
        changepoint: change.row,
        kind: *kind,
        statistic: View::name(finding.view).into(),
        value: finding.value,
        threshold: past.setup.threshold(finding.view),
        evidence: finding.evidence.clone(),
        columns,
        before,
        after,
    })
}

/// The verdict on one of a finding's columns, or `None` if it needs more rows.
fn is_worth_an_alarm(
    finding: &Finding,
    column: usize,
    fit: &WindowFit,
    past: Past<'_>,
) -> Option<bool> {
    let (Finding { change, kind, .. }, settings) = (finding, &past.setup.settings);
    let channel = fit.channel_of(column);
    let Some((channel, sides)) =
        channel.and_then(|it| Some((it, Sides::new(fit, it, change.row, past)?)))
    else {
        // A column that the fit no longer has is not a reason for silence.
        return Some(true);
    };
    let shift = sides.shift(*kind);
    let is_wanted = match settings.direction {
        Direction::Both => true,
        Direction::Up => shift.after > shift.before,
        Direction::Down => shift.after < shift.before,
    };
    if !is_wanted || (settings.min_segment > 1 && is_blip(finding, column, &sides, fit, past)) {
        return Some(false);
    }
    if *kind == Kind::Spread {
        return Some(true);
    }
    let can_wait = |since: u64| past.now < since + PATIENCE && !fit.has_hindsight;
    // A change that the columns show together need not show in one column's own values.
    if finding.view.is_some() && !fit.has_contrasts() {
        if sides.is_return(fit, channel, change.row, past) {
            return Some(false);
        }
        let odds = change_over_drift(change, channel, fit, past).unwrap_or(f64::INFINITY);
        if odds.abs() < CLEAR_ODDS && can_wait(change.noticed) {
            return None;
        }
        // The change had its row chosen to suit the values, so it must win by a margin.
        if odds < 0.5 * CLEAR_ODDS {
            return Some(false);
        }
    }
    let least = past.setup.min_shift(column).size(shift.before);
    let is_close = least > 0.0 && (shift.size() - least).abs() < SURE * shift.error;
    (!(is_close && can_wait(change.row))).then_some(least == 0.0 || shift.size() >= least)
}

/// Whether the change is the start or the end of something shorter than `min_segment`.
fn is_blip(
    finding: &Finding,
    column: usize,
    sides: &Sides,
    fit: &WindowFit,
    past: Past<'_>,
) -> bool {
    let (row, kind, least) =
        (finding.change.row, finding.kind, past.setup.settings.min_segment as u64);
    let own = || past.changes.iter().filter(|change| change.columns.contains(&column));
    if own().any(|next| finding.change.settled < next.row && next.row < row + least) {
        return true;
    }
    // The start of a blip whose end no detector has noticed: the newest values are back where they
    // were.
    let (shift, later) = (sides.shift(kind), sides.later_shift(kind));
    let is_near = |value: f64, home: f64, away: f64| (value - home).abs() < (value - away).abs();
    let is_undone = sides.values_after() >= 6
        && later.strength() >= UNDONE
        && is_near(later.after, shift.before, later.before);
    // The end of a blip: go back over the changes that did not last, and see whether the values
    // have returned to the level before the first of them.
    let start = own().rev().fold(row, |start, earlier| {
        if earlier.settled < start && start < earlier.row + least { earlier.row } else { start }
    });
    let home = fit
        .channel_of(column)
        .filter(|_| start < row)
        .and_then(|it| Sides::new(fit, it, start, past));
    is_undone
        || home.is_some_and(|home| is_near(shift.after, home.shift(kind).before, shift.before))
}
