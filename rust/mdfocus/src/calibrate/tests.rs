use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

use super::plan::SLACK;
use super::runs::{Measure, SimulatedRuns};
use super::tail::{Tail, TailForm};
use super::*;
use crate::model::Rng;
use crate::{Error, Exponential, Gaussian, Model, Poisson, Statistic};

fn two_statistics() -> Detector {
    let statistics = [Statistic::Sparse(1), Statistic::Dense];
    Detector::builder(Gaussian::new(2)).statistics(statistics).build().unwrap()
}

/// Runs of a statistic that is drawn afresh on each row, from an exponential variable.
fn independent(statistic: impl Fn(f64) -> f64) -> SimulatedRuns {
    let mut rng = Rng::seed_from_u64(1);
    let mut run = || {
        let mut high = 0.0;
        let values = (1..=1000).map(|time| (time, statistic(rng.sample(Exp1))));
        let is_record = |&(_, value): &(u64, f64)| {
            high = value.max(high);
            value == high
        };
        vec![values.filter(is_record).collect()]
    };
    SimulatedRuns {
        length: 1000,
        measure: Measure::Mean,
        records: (0..2000).map(|_| run()).collect(),
    }
}

const AT: [f64; 7] = [125.0, 250.0, 500.0, 1000.0, 2000.0, 8000.0, 32_000.0];

#[test]
fn an_exponential_tail_is_read_and_extended() {
    let runs = independent(|x| 3.0 * x);
    assert!((runs.threshold(0, 2000.0) / 3.0 - 2000_f64.ln()).abs() < 0.1);
    let tail = Tail::fit(&runs, 0, &AT, TailForm::Misfit { degrees: 0.0 }, false);
    assert!(tail.fits(SLACK) && runs.is_steady(&[(0, 21.0)]));
    assert!((tail.threshold(1e6).unwrap() / 3.0 - 1e6_f64.ln()).abs() < 0.2);
}

#[test]
fn a_heavy_tail_fails_the_check() {
    let runs = independent(f64::exp);
    assert!(!Tail::fit(&runs, 0, &AT, TailForm::Misfit { degrees: 0.0 }, false).fits(SLACK));
}

#[test]
fn a_rising_rate_of_alarms_fails_the_check() {
    let mut runs = independent(|x| x);
    for (time, _) in runs.records.iter_mut().flatten().flatten() {
        *time = (1000.0 * *time as f64).sqrt() as u64;
    }
    assert!(!runs.is_steady(&[(0, 7.0)]));
}

#[test]
fn the_run_length_holds_on_fresh_rows() {
    let mut calibrated = Calibration::new(Target::RunLength(200.0)).run(&two_statistics()).unwrap();
    let rows: Vec<f64> = Rng::seed_from_u64(9).sample_iter(StandardNormal).take(400_000).collect();
    let alarms = calibrated.detector.update_many(&rows).unwrap().len();
    assert!((870..1170).contains(&alarms), "{alarms} alarms in 1000 run lengths");
    assert!(calibrated.warnings.is_empty());
}

#[test]
fn the_records_are_those_of_a_trace() {
    let rows: Vec<f64> = Rng::seed_from_u64(3).sample_iter(StandardNormal).take(15_000).collect();
    for statistics in [Statistic::adaptive(3), vec![Statistic::Sparse(1)], vec![Statistic::Dense]] {
        let count = statistics.len();
        let mut detector =
            Detector::builder(Gaussian::new(3)).statistics(statistics).build().unwrap();
        let (mut highs, mut expected) = (vec![0.0; count], Vec::new());
        for (cell, value) in detector.clone().trace(&rows).unwrap().values.into_iter().enumerate() {
            if value > highs[cell % count] {
                highs[cell % count] = value;
                expected.push((1 + (cell / count) as u64, cell % count, value));
            }
        }
        let mut found = Vec::new();
        let keep = |time, statistic, value| found.push((time, statistic, value));
        detector.raise_records(&rows, &mut vec![0.0; count], keep).unwrap();
        assert_eq!(found, expected);
    }
}

#[test]
fn the_workers_do_not_change_the_result() {
    let target = Target::FalseAlarm { probability: 0.3, horizon: 50 };
    let with = |workers| {
        let calibration = Calibration::new(target).replicates(100).workers(workers);
        calibration.run(&two_statistics()).unwrap().thresholds
    };
    assert_eq!(with(1), with(7));
}

#[test]
fn the_watcher_can_stop_a_run_that_would_never_end() {
    let statistics = [Statistic::SumOfMaxima];
    let detector = Detector::builder(Gaussian::new(2)).statistics(statistics).build().unwrap();
    let endless = Calibration::new(Target::FalseAlarm { probability: 0.1, horizon: u64::MAX });
    assert_eq!(endless.run_watched(&detector, |_, _| false).unwrap_err(), Error::Interrupted);
}

#[test]
fn an_unknown_rate_is_asked_for_and_a_null_supplies_it() {
    let detector = Detector::builder(Poisson::new(1)).build().unwrap();
    let calibration = Calibration::new(Target::RunLength(50.0)).replicates(50);
    assert!(calibration.run(&detector).unwrap_err().to_string().contains("rate"));
    let null = Poisson::new(1).rate(5.0).into();
    assert!(calibration.null(Null::Model(&null)).run(&detector).unwrap().thresholds[0] > 4.0);
}

/// The doubt left by the longer runs, if each row's statistic is this function of an exponential.
fn doubt(model: Model, statistic: impl Fn(f64) -> f64) -> Option<String> {
    let detector = Detector::builder(model).build().unwrap();
    let plan =
        Design::new(Target::RunLength(1e6), detector.settings(), &Null::Own).longer().unwrap();
    let mut rng = Rng::seed_from_u64(2);
    // From one record high to the next, the wait and the gain are both exponential.
    let mut run = || {
        let (mut time, mut high, mut records) = (1, rng.sample::<f64, _>(Exp1), Vec::new());
        while time <= plan.length {
            records.push((time, statistic(high)));
            time += (high.exp() * rng.sample::<f64, _>(Exp1)).ceil() as u64;
            high += rng.sample::<f64, _>(Exp1);
        }
        vec![records]
    };
    plan.read((0..1000).map(|_| run()).collect()).unwrap().doubt
}

#[test]
fn the_steps_in_a_tail_of_counts_are_no_reason_for_doubt() {
    let counts = || Model::from(Poisson::new(1).rate(5.0));
    let stepped = |x: f64| 2.0 * (x + 0.38 * (2.4 * x).sin());
    assert_eq!(doubt(counts(), stepped), None);
    assert!(doubt(Exponential::new(1).into(), stepped).is_some());
    assert!(doubt(counts(), |x| 2.0 * (x + 0.9 * x.sin())).is_some());
}
