//! The changepoints that can be best for some bet.
//!
//! A bet λ gains λ Δs − ψ(λ) Δv after a changepoint, with λ and ψ positive. The best changepoint is
//! therefore a vertex on the rising part of the lower hull of the points (Σv, Σs). The hull is held
//! as its edges, which are only ever added together, so a long stream loses no precision.

/// The sums of s and v from a changepoint up to a later one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stretch {
    pub start: u64,
    pub excess: f64,
    pub spread: f64,
}

impl Stretch {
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
    pub edges: Vec<Stretch>,
}

impl Hull {
    /// Adds one row. It stays an edge of its own until the next, since its start is a candidate.
    pub fn push(&mut self, row: Stretch) {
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
    pub fn suffixes(&self) -> impl Iterator<Item = Stretch> {
        self.edges.iter().rev().scan(None, |later: &mut Option<Stretch>, edge| {
            *later = Some(later.map_or(*edge, |later| edge.join(later)));
            *later
        })
    }
}
