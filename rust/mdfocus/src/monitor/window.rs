//! The newest rows as they were given, and their times.

use std::ops::Range;

use super::robust::{differences, median};

/// A row with no time is taken to follow at the median of this many earlier intervals, which two
/// gaps among them do not move.
const RECENT_INTERVALS: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub dim: usize,
    /// The number of the oldest row that is kept.
    pub first: u64,
    /// The rows, laid end to end.
    pub values: Vec<f64>,
    /// Seconds, one for each row, or empty if no row has had a time. NaN before the first that had.
    pub times: Vec<f64>,
}

impl Window {
    pub fn new(dim: usize) -> Self {
        Self { dim, first: 0, values: Vec::new(), times: Vec::new() }
    }

    /// The number of the next row to come.
    pub fn end(&self) -> u64 {
        self.first + (self.values.len() / self.dim) as u64
    }

    #[inline]
    fn index(&self, row: u64) -> usize {
        debug_assert!((self.first..=self.end()).contains(&row), "row {row} is not kept");
        (row - self.first) as usize
    }

    #[inline]
    pub fn value(&self, row: u64, column: usize) -> f64 {
        self.values[self.index(row) * self.dim + column]
    }

    #[inline]
    pub fn time(&self, row: u64) -> f64 {
        self.times.get(self.index(row)).copied().unwrap_or(f64::NAN)
    }

    /// Whether a stored row has these values, and this time if both have one.
    pub fn holds(&self, row: u64, values: &[f64], time: f64) -> bool {
        let stored = &self.values[self.index(row) * self.dim..][..self.dim];
        let stored_time = self.time(row);
        stored.iter().zip(values).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
            && (stored_time == time || stored_time.is_nan() || time.is_nan())
    }

    /// Adds a row. `time` is NaN if it has none.
    #[inline]
    pub fn push(&mut self, values: &[f64], time: f64) {
        if !time.is_nan() {
            self.times.resize(self.values.len() / self.dim, f64::NAN);
            self.times.push(time);
        } else if let Some(&last) = self.times.last() {
            let recent = &self.times[self.times.len().saturating_sub(RECENT_INTERVALS + 1)..];
            let mut intervals = differences(recent);
            intervals.retain(|interval| interval.is_finite());
            self.times.push(last + median(&intervals));
        }
        self.values.extend_from_slice(values);
        debug_assert!(self.times.is_empty() || self.times.len() * self.dim == self.values.len());
    }

    pub fn copy(&self, rows: Range<u64>) -> Self {
        let (start, end) = (self.index(rows.start), self.index(rows.end));
        Self {
            dim: self.dim,
            first: rows.start,
            values: self.values[start * self.dim..end * self.dim].to_vec(),
            times: self.times.get(start..end).unwrap_or_default().to_vec(),
        }
    }

    pub fn forget_before(&mut self, row: u64) {
        let rows = self.index(row);
        self.values.drain(..rows * self.dim);
        self.times.drain(..rows.min(self.times.len()));
        self.first = row;
    }
}
