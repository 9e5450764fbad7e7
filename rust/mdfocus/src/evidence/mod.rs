//! Each component's evidence for a change, at eight changepoints at once.
//!
//! Evidence is twice the log-likelihood ratio. It is written as each segment's divergence from the
//! no-change fit, and never as a difference of log-likelihoods, which would cancel.

mod classes;
mod counts;
mod normal;
mod one_mean;
mod scale;
mod split;
mod spread;

use std::ops::Range;

pub(crate) use classes::Classes;
pub(crate) use counts::{Counts, Successes};
pub(crate) use normal::Normal;
pub(crate) use one_mean::OneMean;
pub(crate) use scale::{SMALLEST_MEAN, Scale};
pub(crate) use split::{AtLeaf, AtRunEnd, Now};
pub(crate) use spread::{Spread, variance};

use crate::vector::{Simd, Vector};

/// Which way a column must move to give evidence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// Either way.
    #[default]
    Both,
    /// Towards larger values.
    Up,
    /// Towards smaller values.
    Down,
}

impl Direction {
    /// How far `excess` goes this way at most, if it is off by up to `radius`.
    #[inline(always)]
    fn reach<S: Simd>(self, excess: Vector<S>, radius: Vector<S>) -> Vector<S> {
        use crate::vector::SimdBase;
        match self {
            Self::Both => excess.abs() + radius,
            Self::Up => (radius + excess).max(0.0),
            Self::Down => (radius - excess).max(0.0),
        }
    }
}

/// The likelihood of a group of components. It must be convex in a changepoint's count and sums.
pub(crate) trait Evidence {
    /// One component's evidence at each candidate of a leaf.
    fn at<S: Simd>(&self, component: usize, leaf: &AtLeaf<'_, S>) -> Vector<S>;

    /// At least one component's evidence anywhere in the box at one end of each run.
    fn ceiling<S: Simd>(&self, component: usize, end: &AtRunEnd<'_, S>) -> Vector<S>;

    /// The sum of [`Self::at`] over some components, of which there is at least one.
    #[inline(always)]
    fn total_at<S: Simd>(&self, components: Range<usize>, leaf: &AtLeaf<'_, S>) -> Vector<S> {
        let mut total = leaf.cut.constant(0.0);
        for component in components {
            total += self.at(component, leaf);
        }
        total
    }

    /// The sum of [`Self::ceiling`] over some components.
    #[inline(always)]
    fn total_ceiling<S: Simd>(&self, components: Range<usize>, end: &AtRunEnd<'_, S>) -> Vector<S> {
        let mut total = end.cut.constant(0.0);
        for component in components {
            total += self.ceiling(component, end);
        }
        total
    }
}

/// Every [`Evidence`]. Its methods are generic, so it cannot be a trait object.
#[derive(Debug)]
pub(crate) enum Kernel {
    Normal(Normal),
    Spread(Spread),
    Counts(OneMean<Counts>),
    Successes(OneMean<Successes>),
    Scale(OneMean<Scale>),
    Classes(Classes),
}

/// Runs an expression on the [`Evidence`] in a [`Kernel`].
macro_rules! with_evidence {
    ($kernel:expr, $evidence:ident => $body:expr) => {
        match $kernel {
            $crate::evidence::Kernel::Normal($evidence) => $body,
            $crate::evidence::Kernel::Spread($evidence) => $body,
            $crate::evidence::Kernel::Counts($evidence) => $body,
            $crate::evidence::Kernel::Successes($evidence) => $body,
            $crate::evidence::Kernel::Scale($evidence) => $body,
            $crate::evidence::Kernel::Classes($evidence) => $body,
        }
    };
}
pub(crate) use with_evidence;
