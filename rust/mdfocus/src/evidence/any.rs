//! The list of likelihoods.

use super::{Classes, Correlated, Counts, Linear, Normal, OneMean, Scale, Spread};
use super::{Successes, Tolerant};

/// Declares [`AnyEvidence`] and `with_evidence!`. `$d` is a dollar sign, for the inner macro.
macro_rules! likelihoods {
    ($d:tt $($name:ident($evidence:ty)),+) => {
        /// Every [`Evidence`](super::Evidence). Its methods are generic, so it cannot be a trait object.
        #[derive(Debug)]
        pub(crate) enum AnyEvidence {
            $($name($evidence)),+
        }

        /// Runs an expression on the [`Evidence`](super::Evidence) in an [`AnyEvidence`].
        macro_rules! with_evidence {
            ($d any:expr, $d evidence:ident => $d body:expr) => {
                match $d any {
                    $($crate::evidence::AnyEvidence::$name($d evidence) => $d body),+
                }
            };
        }
        pub(crate) use with_evidence;
    };
}

likelihoods!($
    Normal(Normal),
    Tolerant(Tolerant),
    Spread(Spread),
    Counts(OneMean<Counts>),
    Successes(OneMean<Successes>),
    Scale(OneMean<Scale>),
    Classes(Classes),
    Correlated(Correlated),
    Linear(Linear)
);

impl AnyEvidence {
    /// Whether this is the evidence for a change in a Gaussian mean, with or without a tolerance.
    pub fn is_gaussian(&self) -> bool {
        matches!(self, Self::Normal(_) | Self::Tolerant(_))
    }
}
