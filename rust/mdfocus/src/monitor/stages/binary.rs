//! A column with only one or two values, as trials: did it leave its usual value?
//!
//! No score of a rare event is near normal, and one that is scaled to be safe is slow. So the level
//! view of such a column tests the rate of those events with the Bernoulli likelihood.

use super::Variance;

/// Fewer events than this are a spike, however long the column had been still.
pub(in crate::monitor) const FEWEST_EVENTS: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(in crate::monitor) struct Binary {
    /// The distance between the two values, or 0 if there is only one.
    pub gap: f64,
    /// What the evidence is divided by, since events that come in runs tell less.
    pub inflation: f64,
    tie: f64,
}

impl Binary {
    /// `None` if a segment has residuals of more than one size beside 0.
    pub fn fit(residuals: &[f64], edges: &[usize], resolution: f64) -> Option<Self> {
        let (tie, mut gap) = (64.0 * resolution, 0.0f64);
        for ends in edges.windows(2) {
            let mut events = residuals[ends[0]..ends[1]].iter().filter(|it| it.abs() > tie);
            let first = events.next().copied().unwrap_or(0.0);
            if events.any(|other| (other - first).abs() > tie) {
                return None;
            }
            gap = gap.max(first.abs());
        }
        let binary = Self { gap, inflation: 1.0, tie };
        let trials = residuals.iter().map(|&it| binary.apply(it)).collect();
        Some(Self { inflation: Variance::fit(trials, edges, 1.0).inflation, ..binary })
    }

    /// 1 for an event, and otherwise 0.
    #[inline]
    pub fn apply(self, residual: f64) -> f64 {
        f64::from(residual.abs() > self.tie)
    }
}
