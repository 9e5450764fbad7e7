//! Takes one value at a time through a regime's stages.

use super::regime::{FAR_GAIN, Levels, Regime, View};
use super::stages::Damping;

/// What the stages remember from one value to the next.
#[derive(Clone, Debug)]
pub(super) struct Scorer {
    pub levels: Levels,
    /// For a column of two values: 1 if the last was the rarer one, an *event*, and otherwise 0.
    pub trial: f64,
    /// Whether the last event lay below the usual value.
    pub events_are_falls: bool,
    last: f64,
    level_damping: Damping,
    far_damping: Damping,
}

impl Scorer {
    /// `is_new` tells that the regime was not fitted on this segment's values.
    pub fn new(regime: &Regime, levels: Levels, is_new: bool) -> Self {
        let [level_damping, far_damping] = [View::Level, View::Far].map(|view| match is_new {
            true => Damping::wary(regime.variances[view as usize].deviation),
            false => Damping::new(regime.has_bursts()),
        });
        Self {
            levels,
            trial: 0.0,
            events_are_falls: false,
            last: f64::NAN,
            level_damping,
            far_damping,
        }
    }

    /// Each [`View`]'s score of a value with no cycle or slope. The first value has none before it,
    /// so its spread is NaN.
    #[inline]
    pub fn apply(&mut self, regime: &Regime, value: f64) -> [f64; 3] {
        let residual = regime.follower.apply(&mut self.levels.quick, value);
        let slow = regime.follower.slowed(FAR_GAIN).apply(&mut self.levels.slow, value);
        if let Some(binary) = regime.binary {
            self.trial = binary.apply(residual);
            self.events_are_falls =
                if self.trial > 0.0 { residual < 0.0 } else { self.events_are_falls };
        }
        let distance = (value - std::mem::replace(&mut self.last, value)).abs();
        let scores = [
            self.level_damping.apply(regime.ranks.apply(residual)),
            self.far_damping.apply(regime.band.apply(slow)),
            if distance.is_nan() { distance } else { regime.spread_ranks.apply(distance) },
        ];
        std::array::from_fn(|view| regime.variances[view].apply(scores[view]))
    }
}
