//! The normal score of a value's mid-rank in the window.
//!
//! This one stage deals with spikes, skew, counts, two modes and stuck columns.

use std::sync::LazyLock;

use statrs::distribution::{ContinuousCDF, Normal};

use crate::monitor::robust::{clip, scale};
use crate::slices::Meter;

/// No score is larger, so that a spike of a few rows cannot reach a threshold.
pub const LARGEST_SCORE: f64 = 2.5;

/// The scores are interpolated between this many quantiles, evenly spaced from −3 to 3.
const KNOTS: usize = 31;

/// A value this many scales outside the window's range scores this much more than the extreme.
const BEYOND: f64 = 3.0;

/// A slice of a sort orders this many values.
const SORTED_AT_ONCE: usize = 512;

static SHARES: LazyLock<[f64; KNOTS]> = LazyLock::new(|| {
    std::array::from_fn(|knot| Normal::standard().cdf(6.0 * knot as f64 / (KNOTS - 1) as f64 - 3.0))
});

/// A rising, piecewise linear map from values to scores.
#[derive(Clone, Debug)]
pub(in crate::monitor) struct Ranks {
    values: Vec<f64>,
    scores: Vec<f64>,
}

impl Ranks {
    /// Values within `resolution` of each other are ties, and share a score.
    pub async fn fit(sample: &[f64], resolution: f64, meter: &Meter) -> Self {
        let sorted = sorted(sample, meter).await;
        let (len, centre) = (sorted.len(), sorted[sorted.len() / 2]);
        let deviations = sorted.iter().map(|value| value - centre).collect::<Vec<_>>();
        // Far enough that rounding never looks like a move, and above 0 for a column of zeros.
        let reach = scale(&deviations, resolution).max(64.0 * resolution).max(f64::MIN_POSITIVE);
        let tie = resolution.max(1e-9 * reach);
        let (mut values, mut scores, mut covered) = (vec![0.0], vec![0.0], 0);
        let indices = SHARES.iter().map(|share| (share * len as f64) as usize);
        for index in [0].into_iter().chain(indices).chain([len - 1]) {
            if index >= covered {
                let value = sorted[index];
                let below = sorted.partition_point(|&other| other < value - tie).max(covered);
                covered = sorted.partition_point(|&other| other <= value + tie).max(index + 1);
                values.push(value);
                scores.push(
                    Normal::standard().inverse_cdf((below + covered) as f64 / (2 * len) as f64),
                );
            }
        }
        (values[0], scores[0]) = (values[1] - BEYOND * reach, scores[1] - BEYOND);
        values.push(values[values.len() - 1] + BEYOND * reach);
        scores.push(scores[scores.len() - 1] + BEYOND);
        meter.spend(2 * len + 60 * values.len()).await;
        Self { values, scores }
    }

    #[inline]
    pub fn apply(&self, value: f64) -> f64 {
        let Self { values, scores } = self;
        let above = values[1..values.len() - 1].partition_point(|&knot| knot < value) + 1;
        let share = (value - values[above - 1]) / (values[above] - values[above - 1]);
        let score = scores[above - 1] + share * (scores[above] - scores[above - 1]);
        // Two knots that rounding has made equal give a NaN.
        if score.is_nan() { 0.0 } else { clip(score, crate::knob!("clip", LARGEST_SCORE)) }
    }
}

/// A quicksort that pays as it goes.
async fn sorted(values: &[f64], meter: &Meter) -> Vec<f64> {
    let mut values = values.to_vec();
    let mut unsorted = vec![&mut values[..]];
    while let Some(part) = unsorted.pop() {
        let len = part.len();
        if len <= SORTED_AT_ONCE {
            part.sort_unstable_by(f64::total_cmp);
            meter.spend(15 * len).await;
        } else {
            let (below, _, above) = part.select_nth_unstable_by(len / 2, f64::total_cmp);
            unsorted.extend([below, above]);
            meter.spend(4 * len).await;
        }
    }
    values
}
