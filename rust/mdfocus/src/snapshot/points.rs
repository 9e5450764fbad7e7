//! The record of a list of changepoints, and the checks that a stream could have given them.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::ensure;
use crate::candidates::{Block, Layout, Point};
use crate::error::Result;
use crate::gram;
use crate::sums::{Compensated, Running};

/// A compensated sum. The low part has few significant bits, and with its bits reversed it is a
/// small integer, which takes few bytes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Sum(f64, u64);

impl From<Compensated> for Sum {
    fn from(sum: Compensated) -> Self {
        Self(sum.high, sum.low.to_bits().reverse_bits())
    }
}

impl From<Sum> for Compensated {
    #[inline]
    fn from(Sum(high, low): Sum) -> Self {
        Self { high, low: f64::from_bits(low.reverse_bits()) }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// For each point, the rows used and the rows passed over since the last one, or since 0.
    steps: Vec<(u64, u64)>,
    /// Each point's sums in turn.
    sums: Vec<Sum>,
}

/// What the points of a snapshot must agree with.
pub(super) struct Limits<'a> {
    pub time: u64,
    pub rows: f64,
    pub running: &'a [Running],
    pub layout: &'a Layout,
    /// What one row can add to each coordinate.
    pub terms: Vec<RangeInclusive<f64>>,
}

impl Limits<'_> {
    /// Whether the stream can have had these sums after `count` rows.
    #[inline]
    pub fn allow(&self, count: f64, sums: impl Iterator<Item = Compensated> + Clone) -> bool {
        let is_gram = |own: &Range<usize>| {
            let highs = sums.clone().skip(own.start).take(own.len()).map(|sum| sum.high);
            gram::is_possible(count, &highs.collect::<Vec<_>>())
        };
        self.layout.enclosed().iter().all(|(own, _)| is_gram(own))
            && sums.zip(self.running).zip(&self.terms).all(|((sum, running), terms)| {
                // A sum of terms at the end of their range can round past it, by far less than this.
                let slack = 1e-9 * sum.high.abs() + 1e-9 * running.total.high.abs();
                let is_reachable = |change: f64, rows: f64| {
                    (rows * terms.start() - slack..=rows * terms.end() + slack).contains(&change)
                };
                sum.high.is_finite()
                    && sum.low.abs() <= Compensated::LOW_SHARE * sum.high.abs()
                    && is_reachable(sum.high, count)
                    && is_reachable(running.total.since(sum), self.rows - count)
            })
    }
}

impl Record {
    pub fn of<S: Iterator<Item = Compensated>>(points: impl Iterator<Item = Point<S>>) -> Self {
        let (mut record, mut used, mut unused) = (Self::default(), 0, 0);
        for Point { count, position, sums } in points {
            let count = count as u64;
            record.steps.push((count - used, position - count - unused));
            record.sums.extend(sums.map(Sum::from));
            (used, unused) = (count, position - count);
        }
        record
    }

    pub fn of_block(block: &Block) -> Self {
        Self::of((0..block.len()).map(|index| block.point(index)))
    }

    /// Checks each point, and hands it to `take`.
    pub fn read(
        &self,
        limits: &Limits<'_>,
        mut take: impl FnMut(Point<&[Compensated]>),
    ) -> Result<()> {
        let width = limits.running.len();
        let expected = self.steps.len().checked_mul(width);
        ensure(expected == Some(self.sums.len()), "its candidates do not match its model")?;
        let (mut used, mut unused, mut decoded) = (0u64, 0u64, Vec::new());
        let points = self.steps.iter().zip(self.sums.chunks(width));
        for (index, (&(step, skipped), sums)) in points.enumerate() {
            ensure(step > 0 || index == 0, "its candidates are out of order")?;
            (used, unused) = (used.saturating_add(step), unused.saturating_add(skipped));
            let count = used as f64;
            let is_past = count < limits.rows && unused <= limits.time - limits.rows as u64;
            ensure(is_past, "a candidate lies in the future")?;
            decoded.clear();
            decoded.extend(sums.iter().map(|&sum| Compensated::from(sum)));
            ensure(
                limits.allow(count, decoded.iter().copied()),
                "a candidate's sums are impossible",
            )?;
            take(Point { count, position: used + unused, sums: &decoded });
        }
        Ok(())
    }

    pub fn block(&self, limits: &Limits<'_>) -> Result<Block> {
        let mut block = Block::with_capacity(limits.layout, self.steps.len());
        self.read(limits, |Point { count, position, sums }| {
            block.push(Point { count, position, sums: sums.iter().copied() });
        })?;
        Ok(block)
    }
}
