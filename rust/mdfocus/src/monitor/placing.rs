//! Moves a detector's changepoint to the likeliest row, going by the values themselves.
//!
//! Scores are bounded, so they cannot tell a large value of the noise from a step of any size, and a
//! detector often places a clear step early. Its tolerance favours short segments, so it places a
//! faint change late.

use super::cuts::CLEAR_STEP;
use super::robust::{clip, differences, mean, median, noise, running_sums, scale};
use super::sides::Sides;

/// A step is moved back by at most this many values, and a change of spread or rate by this many.
/// Further back, the detector's own evidence has ruled it out.
const STEP_REACH: usize = 8;
const FAINT_REACH: usize = 32;

/// No value counts for more than this many times the size of a step, or of the larger noise. That
/// tames a spike, and leaves room for the noise.
const MOST_STEPS: f64 = 2.0;
const MOST_SCALES: f64 = 4.0;

/// A scale rests on at least this many values.
const FEWEST_VALUES: usize = 4;

/// A change in the rate of events is plain with this much evidence, which chance gives once in a
/// thousand.
const PLAIN_RATE: f64 = 11.0;

/// The evidence for a change at each row to which it may be moved, latest first.
type Profile = Vec<(u64, f64)>;

/// The row at which these channels together have the most evidence for a step. `None` leaves the
/// detector's row, if the step is clear in no channel. One that `is_joint` need not be.
pub(super) fn row_of_step(channels: &[Sides], is_joint: bool) -> Option<u64> {
    let (are_clear, profiles): (Vec<_>, Vec<_>) = channels.iter().map(step_profile).unzip();
    // A row at which a channel has no value splits it as its next value does.
    let own = |profile: &Profile, row: u64| {
        let later = profile.partition_point(|it| it.0 >= row);
        later.checked_sub(1).map_or(0.0, |index| profile[index].1)
    };
    let leader = are_clear.iter().position(|&is_clear| is_clear || is_joint)?;
    let total = |row| profiles.iter().map(|profile| own(profile, row)).sum::<f64>();
    best(profiles[leader].iter().map(|&(row, _)| (row, total(row))))
}

/// Whether the step is clear, and the least-squares evidence for it at each row. With the level
/// before it known, that is `(Σ deviations after)² / count`, in units of the noise.
fn step_profile(sides: &Sides) -> (bool, Profile) {
    let Sides { rows, values, split, resolution, .. } = sides;
    let (before, after) = values.split_at(*split);
    let (from, newest) = (median(before), median(&after[after.len().saturating_sub(3)..]));
    let deviations = values.iter().map(|value| value - from).collect::<Vec<_>>();
    // If the detector's row is early, the last three values show the size of the step better.
    let step = (median(after) - from).abs().max((newest - from).abs()).max(f64::MIN_POSITIVE);
    // Where most values are ties, it is the others that a step must stand out from.
    let mut events = deviations[..*split].to_vec();
    events.retain(|it| it.abs() > *resolution);
    let size = (step / scale(&events, *resolution)).min(1e6);
    if 2 * events.len() < *split && size < CLEAR_STEP * MOST_STEPS {
        let profile = rate_profile(sides, &deviations);
        return (profile.iter().any(|it| it.1 >= PLAIN_RATE), profile);
    }
    let mut sum = 0.0;
    let evidence = |index: usize| {
        sum += clip(deviations[index] / step * size, MOST_STEPS * size.max(1.0));
        (rows[index], sum * sum / (rows.len() - index) as f64)
    };
    let indices = split.saturating_sub(STEP_REACH).max(1)..rows.len();
    (size > CLEAR_STEP, indices.rev().map(evidence).collect())
}

/// The Bernoulli evidence for a change in how often the values leave their usual one, on the side
/// that has changed.
fn rate_profile(sides: &Sides, deviations: &[f64]) -> Profile {
    let (before, after) = deviations.split_at(sides.split);
    let side = if mean(after) == 0.0 { mean(before) } else { mean(after) }.signum();
    let counts = running_sums(deviations.iter().map(|it| f64::from(side * it > sides.resolution)));
    let fit = |start: usize, end: usize| {
        let (events, len) = (counts[end] - counts[start], (end - start) as f64);
        let terms =
            [events, len - events].map(|it| if it > 0.0 { it * (it / len).ln() } else { 0.0 });
        2.0 * (terms[0] + terms[1])
    };
    let len = deviations.len();
    let evidence = |index| (sides.rows[index], fit(0, index) + fit(index, len) - fit(0, len));
    (sides.split.saturating_sub(FAINT_REACH).max(1)..len).rev().map(evidence).collect()
}

/// The likeliest row of a change of spread, if the sizes of the moves are exponential.
pub(super) fn row_of_spread(sides: &Sides) -> Option<u64> {
    let (before, after) = sides.values.split_at(sides.split);
    let level = median(before);
    let [before, after] = [before, after].map(|side| noise(side, sides.resolution));
    // Where independent noise grows, distances from the old level tell the most. Otherwise those
    // between neighbours are used. The one across the change is as large as those on the noisier
    // side, so if that is the later side, the change comes one value after the split.
    let (moves, shift) = match sides.is_white && after > before {
        true => (sides.values.iter().map(|value| value - level).collect(), 0),
        false => (differences(&sides.values), usize::from(after > before)),
    };
    // The floor keeps the logarithm of a frozen sensor's moves finite.
    let (floor, limit) = (1e-3 * before.max(after), MOST_SCALES * before.max(after));
    let (sums, len) =
        (running_sums(moves.iter().map(|it| it.abs().min(limit) + floor)), moves.len());
    let fit = |start: usize, end: usize| {
        -((end - start) as f64) * ((sums[end] - sums[start]) / (end - start) as f64).ln()
    };
    let first = sides.split.saturating_sub(FAINT_REACH).max(FEWEST_VALUES);
    let splits = first..len.saturating_sub(FEWEST_VALUES);
    best(splits.map(|split| (sides.rows[split + shift], fit(0, split) + fit(split, len))))
}

/// The row with the most evidence.
fn best(profile: impl Iterator<Item = (u64, f64)>) -> Option<u64> {
    profile.filter(|it| it.1.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(row, _)| row)
}
