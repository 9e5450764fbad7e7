//! The points of a repeating path that lie between an earlier and a later repeat.
//!
//! Each phase of such a path lies on a line, and the lines are parallel. If the path is smooth,
//! every line is an edge of the hull, and a point on an edge is the hardest kind for a simplex to
//! enclose. Sorting the points into their lines drops them outright.
//!
//! ```text
//! find an early and a late place where the path goes as it does in the middle
//! if there are none, or the three are not in line: give up
//! group the points by their offset from that line
//! drop each point that lies between the first and the last of its group
//! ```
//!
//! The last step checks each point against its own two ends, so a wrong group drops nothing wrongly.

use std::collections::BTreeMap;

use super::{CHUNK, Cloud};
use crate::slices::Meter;

/// Two places are alike if the path from them agrees for this many points, this closely. Noise
/// never does, and a repeat agrees to rounding, which is far closer.
const WINDOW: usize = 8;
const ALIKE: f64 = 1e-10;

/// Lines are told apart to this distance. It is well above the rounding within one line.
const CELL: f64 = 1e-9;

/// The cost of finding a point's line in the map.
const LOOKUP: usize = 100;

/// The points that are left, or `None` if the path does not seem to repeat.
pub(crate) async fn unrepeated(cloud: &Cloud, meter: &Meter) -> Option<Vec<usize>> {
    let path = Path { columns: cloud.columns(), tolerance: cloud.tolerance()? };
    let (earliest, latest) = path.repeats(cloud.len(), meter).await?;

    let mut lines = BTreeMap::<i64, (usize, usize)>::new();
    for index in 0..cloud.len() {
        lines.entry(path.line(index, earliest, latest)).or_insert((index, index)).1 = index;
        meter.spend(LOOKUP).await;
    }
    let mut left = Vec::new();
    for index in 0..cloud.len() {
        let (first, last) = lines[&path.line(index, earliest, latest)];
        if !path.is_between(first, index, last) || cloud.corners().any(|corner| corner == index) {
            left.push(index);
        }
        meter.spend(LOOKUP).await;
    }
    Some(left)
}

struct Path<'a> {
    /// The first one rises along the path.
    columns: &'a [Vec<f64>],
    tolerance: f64,
}

impl Path<'_> {
    /// The first and the last place that are like the middle, if they lie far off and in line.
    async fn repeats(&self, len: usize, meter: &Meter) -> Option<(usize, usize)> {
        if self.columns.len() < 2 || len < 8 * WINDOW {
            return None;
        }
        let middle = len / 2;
        let first = self.find_alike(middle, 0..middle - len / 8, meter).await?;
        let last = self.find_alike(middle, (middle + len / 8..len - WINDOW).rev(), meter).await?;
        self.is_between(first, middle, last).then_some((first, last))
    }

    async fn find_alike(
        &self,
        model: usize,
        mut places: impl ExactSizeIterator<Item = usize>,
        meter: &Meter,
    ) -> Option<usize> {
        let agrees = |column: &[f64], place: usize, step: usize| {
            let own = column[model + step] - column[model];
            (column[place + step] - column[place] - own).abs() <= ALIKE
        };
        // Elimination has mixed the other columns into the last, so it tells most places apart.
        let last = &self.columns[self.columns.len() - 1][..];
        let is_alike = |&place: &usize| {
            agrees(last, place, WINDOW)
                && self.columns.iter().all(|all| (1..=WINDOW).all(|step| agrees(all, place, step)))
        };
        loop {
            let found = places.by_ref().take(CHUNK).find(is_alike);
            meter.spend(2 * CHUNK).await;
            if found.is_some() || places.len() == 0 {
                return found;
            }
        }
    }

    /// How far a point is, in each column, from the line through two others.
    fn offsets(&self, index: usize, first: usize, last: usize) -> impl Iterator<Item = f64> {
        let along = &self.columns[0];
        let share = (along[index] - along[first]) / (along[last] - along[first]);
        let offset =
            move |all: &Vec<f64>| all[index] - all[first] - share * (all[last] - all[first]);
        self.columns[1..].iter().map(offset)
    }

    fn is_between(&self, first: usize, index: usize, last: usize) -> bool {
        (first + 1..last).contains(&index)
            && self.offsets(index, first, last).all(|offset| offset.abs() <= self.tolerance)
    }

    /// A number for the line through a point that is parallel to the one through two others.
    fn line(&self, index: usize, first: usize, last: usize) -> i64 {
        // An irrational weight keeps different offsets from mixing to one number.
        let mix = |sum: f64, offset: f64| sum * std::f64::consts::LN_2 + offset;
        (self.offsets(index, first, last).fold(0.0, mix) / CELL).round() as i64
    }
}
