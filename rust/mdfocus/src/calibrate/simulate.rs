//! Feeds rows without a change to copies of a detector, on several threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};

use super::null::CheckedNull;
use super::runs::RecordHighs;
use crate::error::{Error, Result};
use crate::model::Rng;
use crate::{Detector, Pruning, Threshold};

const WATCH_EVERY: Duration = Duration::from_millis(50);

/// Up to this many values in a run, keeping every candidate is quicker than pruning.
const KEEP_ALL_VALUES: u64 = 1 << 22;

pub(super) struct Simulation<'a> {
    pub detector: &'a Detector,
    pub source: &'a CheckedNull<'a>,
    pub replicates: usize,
    pub seed: u64,
    pub workers: usize,
}

/// A run's index, and the records of each statistic.
type Finished = (usize, Result<Vec<RecordHighs>>);

impl Simulation<'_> {
    /// Simulates runs of `length` rows, telling `watch` how many are done until it returns false.
    ///
    /// Each run has a seed of its own, so it does not matter which thread takes it. The threads
    /// are made here because a lasting pool would not survive a fork.
    pub fn run(
        &self,
        length: u64,
        watch: impl FnMut(usize) -> bool,
    ) -> Result<Vec<Vec<RecordHighs>>> {
        let blank = self.blank(length)?;
        let seeds: Vec<u64> =
            Rng::seed_from_u64(self.seed).random_iter().take(self.replicates).collect();
        let (next, stop) = (AtomicUsize::new(0), AtomicBool::new(false));
        let work = |sender: mpsc::Sender<Finished>| {
            loop {
                let index = next.fetch_add(1, Relaxed);
                let Some(&seed) = seeds.get(index) else { break };
                let run = self.one_run(blank.clone(), seed, length, &stop);
                let failed = run.is_err();
                if sender.send((index, run)).is_err() || failed {
                    break;
                }
            }
        };
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            for worker in 0..self.workers.min(self.replicates) {
                let sender = sender.clone();
                match thread::Builder::new().spawn_scoped(scope, || work(sender)) {
                    Ok(_) => {}
                    Err(_) if worker > 0 => break,
                    Err(cause) => {
                        return Err(Error::Setting(format!("cannot start a thread: {cause}")));
                    }
                }
            }
            drop(sender);
            let runs = self.gather(&receiver, watch);
            stop.store(true, Relaxed);
            runs
        })
    }

    /// An empty detector that gives the same statistics, as quickly as can be.
    fn blank(&self, length: u64) -> Result<Detector> {
        let builder = self.detector.to_builder().threshold(Threshold::Never).max_memory(usize::MAX);
        let width = self.detector.settings().model.width() as u64;
        // A planar hull costs next to nothing, and on rare counts it saves most of the search.
        if self.detector.prunes_exactly() && width > 1 && length <= KEEP_ALL_VALUES / width {
            builder.pruning(Pruning::KeepAll).build()
        } else {
            builder.build()
        }
    }

    fn one_run(
        &self,
        mut detector: Detector,
        seed: u64,
        length: u64,
        stop: &AtomicBool,
    ) -> Result<Vec<RecordHighs>> {
        let statistics = detector.settings().statistics.len();
        let (mut highs, mut records) =
            (vec![0.0; statistics], vec![RecordHighs::new(); statistics]);
        self.source.stream(seed, length, |rows| {
            if stop.load(Relaxed) {
                return Err(Error::Interrupted);
            }
            let earlier = detector.time() as usize;
            let keep = |time, statistic: usize, value| records[statistic].push((time, value));
            detector.raise_records(rows, &mut highs, keep).map_err(|error| match error {
                Error::Value { row, column, value, expected } => {
                    let expected = format!("{expected} (in a run simulated from null)");
                    Error::Value { row: earlier + row, column, value, expected }
                }
                other => other,
            })
        })?;
        Ok(records)
    }

    fn gather(
        &self,
        receiver: &Receiver<Finished>,
        mut watch: impl FnMut(usize) -> bool,
    ) -> Result<Vec<Vec<RecordHighs>>> {
        let mut runs = vec![Vec::new(); self.replicates];
        let (mut done, mut watched) = (0, Instant::now());
        while done < self.replicates {
            match receiver.recv_timeout(WATCH_EVERY) {
                Ok((index, run)) => {
                    runs[index] = run?;
                    done += 1;
                }
                Err(RecvTimeoutError::Timeout) => {}
                // Only a panic in the caller's simulator ends a worker early. The scope passes it on.
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
            }
            if done == self.replicates || watched.elapsed() >= WATCH_EVERY {
                if !watch(done) {
                    return Err(Error::Interrupted);
                }
                watched = Instant::now();
            }
        }
        Ok(runs)
    }
}
