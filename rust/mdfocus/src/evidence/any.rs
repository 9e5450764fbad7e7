//! The list of likelihoods.

use super::{Classes, Counts, Normal, OneMean, Scale, Spread, Successes, Tolerant};

/// Every [`Evidence`](super::Evidence). Its methods are generic, so it cannot be a trait object.
#[derive(Debug)]
pub(crate) enum AnyEvidence {
    Normal(Normal),
    Tolerant(Tolerant),
    Spread(Spread),
    Counts(OneMean<Counts>),
    Successes(OneMean<Successes>),
    Scale(OneMean<Scale>),
    Classes(Classes),
}

impl AnyEvidence {
    /// Whether this is the evidence for a change in a Gaussian mean, with or without a tolerance.
    pub fn is_gaussian(&self) -> bool {
        matches!(self, Self::Normal(_) | Self::Tolerant(_))
    }
}

/// Runs an expression on the [`Evidence`](super::Evidence) in a [`AnyEvidence`].
macro_rules! with_evidence {
    ($any:expr, $evidence:ident => $body:expr) => {
        match $any {
            $crate::evidence::AnyEvidence::Normal($evidence) => $body,
            $crate::evidence::AnyEvidence::Tolerant($evidence) => $body,
            $crate::evidence::AnyEvidence::Spread($evidence) => $body,
            $crate::evidence::AnyEvidence::Counts($evidence) => $body,
            $crate::evidence::AnyEvidence::Successes($evidence) => $body,
            $crate::evidence::AnyEvidence::Scale($evidence) => $body,
            $crate::evidence::AnyEvidence::Classes($evidence) => $body,
        }
    };
}
pub(crate) use with_evidence;
