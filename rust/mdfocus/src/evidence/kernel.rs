//! The list of likelihoods.

use super::{Classes, Counts, Normal, OneMean, Scale, Spread, Successes, Tolerant};

/// Every [`Evidence`](super::Evidence). Its methods are generic, so it cannot be a trait object.
#[derive(Debug)]
pub(crate) enum Kernel {
    Normal(Normal),
    Tolerant(Tolerant),
    Spread(Spread),
    Counts(OneMean<Counts>),
    Successes(OneMean<Successes>),
    Scale(OneMean<Scale>),
    Classes(Classes),
}

impl Kernel {
    /// Whether this is the evidence for a change in a Gaussian mean, with or without a tolerance.
    pub fn is_gaussian(&self) -> bool {
        matches!(self, Self::Normal(_) | Self::Tolerant(_))
    }
}

/// Runs an expression on the [`Evidence`](super::Evidence) in a [`Kernel`].
macro_rules! with_evidence {
    ($kernel:expr, $evidence:ident => $body:expr) => {
        match $kernel {
            $crate::evidence::Kernel::Normal($evidence) => $body,
            $crate::evidence::Kernel::Tolerant($evidence) => $body,
            $crate::evidence::Kernel::Spread($evidence) => $body,
            $crate::evidence::Kernel::Counts($evidence) => $body,
            $crate::evidence::Kernel::Successes($evidence) => $body,
            $crate::evidence::Kernel::Scale($evidence) => $body,
            $crate::evidence::Kernel::Classes($evidence) => $body,
        }
    };
}
pub(crate) use with_evidence;
