//! The stages from the slope on, as fitted to a run of segments that share their noise.

use super::robust::{differences, quantile, scale, thinned};
use super::settings::Kind;
use super::setup::Test;
use super::stages::{Band, Binary, Damping, Follower, Ranks, Slope, Variance, tail_variance};
use crate::slices::Meter;

/// The far view's level follows no faster than this, so that it remembers a step.
pub(super) const FAR_GAIN: f64 = 1.0 / 64.0;

/// Scores have memory if the variance of their long sums is this many times that of independent
/// ones. The spread's limit is higher, because neighbouring distances share a value, which makes
/// the factor 1.4 even for independent rows.
const LEVEL_MEMORY: f64 = 1.2;
const SPREAD_MEMORY: f64 = 2.0;

/// The tails are heavy if one residual in two hundred is this many scales out. For normal noise it
/// is 2.8.
const HEAVY_TAILS: f64 = 4.0;

/// One way of looking at a channel. Each has a score and a detector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum View {
    /// The rank of the distance from the level.
    Level,
    /// The distance beyond the usual band about a slow level.
    Far,
    /// The rank of the distance from the previous value.
    Spread,
}

impl View {
    pub const ALL: [Self; 3] = [Self::Level, Self::Far, Self::Spread];

    /// The name of a view's statistic, or of the dense one.
    pub fn name(view: Option<Self>) -> &'static str {
        view.map_or("dense", |view| ["level", "far", "spread"][view as usize])
    }

    pub fn kind(self) -> Kind {
        if self == Self::Spread { Kind::Spread } else { Kind::Level }
    }
}

/// The fitted stages, in the order in which a value meets them. [`super::scorer`] applies them.
#[derive(Debug)]
pub(super) struct Regime {
    pub slope: Slope,
    pub follower: Follower,
    pub ranks: Ranks,
    pub binary: Option<Binary>,
    pub band: Band,
    pub spread_ranks: Ranks,
    /// One for each [`View`], in its order.
    pub variances: [Variance; 3],
    /// The scale of the residuals.
    pub noise: f64,
    pub has_heavy_tails: bool,
    /// Whether there is no noise beyond rounding.
    pub is_stuck: bool,
}

/// The level and the far view's slow level at some row.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Levels {
    pub quick: f64,
    pub slow: f64,
}

impl Regime {
    /// `values` have no cycle, and their level starts again at each of `edges`. Those are indices,
    /// from 0 to the number of values.
    pub async fn fit(
        ticks: &[f64],
        values: &[f64],
        edges: &[usize],
        resolution: f64,
        meter: &Meter,
    ) -> Self {
        debug_assert!(ticks.len() == values.len() && edges[0] == 0);
        debug_assert_eq!(edges.last(), Some(&values.len()));
        let (len, binary) = (values.len(), Binary::fit(values, edges, resolution));
        let slope = if binary.is_some() {
            Slope(0.0)
        } else {
            Slope::fit(ticks, values, edges).if_it_helps(ticks, values, edges)
        };
        let values = slope.apply_all(ticks, values);
        meter.spend(8 * len).await;
        let follower = match binary {
            Some(_) => Follower::FIXED,
            None => Follower::fit(&values, edges, slope.0 != 0.0, resolution, meter).await,
        };

        // The spread view comes first, as its bursts decide how the other two are damped.
        let mut distances = differences(&values).iter().map(|it| it.abs()).collect::<Vec<_>>();
        // The last value of a segment has no next one, and repeats the distance before it.
        distances.push(0.0);
        for &end in &edges[1..] {
            distances[end - 1] = distances[end.saturating_sub(2)];
        }
        let spread_ranks = Ranks::fit(&distances, resolution, meter).await;
        let scores = mapped(&distances, |it| spread_ranks.apply(it), meter).await;
        let spread = Variance::fit(scores, edges, 1.0);
        meter.spend(8 * len).await;
        let damping = Damping::new(spread.inflation > SPREAD_MEMORY);

        // The level view.
        let residuals = follower.residuals(&values, edges);
        meter.spend(5 * len).await;
        let ranks = Ranks::fit(&residuals, resolution, meter).await;
        let scores = mapped(&residuals, |it| ranks.apply(it), meter).await;
        let least = tail_variance(&scores);
        meter.spend(4 * len + 1000).await;
        let level = damped_variance(&scores, damping, edges, least, meter).await;

        // The far view.
        let slow = follower.slowed(FAR_GAIN).residuals(&values, edges);
        meter.spend(5 * len).await;
        let band =
            Band::fit(&slow, resolution, meter).await.holding(binary.map_or(0.0, |it| it.gap));
        let scores = mapped(&slow, |it| band.apply(it), meter).await;
        let far = damped_variance(&scores, damping, edges, 1.0, meter).await;

        let noise = scale(&residuals, resolution);
        let mut sizes = thinned(&residuals).iter().map(|it| it.abs()).collect::<Vec<_>>();
        let is_stuck = noise <= resolution;
        Self {
            has_heavy_tails: !is_stuck && quantile(&mut sizes, 0.995) > HEAVY_TAILS * noise,
            variances: [level, far, spread],
            slope,
            follower,
            ranks,
            binary,
            band,
            spread_ranks,
            noise,
            is_stuck,
        }
    }

    pub fn has_memory(&self) -> bool {
        self.variances[View::Level as usize].inflation > LEVEL_MEMORY
    }

    pub fn has_bursts(&self) -> bool {
        self.variances[View::Spread as usize].inflation > SPREAD_MEMORY
    }

    /// The detector that suits a view's scores.
    pub fn test(&self, view: View, has_cycle: bool) -> Test {
        let is_rough =
            has_cycle || self.follower.gain > 0.0 || self.has_memory() || self.has_bursts();
        match view {
            View::Level if self.binary.is_some() => Test::Rate,
            View::Level if is_rough => Test::Rough,
            View::Level => Test::Clean,
            View::Far | View::Spread => Test::Wide,
        }
    }

    /// What a test's evidence is divided by, to allow for memory. Scores were scaled for it before
    /// they reached the detector. Trials must stay 0 or 1, so for them it is done here.
    pub fn inflation_of(&self, test: Test) -> f64 {
        self.binary.filter(|_| test == Test::Rate).map_or(1.0, |binary| binary.inflation)
    }

    /// The levels after the first `rows` values of a segment, from which the slope has been taken.
    pub fn levels(&self, segment: &[f64], rows: usize) -> Levels {
        let [quick, slow] = [self.follower, self.follower.slowed(FAR_GAIN)].map(|follower| {
            let mut level = follower.start(segment);
            if follower.gain > 0.0 {
                segment[..rows].iter().for_each(|&value| _ = follower.apply(&mut level, value));
            }
            level
        });
        Levels { quick, slow }
    }
}

/// A stage applied to all the values, a slice at a time.
async fn mapped(values: &[f64], mut stage: impl FnMut(f64) -> f64, meter: &Meter) -> Vec<f64> {
    let mut results = Vec::with_capacity(values.len());
    for slice in values.chunks(512) {
        results.extend(slice.iter().map(|&value| stage(value)));
        meter.spend(7 * slice.len()).await;
    }
    results
}

/// The variance of scores after they have been damped, as they will be at work.
async fn damped_variance(
    scores: &[f64],
    mut damping: Damping,
    edges: &[usize],
    least: f64,
    meter: &Meter,
) -> Variance {
    let variance = Variance::fit(mapped(scores, |it| damping.apply(it), meter).await, edges, least);
    meter.spend(8 * scores.len()).await;
    variance
}
