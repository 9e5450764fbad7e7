//! A change that the monitor has noticed, whether or not it raised an alarm.

/// Changepoints this many rows apart, or fewer, are the same one. Two estimates of one clear step
/// often differ by a row or two.
pub(crate) const NEAR: u64 = 3;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Change {
    /// The first row after the change.
    pub row: u64,
    /// The last row that its evidence took in. A change in the same columns that is placed between
    /// `row` and here is taken to be this one.
    pub settled: u64,
    /// The rows that had been seen when it was noticed.
    pub noticed: u64,
    /// The columns that moved.
    pub columns: Vec<usize>,
}

impl Change {
    /// Whether a change that was noticed later is this one, seen again or in other columns.
    pub(super) fn is_same_as(&self, later: &Self) -> bool {
        // A change that took long to show was faint, so its row is less sure.
        let doubt = NEAR + (later.settled - later.row) / 4;
        let distance = self.row.abs_diff(later.row);
        if later.columns.iter().any(|column| self.columns.contains(column)) {
            distance <= doubt || (self.row..=self.settled).contains(&later.row)
        } else {
            // They share no column, so each has its own error of placing, and the errors add up.
            distance <= NEAR + doubt
        }
    }

    /// Whether a changepoint at `row` could be this one. The longer that a change took to settle,
    /// the less sure its row is.
    pub(super) fn covers(&self, row: u64) -> bool {
        let doubt = NEAR + (self.settled - self.row) / 2;
        (self.row.saturating_sub(doubt)..=self.settled).contains(&row)
    }
}
