//! Points in, vertices out.
//!
//! Every method here may keep a point that is not a vertex, and drops one only if it lies in the
//! hull of the others, up to rounding.
//!
//! | module | its job |
//! |---|---|
//! | `chain` | The hull in the plane, as points arrive |
//! | `cloud` | Rewrites the points in a well-scaled basis, for the methods below |
//! | `repeats` | Thins out a periodic path |
//! | `sweep` | The vertices in any dimension, a slice at a time, with `simplex`, `cache`, `extreme` and `scan` |
//! | `qhull` | The vertices from qhull, at once |

mod cache;
pub(crate) mod chain;
mod cloud;
mod extreme;
#[cfg(feature = "qhull")]
pub(crate) mod qhull;
pub(crate) mod repeats;
mod scan;
mod simplex;
mod subset;
pub(crate) mod sweep;

pub(crate) use cloud::{CHUNK, Cloud};
pub(crate) use subset::Subset;

/// At most, a point may go if it is this close to the hull, as a share of the points' extent. That is
/// well above the rounding in a simplex's weights, and well below the 1e-8 promised of a statistic.
const TOLERANCE: f64 = 1e-11;

/// Values of a linear function that are this close, as a share of its range, are tied. It lies
/// between the rounding of a scan, which is 1e-13, and the tolerance.
const TIE: f64 = 1e-12;

/// The cost of a step that allocates or frees, once for each hull and from a cold cache. It is far
/// more than its operations, and keeps two such steps out of one slice.
pub(crate) const SET_UP: usize = 2000;
