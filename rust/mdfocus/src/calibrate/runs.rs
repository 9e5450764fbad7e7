//! Simulated runs without a change, and the run length that they give to any thresholds.

/// One statistic's record highs in one run, as (time, value). They settle when any threshold is
/// first reached, so one simulation serves every threshold.
pub(super) type RecordHighs = Vec<(u64, f64)>;

/// How alarms turn into a run length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Measure {
    /// The mean time to an alarm.
    Mean,
    /// The run length that, at a steady rate, gives the same chance of an alarm within a run.
    Chance,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub run_length: f64,
    /// The runs that alarmed. The estimate's relative error is about one over its square root.
    pub alarms: usize,
}

/// Runs of one length, each with the records of every statistic.
pub(super) struct SimulatedRuns {
    pub length: u64,
    pub measure: Measure,
    pub records: Vec<Vec<RecordHighs>>,
}

/// A threshold, and the index of the statistic that it is for.
pub(super) type IndexedThreshold = (usize, f64);

impl SimulatedRuns {
    /// The run length of a detector with these thresholds and no others.
    pub fn estimate(&self, bars: &[IndexedThreshold]) -> Estimate {
        let times = self.alarm_times(bars);
        let (runs, alarms) = (self.records.len() as f64, times.len());
        let run_length = match self.measure {
            // A threshold just above the k + 1st highest of n maxima is passed with this chance.
            Measure::Chance => {
                self.length as f64 / -(-(alarms as f64 + 1.0) / (runs + 1.0)).ln_1p()
            }
            // A young detector has few candidates and alarms less, so runs that outlast the
            // simulation go on at the rate of its last three quarters.
            Measure::Mean => {
                let quiet = runs - alarms as f64;
                let (late, exposure) = self.window(&times, self.length / 4, self.length);
                let beyond = if quiet == 0.0 { 0.0 } else { quiet * exposure / late };
                (self.window(&times, 0, self.length).1 + beyond) / runs
            }
        };
        Estimate { run_length, alarms }
    }

    /// The lowest threshold that gives one statistic this run length.
    pub fn threshold(&self, statistic: usize, run_length: f64) -> f64 {
        let reached = |level| self.estimate(&[(statistic, level)]).run_length >= run_length;
        let level = bisect(0.0, self.highest(statistic), reached);
        // On counts the statistic takes the same value again and again, give or take rounding.
        level + 1e-8 * (1.0 + level)
    }

    /// Thresholds that give each statistic, on its own, this run length.
    pub fn equal_thresholds(&self, run_length: f64) -> Vec<IndexedThreshold> {
        (0..self.statistics()).map(|i| (i, self.threshold(i, run_length))).collect()
    }

    /// Equally strict thresholds that give the statistics this run length together.
    pub fn joint_thresholds(&self, run_length: f64) -> Vec<IndexedThreshold> {
        // Together, k statistics alarm at most k times as often as each; twice that allows for noise.
        let most = 2.0 * self.statistics() as f64;
        let bars = |factor: f64| self.equal_thresholds(factor * run_length);
        let reached = |factor| self.estimate(&bars(factor)).run_length >= run_length;
        bars(if reached(1.0) { 1.0 } else { bisect(1.0, most, reached) })
    }

    /// Whether alarms come at the same rate late in a run as earlier, within sampling error.
    pub fn is_steady(&self, bars: &[IndexedThreshold]) -> bool {
        let times = self.alarm_times(bars);
        let (early, early_exposure) = self.window(&times, self.length / 8, self.length / 2);
        let (late, late_exposure) = self.window(&times, self.length / 2, self.length);
        let (early, late) = (early + 0.5, late + 0.5);
        let drift = (late / late_exposure * early_exposure / early).ln();
        drift.abs() <= 0.1 + 3.0 * (1.0 / early + 1.0 / late).sqrt()
    }

    pub fn statistics(&self) -> usize {
        self.records[0].len()
    }

    pub fn highest(&self, statistic: usize) -> f64 {
        let maxima = self.records.iter().filter_map(|run| run[statistic].last());
        maxima.fold(0.0, |highest, &(_, value)| value.max(highest))
    }

    /// The time of the first alarm in each run that has one.
    fn alarm_times(&self, bars: &[IndexedThreshold]) -> Vec<u64> {
        let first = |run: &Vec<RecordHighs>| {
            let reach = |&(statistic, level): &IndexedThreshold| {
                let records = &run[statistic];
                records.get(records.partition_point(|&(_, value)| value < level)).map(|r| r.0)
            };
            bars.iter().filter_map(reach).min()
        };
        self.records.iter().filter_map(first).collect()
    }

    /// The first alarms after time `from` and up to `to`, and the rows watched for them.
    fn window(&self, times: &[u64], from: u64, to: u64) -> (f64, f64) {
        let alarms = times.iter().filter(|&&time| from < time && time <= to).count();
        let watched: f64 = times.iter().map(|time| (time.clamp(&from, &to) - from) as f64).sum();
        let quiet = (self.records.len() - times.len()) as f64;
        (alarms as f64, watched + quiet * (to - from) as f64)
    }
}

/// Where `reached` turns true between `low` and `high`, from above; `high` if it never does.
pub(super) fn bisect(mut low: f64, mut high: f64, reached: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..36 {
        let middle = low.midpoint(high);
        *(if reached(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}
