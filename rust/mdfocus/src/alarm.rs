//! What a detector reports.

/// One statistic's maximum over the changepoints.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Score {
    /// Twice the log-likelihood ratio, or 0 while there is no candidate.
    pub value: f64,
    /// The number of rows before the change, or `None` while there is no candidate.
    pub changepoint: Option<u64>,
}

/// A statistic at or above its threshold.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Alarm {
    /// The number of rows seen, the one that raised the alarm included.
    pub time: u64,
    /// The number of rows before the change.
    pub changepoint: u64,
    /// The name of the statistic: the first in the detector's list, when several cross at once.
    pub statistic: String,
    /// The statistic's value.
    pub value: f64,
    /// The threshold that it reached.
    pub threshold: f64,
    /// Each component's evidence at the changepoint, or for the sum of maxima at its own.
    pub evidence: Vec<f64>,
    /// The parameters before the change, known or fitted, column by column.
    pub before: Vec<f64>,
    /// The parameters fitted after the change, in the same order.
    pub after: Vec<f64>,
}

/// Every statistic at every row of a batch.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The statistics' names.
    pub names: Vec<String>,
    /// The values, row by row, with one for each statistic in a row.
    pub values: Vec<f64>,
    /// The changepoints, laid out as the values are, with −1 where there is none.
    pub changepoints: Vec<i64>,
    /// The alarms that the batch raised.
    pub alarms: Vec<Alarm>,
}
