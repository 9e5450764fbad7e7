//! Ways to combine the components' evidence into one number.

use std::fmt;

use crate::error::{Result, require};
use crate::vector::{Lanes, Simd, Vector, at_least, first_lanes, lanes_of, load, splat};

/// A function of the components' evidence, which the detector maximises over the changepoint.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Statistic {
    /// The sum of all the evidence.
    Dense,
    /// The sum of this many of the largest.
    Sparse(usize),
    /// The sum of the evidence that is at least the square of this number.
    ///
    /// It is not convex, so its maximum can lie inside the hull. Only
    /// [`KeepAll`](crate::Pruning::KeepAll) makes it exact.
    Thresholded(f64),
    /// The sum of what each component's evidence has over the square of this number.
    SoftThresholded(f64),
    /// The sum of each component's own maximum. The strongest gives the changepoint.
    SumOfMaxima,
}

/// Up to this many of the largest are found in registers.
const FEW: usize = 4;

impl Statistic {
    /// A set for when the number of changed components is unknown: `Sparse` at each power of two
    /// below `components`, then `Dense` and `SumOfMaxima`.
    pub fn adaptive(components: usize) -> Vec<Self> {
        let powers = (0..usize::BITS).map(|power| 1 << power).take_while(|&s| s < components);
        powers.map(Self::Sparse).chain([Self::Dense, Self::SumOfMaxima]).collect()
    }

    /// Checks the statistic's own parameter.
    pub fn validate(self) -> Result<()> {
        match self {
            Self::Sparse(s) => {
                require!(s >= 1, "Sparse needs s of at least 1, got {s}");
            }
            Self::Thresholded(a) | Self::SoftThresholded(a) => {
                require!((0.0..=1e100).contains(&a), "Thresholded needs a in 0..1e100, got {a:?}");
            }
            Self::Dense | Self::SumOfMaxima => {}
        }
        Ok(())
    }

    /// Whether it is a convex function of the evidence, so that it peaks on the hull.
    pub(crate) fn is_convex(self) -> bool {
        !matches!(self, Self::Thresholded(_))
    }

    /// An upper bound on the statistic at eight changepoints, made as tight as it takes to tell
    /// whether a lane can reach `cutoff`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn upper_bound<S: Simd>(
        self,
        evidence: &Components<'_, S>,
        cutoff: f64,
    ) -> Vector<S> {
        let Components { components, total, largest, used, .. } = *evidence;
        let (simd, zero) = (total.simd, splat(total.simd, 0.0));
        match self {
            Self::Dense | Self::SumOfMaxima => total,
            Self::Sparse(1) => largest,
            Self::Sparse(s) => {
                let rough = evidence.most_in(s);
                match s {
                    _ if at_least(rough, cutoff) & used == 0 => rough,
                    2 => sum_of_largest::<S, 2>(simd, components),
                    3 => sum_of_largest::<S, 3>(simd, components),
                    FEW => sum_of_largest::<S, FEW>(simd, components),
                    _ => {
                        // Any level gives a bound, and the s-th largest itself gives the least.
                        let level = total * typical_share(s, components.len());
                        let above = sum_above(components, level);
                        rough.min((level * s as f64 + above) * (1.0 + 1e-10))
                    }
                }
            }
            Self::SoftThresholded(a) => sum_above(components, splat(simd, a * a)),
            Self::Thresholded(a) => {
                let mut sum = zero;
                for lanes in components {
                    let value = load(simd, lanes);
                    sum += value.simd_ge(a * a).select(value, zero);
                }
                sum
            }
        }
    }

    /// The statistic at eight changepoints. A lane below `cutoff` may hold any value below it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn value<S: Simd>(
        self,
        evidence: &Components<'_, S>,
        cutoff: f64,
        scratch: &mut Vec<f64>,
    ) -> Vector<S> {
        let mut values = self.upper_bound(evidence, cutoff);
        if let Self::Sparse(s) = self
            && s > FEW
        {
            let mut exact = values.to_array();
            for lane in lanes_of(at_least(values, cutoff) & evidence.used) {
                scratch.clear();
                scratch.extend(evidence.components.iter().map(|lanes| lanes[lane]));
                scratch.select_nth_unstable_by(s - 1, |a, b| b.total_cmp(a));
                exact[lane] = scratch[..s].iter().sum();
            }
            values = load(values.simd, &exact);
        }
        values
    }
}

impl fmt::Display for Statistic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dense => write!(f, "dense"),
            Self::Sparse(s) => write!(f, "sparse({s})"),
            Self::Thresholded(a) => write!(f, "thresholded({a})"),
            Self::SoftThresholded(a) => write!(f, "soft_thresholded({a})"),
            Self::SumOfMaxima => write!(f, "sum_of_maxima"),
        }
    }
}

/// Every component's evidence at eight changepoints, with the summaries that statistics share.
pub(crate) struct Components<'a, S: Simd> {
    components: &'a [Lanes],
    total: Vector<S>,
    largest: Vector<S>,
    squares: Vector<S>,
    /// One bit for each lane that holds a changepoint.
    used: u8,
}

impl<'a, S: Simd> Components<'a, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(simd: S, components: &'a [Lanes], len: usize) -> Self {
        let [mut total, mut largest, mut squares] = [splat(simd, 0.0); 3];
        for lanes in components {
            let value = load(simd, lanes);
            (total, largest) = (total + value, largest.max(value));
            squares = value.mul_add(value, squares);
        }
        Self { components, total, largest, squares, used: first_lanes(len) }
    }

    /// A bound on the sum of any `s` components, from their mean and spread by Cauchy–Schwarz.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn most_in(&self, s: usize) -> Vector<S> {
        let (s, per_component) = (s as f64, (self.components.len() as f64).recip());
        let (plain, mean) = (self.total.min(self.largest * s), self.total * per_component);
        // The padding covers the cancellation, and squares that underflow.
        let spread = self.squares.mul_add(1.0 + 1e-9, 1e-290) - mean * self.total;
        let by_spread = mean.mul_add(s, (spread * (s - s * s * per_component)).sqrt());
        by_spread.simd_lt(plain).select(by_spread, plain) * (1.0 + 1e-10)
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn sum_above<S: Simd>(components: &[Lanes], level: Vector<S>) -> Vector<S> {
    let mut sum = splat(level.simd, 0.0);
    for lanes in components {
        sum += (load(level.simd, lanes) - level).max(0.0);
    }
    sum
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn sum_of_largest<S: Simd, const KEPT: usize>(simd: S, components: &[Lanes]) -> Vector<S> {
    let mut ranked = [splat(simd, 0.0); KEPT];
    for lanes in components {
        let mut value = load(simd, lanes);
        for holder in &mut ranked {
            (*holder, value) = (holder.max(value), holder.min(value));
        }
    }
    let mut sum = splat(simd, 0.0);
    for value in ranked {
        sum += value;
    }
    sum
}

/// Roughly the share of the total that the `s`-th largest has when nothing changed, by Pólya's
/// approximation to the χ² quantile.
fn typical_share(s: usize, components: usize) -> f64 {
    let tail = s as f64 / components as f64;
    -std::f64::consts::FRAC_PI_2 * (tail * (2.0 - tail)).ln() / components as f64
}
