//! The points of a sequence that one group of coordinates needs, at every scale.
//!
//! A hull places points to a share of its extent. That is too coarse where a [`ScaleSum`] of the rows
//! after a point, or before it, is tiny beside the extent. Such points lie at the two ends, which
//! get hulls of their own, and so on inwards.
//!
//! ```text
//! kept = the vertices of the whole sequence
//! for each end in which a scale sum is too small for that hull to decide:
//!     within that end, kept = the vertices of the end alone
//!     do the same for the ends of that end
//! ```

use std::ops::Range;

use super::groups::HullSettings;
use super::sequence::Sequence;
use crate::hull::sweep::{self, Patience, Resumption};
use crate::hull::{Cloud, Subset, repeats};
use crate::scale_sum::ScaleSum;
use crate::slices::Meter;

/// A hull decides a point if the scale sums on both sides of it are at least this share of its extent.
/// With the hull's tolerance, that places each of them to 1e-7 of its own size.
const DECIDED: f64 = 1e-4;

/// An extent is judged from this many points. Only its order of magnitude matters.
const SAMPLES: usize = 16;

/// How the vertices of a cloud are found.
#[derive(Clone, Copy)]
pub(super) enum Algorithm {
    Sweep(Patience),
    #[cfg(feature = "qhull")]
    Qhull,
}

impl Algorithm {
    async fn vertices(
        self,
        cloud: &Cloud,
        resumption: Option<Resumption<'_>>,
        hulls: &HullSettings,
        meter: &Meter,
    ) -> Subset {
        let Some(left) = repeats::unrepeated(cloud, meter).await else {
            return self.hull(cloud, resumption, hulls, meter).await;
        };
        // Few points are left of a path that repeats, so their hull needs no checkpoints.
        let found = self.hull(&cloud.select(&left, meter).await, None, hulls, meter).await;
        let mut vertices = Subset::empty(cloud.len());
        for index in found.members_from(0) {
            vertices.insert(left[index]);
            meter.spend(2).await;
        }
        vertices
    }

    async fn hull(
        self,
        cloud: &Cloud,
        resumption: Option<Resumption<'_>>,
        hulls: &HullSettings,
        meter: &Meter,
    ) -> Subset {
        let patience = match self {
            Self::Sweep(patience) => patience,
            // The sweep takes over on a line, and wherever qhull cannot vouch for its answer.
            #[cfg(feature = "qhull")]
            Self::Qhull => match crate::hull::qhull::vertices(cloud) {
                Some(vertices) => return vertices,
                None => Patience { run: usize::MAX, vertices: usize::MAX },
            },
        };
        sweep::vertices(cloud, patience, resumption, hulls.backend, meter).await
    }
}

/// The points to keep. Only the hull of the whole sequence is resumed: its ends are done afresh.
pub(super) async fn vertices(
    sequence: &Sequence<'_>,
    coordinates: &[usize],
    algorithm: Algorithm,
    resumption: Option<Resumption<'_>>,
    hulls: &HullSettings,
    meter: &Meter,
) -> Subset {
    let cloud = sequence.cloud(coordinates, hulls, meter).await;
    let mut kept = algorithm.vertices(&cloud, resumption, hulls, meter).await;
    drop(cloud);
    let scale_sums = coordinates.iter().filter_map(|&coordinate| hulls.scale_sum(coordinate));
    let scale_sums = scale_sums.collect::<Vec<_>>();
    let mut ends = undecided_ends(sequence, 0..sequence.len(), &scale_sums);
    while let Some(end) = ends.pop() {
        if end.len() <= 3 {
            kept.insert_all(end);
            continue;
        }
        let cloud = sequence.part(end.clone()).cloud(coordinates, hulls, meter).await;
        let found = algorithm.vertices(&cloud, None, hulls, meter).await;
        kept.remove_all(end.clone());
        for index in found.members_from(0) {
            kept.insert(end.start + index);
            meter.spend(2).await;
        }
        ends.extend(undecided_ends(sequence, end, &scale_sums));
    }
    kept
}

/// The ends of a part of the sequence that its hull cannot decide. They share at most one point.
fn undecided_ends(
    sequence: &Sequence<'_>,
    part: Range<usize>,
    scale_sums: &[ScaleSum],
) -> Vec<Range<usize>> {
    let (first, last) = (part.start, part.end - 1);
    let (mut head_end, mut tail_start) = (first + 1, last);
    for &scale_sum in scale_sums.iter().filter(|_| part.len() > 2) {
        let least = DECIDED * extent(sequence, scale_sum, first, last);
        let before = |index| sequence.size_before(scale_sum, index);
        let after = |index| sequence.size_between(scale_sum, index, sequence.len() - 1);
        head_end = first_where(head_end..last, |index| before(index) >= least);
        tail_start = first_where(first + 1..tail_start, |index| after(index) < least);
    }
    let ends = [first..head_end.min(tail_start + 1), tail_start..last + 1];
    ends.into_iter().filter(|end| end.len() > 1).collect()
}

/// About how far a scale sum strays from steady growth between two points, or else one row's worth.
fn extent(sequence: &Sequence<'_>, scale_sum: ScaleSum, first: usize, last: usize) -> f64 {
    let rows = |index| sequence.count(last) - sequence.count(index);
    let per_row = sequence.size_between(scale_sum, first, last) / rows(first);
    let stray =
        |index| (sequence.size_between(scale_sum, index, last) - per_row * rows(index)).abs();
    (first + 1..last).step_by(1 + (last - first) / SAMPLES).map(stray).fold(per_row, f64::max)
}

/// The first index that passes a test which all later ones pass too, or else the range's end.
fn first_where(
    Range { mut start, mut end }: Range<usize>,
    passes: impl Fn(usize) -> bool,
) -> usize {
    while start < end {
        let middle = start.midpoint(end);
        if passes(middle) { end = middle } else { start = middle + 1 }
    }
    end
}
