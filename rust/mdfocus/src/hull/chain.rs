//! The hull of points in the plane that arrive from left to right, one side at a time.

/// One side of the hull.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

/// A step `(across, up)` from one point to a later one. `across` is never negative.
pub(crate) type Step = (f64, f64);

impl Side {
    /// Whether a path that takes these two steps has a corner between them on this side.
    /// A straight path has none, despite rounding.
    #[inline(always)]
    pub fn has_corner(self, first: Step, second: Step) -> bool {
        let (earlier, later) = (first.1 * second.0, second.1 * first.0);
        let turn = if self == Self::Lower { later - earlier } else { earlier - later };
        turn > 4.0 * f64::EPSILON * earlier.abs()
    }
}

/// How many of a chain's `len` points stay when a new point joins it.
///
/// `is_corner(index)` tells whether the path from point `index − 1` through point `index` to the
/// new point has a corner. It holds up to some index and fails after it. Most often few points go,
/// but all may, so the search strides back ever faster and then bisects.
#[inline(always)]
pub(crate) fn survivors(len: usize, is_corner: impl Fn(usize) -> bool) -> usize {
    let (mut stays, mut goes) = (len.saturating_sub(1), len);
    while stays > 0 && !is_corner(stays) {
        goes = stays;
        stays = stays.saturating_sub(1 + (len - stays) / 8);
    }
    while stays + 1 < goes {
        let middle = stays.midpoint(goes);
        if is_corner(middle) { stays = middle } else { goes = middle }
    }
    goes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_finds_the_last_corner_wherever_it_is() {
        assert_eq!(survivors(0, |_| unreachable!()), 0);
        for len in 1..200 {
            for stay in 1..=len {
                assert_eq!(survivors(len, |index| index < stay), stay);
            }
        }
    }
}
