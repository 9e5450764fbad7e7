//! Running sums that keep their small values however long the stream grows.

/// A number held as `high + low`, with about 32 significant digits.
///
/// A segment's sum is the difference of two running sums. In plain doubles a short segment would
/// drown in the rounding of a long past.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Compensated {
    pub high: f64,
    pub low: f64,
}

impl Compensated {
    /// `a + b` with nothing lost.
    #[inline(always)]
    pub fn exact_sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let part = high - a;
        Self { high, low: (a - (high - part)) + (b - part) }
    }

    /// `a * b` with nothing lost.
    #[inline(always)]
    pub fn exact_product(a: f64, b: f64) -> Self {
        let high = a * b;
        Self { high, low: a.mul_add(b, -high) }
    }

    /// This sum with one more term.
    #[inline(always)]
    pub fn plus(self, term: f64) -> Self {
        let sum = Self::exact_sum(self.high, term);
        let low = sum.low + self.low;
        let high = sum.high + low;
        Self { high, low: low - (high - sum.high) }
    }

    /// The difference, rounded to a double.
    #[inline(always)]
    pub fn since(self, earlier: Self) -> f64 {
        (self.high - earlier.high) + (self.low - earlier.low)
    }

    /// The difference, in full.
    #[inline(always)]
    pub fn minus(self, earlier: Self) -> Self {
        let high = Self::exact_sum(self.high, -earlier.high);
        Self::exact_sum(high.high, high.low + (self.low - earlier.low))
    }
}

/// One natural coordinate of the stream so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Running {
    /// The sum over all rows.
    pub total: Compensated,
    /// The newest row's term.
    pub newest: f64,
    /// What the model takes off each value, so that large offsets never reach the sum.
    pub centre: f64,
}

impl Running {
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        self.total = self.total.plus(term);
        self.newest = term;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_term_survives_a_large_past() {
        let past = Compensated::default().plus(1e15).plus(0.1);
        let now = past.plus(3e-7);
        assert!((now.since(past) / 3e-7 - 1.0).abs() < 1e-9);
        assert!((now.minus(past).high / 3e-7 - 1.0).abs() < 1e-9);
    }
}
