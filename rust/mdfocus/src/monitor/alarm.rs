//! What a monitor reports.

use super::settings::Kind;

/// A change that is worth an alarm.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MonitorAlarm {
    /// The number of rows seen, the one that raised the alarm included.
    pub time: u64,
    /// The number of rows before the change.
    pub changepoint: u64,
    /// What has changed.
    pub kind: Kind,
    /// The columns that moved, the one with the most evidence first.
    pub columns: Vec<usize>,
    /// The name of the statistic that found the change.
    pub statistic: String,
    /// The statistic's value.
    pub value: f64,
    /// The threshold that it reached.
    pub threshold: f64,
    /// Each column's evidence for a change at about this row, or 0.
    pub evidence: Vec<f64>,
    /// Each column's level or noise before the change, by `kind`, in its own units. It is NaN for a
    /// column with no value on one side.
    pub before: Vec<f64>,
    /// The same after the change.
    pub after: Vec<f64>,
}

/// Every statistic, and what was expected, at every row of a batch.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MonitorTrace {
    /// The statistics' values, row by row, in the order of [`Monitor::names`](super::Monitor::names).
    pub values: Vec<f64>,
    /// The changepoints, laid out as the values are, with −1 where there is none.
    pub changepoints: Vec<i64>,
    /// The level, slope and cycle of each cell, or NaN while its column is not watched.
    pub expected: Vec<f64>,
    /// The alarms that the batch raised.
    pub alarms: Vec<MonitorAlarm>,
}
