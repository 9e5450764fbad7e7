//! Tells a change from a smooth drift that has not been learned yet.
//!
//! While a segment is short, a slope or the first bend of a cycle is too faint for its stage to
//! accept, and yet it carries a detector over its threshold. So the whole segment is fitted by least
//! squares both ways, and the fits are compared:
//!
//! ```text
//! drift:   a line, or a parabola
//! change:  a step, a step on a line, or a level that turns into a ramp
//! ```

use super::change::Change;
use super::channel::Channel;
use super::cuts::without_spikes;
use super::fit::WindowFit;
use super::robust::{mean, sum_of_pairs};
use super::watch::Past;

/// The rows that are compared on each side of the change, at most. In a segment that is older than
/// this, the stages would have learned a drift, so the question does not arise.
const LONGEST: u64 = 400;

/// With fewer values than this, any shape fits.
const FEWEST_VALUES: usize = 20;

/// The penalty on a shape with a second free parameter, which always fits a little better. The
/// parameter must be two standard errors from 0 to pay for it.
const PRICE: f64 = 4.0;

/// The evidence for the change less that for a drift, from the rows up to `now`, on the scale of
/// twice a log-likelihood ratio. `None` if the question does not arise.
pub(super) fn change_over_drift(
    change: &Change,
    channel: &Channel,
    fit: &WindowFit,
    past: Past<'_>,
) -> Option<f64> {
    let span = channel.span_about(change.row, fit, past);
    if change.row.saturating_sub(span.start) > LONGEST {
        return None;
    }
    let regime = &channel.segment_at(change.row.saturating_sub(1)).0.regime;
    let span = span.start..span.end.min(change.row + LONGEST);
    let (rows, values) = fit.read_all(channel, regime, past.window, span);
    let (len, split) = (rows.len(), rows.partition_point(|&row| row < change.row));
    if regime.binary.is_some() || len < FEWEST_VALUES || !(1..len).contains(&split) {
        return None;
    }
    // The slope that was learned goes back in, since it is one of the things in question.
    let ticks = rows.iter().map(|&row| fit.clock.apply(past.window, row)).collect::<Vec<_>>();
    let mut values = without_spikes(&values, channel.resolution);
    values.iter_mut().zip(&ticks).for_each(|(it, &tick)| *it -= regime.slope.apply(tick, 0.0));
    let (values, middle) = (unit(values.into_iter()), mean(&ticks));

    let line = unit(ticks.iter().copied());
    let bend = unit(ticks.iter().map(|tick| (tick - middle).powi(2)));
    let step = unit((0..len).map(|index| f64::from(index >= split)));
    let ramp = |from: usize| unit(ticks.iter().map(|tick| (tick - ticks[from]).max(0.0)));
    // A detector places the start of a ramp late, so one that starts earlier is tried too: by the
    // detector's delay, but not within the first third of the values.
    let foot = split.saturating_sub((change.noticed - change.row) as usize).max(len / 3).min(split);
    let ramps = [split, foot].map(|from| (explained(&values, &ramp(from)), PRICE));
    let steps =
        [(explained(&values, &step), 0.0), (explained_by_two(&values, &line, &step), PRICE)];
    let drifts =
        [(explained(&values, &line), 0.0), (explained_by_two(&values, &line, &bend), PRICE)];
    // A shape that explains the share R² of the variance has the evidence −n ln(1 − R²).
    let evidence = |fits: &[(f64, f64)]| {
        let each =
            fits.iter().map(|(share, price)| -(len as f64) * (1.0 - share).max(1e-12).ln() - price);
        each.fold(f64::MIN, f64::max)
    };
    Some(evidence(&steps).max(evidence(&ramps)) - evidence(&drifts))
}

/// Centred and scaled to length 1, or all 0 if they are equal.
fn unit(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values = values.collect::<Vec<_>>();
    let centre = mean(&values);
    values.iter_mut().for_each(|it| *it -= centre);
    let length = dot(&values, &values).sqrt();
    values.iter_mut().for_each(|it| *it = if length.is_normal() { *it / length } else { 0.0 });
    values
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    sum_of_pairs(first, second, |a, b| a * b)
}

/// The share of the variance that a regressor explains. Both are [`unit`].
fn explained(values: &[f64], regressor: &[f64]) -> f64 {
    dot(values, regressor).powi(2)
}

/// The same for two regressors, from the three correlations.
fn explained_by_two(values: &[f64], first: &[f64], second: &[f64]) -> f64 {
    let (one, other, between) = (dot(values, first), dot(values, second), dot(first, second));
    one * one + (other - between * one).powi(2) / (1.0 - between * between).max(1e-9)
}
