//! The sets of coordinates whose hulls are kept.

use std::ops::Range;

use crate::error::{Result, require};
use crate::hull::sweep::MAX_RANK;
use crate::scale_sum::ScaleSum;
use crate::vector::Backend;

/// The most natural coordinates in one hull. The count of rows is one more dimension.
pub(super) const MAX_HULLED: usize = MAX_RANK - 1;

/// Up to this many natural coordinates, a hull is small enough to be the default. With one more,
/// most points of a block are vertices, and a hull costs far more than it saves.
pub(super) const PRACTICAL: usize = 6;

/// Which hulls to work out, and how.
#[derive(Debug)]
pub(crate) struct HullSettings {
    pub groups: Groups,
    /// Whether the noise must be resolved beside any outlier. Otherwise a cloud's extent shows in
    /// the statistic, and a tolerance relative to that will do.
    pub resolves_noise: bool,
    /// In the order of their coordinates.
    pub scale_sums: Vec<ScaleSum>,
    pub backend: Backend,
}

impl HullSettings {
    pub fn scale_sum(&self, coordinate: usize) -> Option<ScaleSum> {
        let found =
            self.scale_sums.binary_search_by_key(&coordinate, |scale_sum| scale_sum.coordinate);
        found.ok().map(|index| self.scale_sums[index])
    }
}

#[derive(Debug)]
pub(crate) struct Groups {
    pub coordinates: Vec<Vec<usize>>,
    /// Whether each component lies whole in some group.
    pub holds_each: bool,
    /// Whether one group holds all the components.
    pub holds_all: bool,
}

impl Groups {
    /// One group. `components` gives each component's natural coordinates.
    pub fn whole(components: &[Range<usize>]) -> Self {
        let coordinates = vec![components.iter().cloned().flatten().collect()];
        Self { coordinates, holds_each: true, holds_all: true }
    }

    /// Neighbouring components, `size` at a time. A group with too many coordinates for a hull is
    /// taken apart into its components, and such a component into `size` coordinates at a time.
    pub fn consecutive(components: &[Range<usize>], size: usize) -> Self {
        let (mut coordinates, mut holds_each) = (Vec::new(), true);
        for group in components.chunks(size) {
            let all = group.iter().cloned().flatten().collect::<Vec<_>>();
            if all.len() <= PRACTICAL.max(size) {
                coordinates.push(all);
                continue;
            }
            for component in group {
                let own = component.clone().collect::<Vec<_>>();
                let piece = if own.len() <= PRACTICAL { own.len() } else { size };
                holds_each &= piece >= own.len();
                coordinates.extend(own.chunks(piece).map(<[usize]>::to_vec));
            }
        }
        Self { holds_all: coordinates.len() == 1, coordinates, holds_each }
    }

    /// The user's own groups of components.
    pub fn listed(components: &[Range<usize>], groups: &[Vec<usize>]) -> Result<Self> {
        let (mut coordinates, mut held) = (Vec::new(), vec![false; components.len()]);
        for group in groups {
            let mut own = Vec::new();
            for &member in group {
                require!(
                    member < components.len(),
                    "groups names column {member}, but the model has {}, counted from 0",
                    components.len()
                );
                held[member] = true;
                own.extend(components[member].clone());
                require!(
                    own.len() <= MAX_HULLED,
                    "the group {group:?} has more than the {MAX_HULLED} natural coordinates that a \
                     hull takes"
                );
            }
            coordinates.push(own);
        }
        let holds_all = groups.iter().any(|group| group.len() == components.len());
        Ok(Self { coordinates, holds_each: !held.contains(&false), holds_all })
    }

    /// The most coordinates in one group.
    #[cfg(feature = "qhull")]
    pub fn widest(&self) -> usize {
        self.coordinates.iter().map(Vec::len).max().unwrap_or(0)
    }
}
