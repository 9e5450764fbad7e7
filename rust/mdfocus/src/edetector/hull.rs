//! The changepoints that can be best for some bet.
//!
//! A bet λ gains λ Δs − ψ(λ) Δv after a changepoint, with λ and ψ positive. The best changepoint is
//! therefore a vertex on the rising part of the lower hull of the points (Σv, Σs). The hull is held
//! as its edges, which are only ever added together, so a long stream loses no precision.

/// The sums of s and v from a changepoint up to a later one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Increments {
    pub start: u64,
    pub excess: f64,
    pub spread: f64,
}

impl Increments {
    fn join(self, later: Self) -> Self {
        Self { excess: self.excess + later.excess, spread: self.spread + later.spread, ..self }
    }

    /// Whether the hull turns upwards, by more than rounding, where `later` follows on.
    /// Cross-multiplying copes with a spread of 0, which never makes a vertex.
    fn is_flatter_than(self, later: Self) -> bool {
        self.excess * later.spread * (1.0 + 1e-12) < later.excess * self.spread
    }
}

/// Edges in time order. All but the newest rise, each more steeply than the one before.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Hull {
    pub edges: Vec<Increments>,
}

impl Hull {
    /// Adds one row. It stays an edge of its own until the next, since its start is a candidate.
    pub fn push(&mut self, row: Increments) {
        if let Some(mut last) = self.edges.pop() {
            while let Some(earlier) = self.edges.pop_if(|earlier| !earlier.is_flatter_than(last)) {
                last = earlier.join(last);
            }
            if last.excess > 0.0 {
                self.edges.push(last);
            }
        }
        self.edges.push(row);
    }

    /// The sums from each candidate up to now, newest first.
    pub fn suffixes(&self) -> impl Iterator<Item = Increments> {
        self.edges.iter().rev().scan(None, |later: &mut Option<Increments>, edge| {
            *later = Some(later.map_or(*edge, |later| edge.join(later)));
            *later
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_bets_best_changepoint_is_kept_where_the_spread_can_be_zero() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut hull, mut best) = (Hull::default(), [0.0_f64; 4]);
        for start in 0..20_000 {
            let excess = f64::from(rng.random_range(-1..=1) + i32::from(start % 50 == 0));
            hull.push(Increments { start, excess, spread: excess * excess });
            for (best, cost) in best.iter_mut().zip([0.0078125, 0.125, 0.5, 1.0]) {
                *best = (*best + excess - cost * excess * excess).max(0.0);
                let gains = hull.suffixes().map(|suffix| suffix.excess - cost * suffix.spread);
                assert_eq!(gains.fold(0.0, f64::max), *best);
            }
            assert!(hull.edges.len() < 20);
        }
    }
}
