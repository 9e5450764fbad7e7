//! An e-detector's snapshot. The record is the format: once released, it never changes.

use serde::{Deserialize, Serialize};

use super::hull::Increments;
use super::{Baseline, EDetector};
use crate::error::{Error, Result, require};
use crate::snapshot::{Payload, open, seal};

/// No sum over 2⁶³ rows of an accepted baseline comes near this.
const MAX_SUM: f64 = 1e130;

#[derive(Serialize, Deserialize)]
enum BaselineRecord {
    Bernoulli { prob: f64 },
    Bounded { mean: f64, low: f64, high: f64 },
}

#[derive(Serialize, Deserialize)]
struct Record {
    baseline: BaselineRecord,
    arl: f64,
    restart: bool,
    max_memory: u64,
    time: u64,
    /// Each bet's size and log wealth.
    bets: Vec<(f64, f64)>,
    /// Each candidate's position, and the sums of s and of v from there to the next.
    edges: Vec<(u64, f64, f64)>,
}

impl EDetector {
    /// The detector's settings and state, as bytes that any later release can restore.
    pub fn snapshot(&self) -> Vec<u8> {
        let record = Record {
            baseline: match self.baseline {
                Baseline::Bernoulli { prob } => BaselineRecord::Bernoulli { prob },
                Baseline::Bounded { mean, low, high } => {
                    BaselineRecord::Bounded { mean, low, high }
                }
            },
            arl: self.arl,
            restart: self.restart,
            max_memory: self.max_memory as u64,
            time: self.time,
            bets: self.bets.iter().map(|bet| (bet.size, bet.log_wealth)).collect(),
            edges: self.hull.edges.iter().map(|e| (e.start, e.excess, e.spread)).collect(),
        };
        seal(Payload::EDetector, &record)
    }

    /// A detector that goes on exactly as the one that gave the snapshot does.
    ///
    /// # Errors
    ///
    /// The bytes are damaged, or are not an e-detector's.
    pub fn restore(bytes: &[u8]) -> Result<Self> {
        let record: Record = open(Payload::EDetector, bytes)?;
        record.restore().map_err(|error| Error::Snapshot(error.to_string()))
    }
}

impl Record {
    fn restore(self) -> Result<EDetector> {
        let baseline = match self.baseline {
            BaselineRecord::Bernoulli { prob } => Baseline::Bernoulli { prob },
            BaselineRecord::Bounded { mean, low, high } => Baseline::Bounded { mean, low, high },
        };
        let sizes: Vec<f64> = self.bets.iter().map(|&(size, _)| size).collect();
        let mut detector = EDetector::new(baseline, self.arl)?
            .with_bets(&sizes)?
            .with_restart(self.restart)
            .with_max_memory(usize::try_from(self.max_memory).unwrap_or(usize::MAX));
        require!(self.time < 1 << 63, "its time is out of range");
        detector.time = self.time;
        for (bet, (_, log_wealth)) in detector.bets.iter_mut().zip(self.bets) {
            require!(log_wealth.abs() <= MAX_SUM, "a bet's wealth is out of range");
            bet.log_wealth = log_wealth;
        }
        require!(
            self.edges.is_sorted_by(|a, b| a.0 < b.0)
                && self.edges.last().map(|edge| edge.0) == self.time.checked_sub(1),
            "its candidates do not rise to the last row"
        );
        for (start, excess, spread) in self.edges {
            // Any excess comes with some spread, and this keeps their ratio finite.
            require!(
                (0.0..=MAX_SUM).contains(&spread) && excess.abs() <= 1e10 * spread.sqrt() + 1e-150,
                "a candidate's sums are out of range"
            );
            detector.hull.edges.push(Increments { start, excess, spread });
        }
        Ok(detector)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `Bernoulli { prob: 0.25 }`, `arl` 100 and one bet of 1, after the rows 0, 1, 1.
    const VERSION_1: &str = "\
        4d44464f43555345010000000000000000d03f00000000000059400180808080040301000000000000f03f48\
        a1385c6490f43f0201000000000000e83f000000000000f03f02000000000000e83f000000000000f03fb68e5c4e";

    #[test]
    fn the_first_format_is_still_read_and_written() {
        let byte = |i| u8::from_str_radix(&VERSION_1[i..i + 2], 16).unwrap();
        let bytes: Vec<u8> = (0..VERSION_1.len()).step_by(2).map(byte).collect();
        let detector = EDetector::new(Baseline::Bernoulli { prob: 0.25 }, 100.0).unwrap();
        let mut detector = detector.with_bets(&[1.0]).unwrap();
        detector.update_many(&[0.0, 1.0, 1.0]).unwrap();
        let mut restored = EDetector::restore(&bytes).unwrap();
        assert_eq!(restored.snapshot(), bytes);
        restored.update(1.0).unwrap();
        let gain = 1.0 - (0.75 + 0.25 * 1_f64.exp()).ln();
        assert!((restored.statistic() - 3.0 * gain).abs() < 1e-12);
        assert_eq!(restored.supremum().changepoint, Some(1));
    }

    #[test]
    fn a_sealed_record_with_a_bad_field_is_refused() {
        let good = || Record {
            baseline: BaselineRecord::Bernoulli { prob: 0.5 },
            arl: 10.0,
            restart: true,
            max_memory: 1000,
            time: 5,
            bets: vec![(1.0, 0.5)],
            edges: vec![(2, 1.0, 2.0), (4, 0.5, 1.0)],
        };
        assert!(EDetector::restore(&seal(Payload::EDetector, &good())).is_ok());
        for record in [
            Record { baseline: BaselineRecord::Bernoulli { prob: 2.0 }, ..good() },
            Record { arl: f64::NAN, ..good() },
            Record { time: 4, ..good() },
            Record { bets: vec![], ..good() },
            Record { bets: vec![(1.0, f64::NAN)], ..good() },
            Record { edges: vec![], ..good() },
            Record { edges: vec![(4, 0.5, 1.0), (4, 0.5, 1.0)], ..good() },
            Record { edges: vec![(4, 0.5, -1.0)], ..good() },
            Record { edges: vec![(4, f64::INFINITY, 1.0)], ..good() },
        ] {
            let restored = EDetector::restore(&seal(Payload::EDetector, &record));
            assert!(matches!(restored, Err(Error::Snapshot(_))));
        }
    }
}
