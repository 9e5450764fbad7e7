//! Points in, vertices out.
//!
//! Every method here may keep a point that is not a vertex, and drops one only if it lies in the
//! hull of the others, up to rounding.

mod cache;
pub(crate) mod chain;
mod cloud;
mod extreme;
#[cfg(feature = "qhull")]
pub(crate) mod qhull;
pub(crate) mod repeats;
mod scan;
mod simplex;
pub(crate) mod sweep;

pub(crate) use cloud::{CHUNK, Cloud};

/// At most, a point may go if it is this close to the hull, as a share of the points' extent.
const TOLERANCE: f64 = 1e-11;

/// Values of a linear function that are this close, as a share of its range, are tied.
const TIE: f64 = 1e-12;
