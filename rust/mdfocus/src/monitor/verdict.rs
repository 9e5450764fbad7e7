//! Decides whether a change raises an alarm, by `direction`, `min_shift` and `min_segment`.
//!
//! The monitor learns every change alike. These settings only choose which ones it speaks of.

use super::alarm::MonitorAlarm;
use super::channel::Channel;
use super::drift::change_over_drift;
use super::finding::Finding;
use super::fit::Fit;
use super::regime::View;
use super::settings::Kind;
use super::sides::{Shift, Sides};
use super::watch::Past;
use crate::Direction;

/// A shift is surely above or below `min_shift` once it is this many standard errors away. The
/// first estimate is too large, since it is the one that crossed a threshold.
const SURE: f64 = 2.0;

/// After this many rows the estimate is taken as it stands.
const PATIENCE: u64 = 64;

/// Evidence that settles whether a change or a drift explains the rows: odds of twenty to one.
const CLEAR_ODDS: f64 = 6.0;

/// A change has been undone if the values have gone half way back, by this many standard errors.
const UNDONE: f64 = 3.0;

pub(super) enum Verdict {
    Alarm(MonitorAlarm),
    Silence,
    /// More rows are needed.
    Wait,
}

/// The alarm's rows are still the window's.
pub(super) fn judge(finding: &Finding, fit: &Fit, past: Past<'_>) -> Verdict {
    let (Finding { change, kind, .. }, settings, now) = (finding, &past.setup.settings, past.now);
    if now < change.row + settings.min_segment as u64 {
        return Verdict::Wait;
    }
    let sides = |column, row| Sides::new(fit, fit.channel_of(column)?, row, past);
    let can_wait = now < change.row + PATIENCE && now == past.window.end() && !fit.has_hindsight;
    let (mut columns, mut is_unsure) = (Vec::new(), false);
    for &column in &change.columns {
        let Some(own) = sides(column, change.row) else {
            // A column that the fit no longer has is not a reason for silence.
            columns.push(column);
            continue;
        };
        let shift = own.shift(*kind);
        let least = if *kind == Kind::Level {
            past.setup.min_shift(column).size(shift.before)
        } else {
            0.0
        };
        let is_wanted = match settings.direction {
            Direction::Both => true,
            Direction::Up => shift.after > shift.before,
            Direction::Down => shift.after < shift.before,
        };
        let own_level = may_be_drift(finding, column, fit);
        if own_level.is_some_and(|it| own.is_return(fit, it, change.row, past)) {
            continue;
        }
        if !is_wanted || (settings.min_segment > 1 && is_blip(finding, column, &own, fit, past)) {
            continue;
        }
        let odds = may_be_drift(finding, column, fit)
            .and_then(|it| change_over_drift(change, it, fit, past));
        let can_wait_longer = now < change.noticed + crate::knob!("dwait", PATIENCE as f64) as u64
            && !fit.has_hindsight;
        let doubt = if can_wait_longer { crate::knob!("dsure", CLEAR_ODDS) } else { 0.0 };
        if odds.is_some_and(|odds| odds < doubt) {
            is_unsure |= odds.is_some_and(|odds| odds > -doubt);
        } else if can_wait && least > 0.0 && (shift.size() - least).abs() < SURE * shift.error {
            is_unsure = true;
        } else if shift.size() >= least {
            columns.push(column);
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

/// The column's channel, if its own level is what raised the finding.
fn may_be_drift<'a>(finding: &Finding, column: usize, fit: &'a Fit) -> Option<&'a Channel> {
    let is_own = finding.view.is_some() && !fit.has_contrasts() && crate::knob!("drift", 1.0) > 0.0;
    fit.channel_of(column).filter(|_| finding.kind == Kind::Level && is_own)
}

/// Whether the change is the start or the end of something shorter than `min_segment`.
fn is_blip(finding: &Finding, column: usize, sides: &Sides, fit: &Fit, past: Past<'_>) -> bool {
    let (row, kind, least) =
        (finding.change.row, finding.kind, past.setup.settings.min_segment as u64);
    let own = || past.changes.iter().filter(|change| change.columns.contains(&column));
    if own().any(|next| finding.change.settled < next.row && next.row < row + least) {
        return true;
    }
    let (shift, later) = (sides.shift(kind), sides.later_shift(kind));
    let is_near = |value: f64, home: f64, away: f64| (value - home).abs() < (value - away).abs();
    let is_undone = sides.values_after() >= 6
        && later.strength() >= UNDONE
        && is_near(later.after, shift.before, later.before);
    // Back over the changes that did not last, to the level from which the first of them left.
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
