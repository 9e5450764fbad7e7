//! The points of a sequence that one group of coordinates needs, at every scale.
//!
//! A hull places points to a share of its extent. That is too coarse where a [`ScaleSum`] of the rows
//! after a point, or before it, is tiny beside the extent. Such points lie at the two ends, which
//! get hulls of their own, and so on inwards.

use std::ops::Range;

use super::groups::HullSettings;
use super::sequence::Sequence;
use crate::hull::sweep::{self, Patience};
use crate::hull::{Cloud, repeats};
use crate::scale_sum::ScaleSum;
use crate::slices::Meter;

/// A hull decides a point if the scale sums on both sides of it are at least this share of its extent.
const DECIDED: f64 = 1e-4;

/// An extent is judged from this many points.
const SAMPLES: usize = 16;

/// How the vertices of a cloud are found.
#[derive(Clone, Copy)]
pub(super) enum Algorithm {
    Sweep(Patience),
    #[cfg(feature = "qhull")]
    Qhull,
}

impl Algorithm {
    async fn vertices(self, cloud: &Cloud, hulls: &HullSettings, meter: &Meter) -> Vec<bool> {
        let Some(left) = repeats::unrepeated(cloud, meter).await else {
            return self.hull(cloud, hulls, meter).await;
        };
        let marks = self.hull(&cloud.subset(&left, meter).await, hulls, meter).await;
        let mut is_vertex = vec![false; cloud.len()];
        for (index, mark) in left.into_iter().zip(marks) {
            is_vertex[index] = mark;
            meter.spend(1).await;
        }
        is_vertex
    }

    async fn hull(self, cloud: &Cloud, hulls: &HullSettings, meter: &Meter) -> Vec<bool> {
        let patience = match self {
            Self::Sweep(patience) => patience,
            // The sweep takes over on a line, and wherever qhull cannot vouch for its answer.
            #[cfg(feature = "qhull")]
            Self::Qhull => match crate::hull::qhull::vertices(cloud) {
                Some(is_vertex) => return is_vertex,
                None => Patience { run: usize::MAX, vertices: usize::MAX },
            },
        };
        sweep::vertices(cloud, patience, hulls.backend, meter).await
    }
}

/// Marks the points to keep.
pub(super) async fn vertices(
    sequence: &Sequence<'_>,
    coordinates: &[usize],
    algorithm: Algorithm,
    hulls: &HullSettings,
    meter: &Meter,
) -> Vec<bool> {
    let cloud = sequence.cloud(coordinates, hulls, meter).await;
    let mut is_vertex = algorithm.vertices(&cloud, hulls, meter).await;
    drop(cloud);
    let scale_sums = coordinates.iter().filter_map(|&coordinate| hulls.scale_sum(coordinate));
    let scale_sums = scale_sums.collect::<Vec<_>>();
    let mut ends = undecided_ends(sequence, 0..sequence.len(), &scale_sums);
    while let Some(end) = ends.pop() {
        if end.len() <= 3 {
            is_vertex[end].fill(true);
            continue;
        }
        let cloud = sequence.part(end.clone()).cloud(coordinates, hulls, meter).await;
        is_vertex[end.clone()].copy_from_slice(&algorithm.vertices(&cloud, hulls, meter).await);
        ends.extend(undecided_ends(sequence, end, &scale_sums));
    }
    is_vertex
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
